import hashlib
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from bayescovid import BayescovidError, InputError
from bayescovid.data.sources import downloads
from bayescovid.data.sources.downloads import Source, obtain

CONTENT = b"region,cases\nA,1\n"


@pytest.fixture
def faults():
    """What the server does wrong on its next requests: a status, or a body cut short."""
    return []


@pytest.fixture
def source(tmp_path, monkeypatch, faults):
    """A published file on a loopback server, with an empty cache and no mirror."""
    (tmp_path / "served").mkdir()
    (tmp_path / "served" / "counts.csv").write_bytes(CONTENT)
    monkeypatch.setenv("BAYESCOVID_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("BAYESCOVID_DATA", "BAYESCOVID_OFFLINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(downloads, "_WAITS", (0, 0, 0))

    class Unreliable(SimpleHTTPRequestHandler):
        def do_GET(self):
            if not faults:
                super().do_GET()
            elif (fault := faults.pop(0)) == "cut":
                self.send_head().close()
            else:
                self.send_error(fault)

    handler = partial(Unreliable, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/counts.csv"
        yield Source("owner/counts.csv", url, hashlib.sha256(CONTENT).hexdigest())
        server.shutdown()


def test_downloads_once_and_mends_a_damaged_copy(source, tmp_path):
    obtain(source).write_bytes(b"damaged")
    assert obtain(source).read_bytes() == CONTENT
    (tmp_path / "served" / "counts.csv").unlink()
    assert obtain(source).read_bytes() == CONTENT


def test_a_busy_server_and_a_lost_connection_are_tried_again(source, faults):
    faults += [503, "cut", 429]
    assert obtain(source).read_bytes() == CONTENT and not faults


@pytest.mark.parametrize(("planned", "left"), [([404, 404], 1), ([503] * 6, 2)])
def test_attempts_end_at_a_refusal_or_after_four(planned, left, source, faults):
    faults += planned
    with pytest.raises(BayescovidError, match=f"Could not download.*{planned[0]}"):
        obtain(source)
    assert len(faults) == left


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
@pytest.mark.parametrize(("mask", "mode"), [(0o022, 0o644), (0o077, 0o600)])
def test_a_cached_file_has_the_mode_of_any_new_file(mask, mode, source):
    previous = os.umask(mask)
    try:
        assert obtain(source).stat().st_mode & 0o777 == mode
    finally:
        os.umask(previous)


def test_a_changed_file_is_refused_and_not_kept(source, tmp_path):
    (tmp_path / "served" / "counts.csv").write_bytes(b"something else")
    with pytest.raises(BayescovidError, match="Could not download"):
        obtain(source)
    assert not list((tmp_path / "cache").rglob("*.csv"))


def test_offline_forbids_the_download_and_a_mirror_serves(source, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCOVID_OFFLINE", "1")
    with pytest.raises(InputError, match="BAYESCOVID_OFFLINE"):
        obtain(source)
    mirrored = tmp_path / "mirror" / source.path
    mirrored.parent.mkdir(parents=True)
    mirrored.write_bytes(CONTENT)
    monkeypatch.setenv("BAYESCOVID_DATA", str(tmp_path / "mirror"))
    assert obtain(source) == mirrored
    mirrored.write_bytes(b"edited")
    with pytest.raises(InputError, match="sha256"):
        obtain(source)
