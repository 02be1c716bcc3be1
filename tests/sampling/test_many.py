import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bayescovid.errors import InputError, SamplingError
from bayescovid.sampling.many import dask_executor, run_many, seed_for, worth_retrying

JOBS = {key: seed_for(1, key) for key in ("b", "a", "../c")}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def noise():
    """Built inside a function, so that it travels to workers by value."""

    def work(seed):
        if seed == "raise":
            raise ValueError("no good")
        if seed == "die":
            os._exit(1)
        return {"x": np.random.default_rng(seed).normal(size=3), "text": np.array("é")}

    return work


def values(outcome):
    return [(key, one["x"].tolist(), str(one["text"])) for key, one in outcome.results.items()]


def test_results_do_not_depend_on_who_does_the_work():
    alone = values(run_many(noise(), JOBS, workers=1))
    assert [key for key, *_ in alone] == list(JOBS)
    assert alone[0][1] != alone[1][1]
    with ThreadPoolExecutor(3) as threads:
        assert values(run_many(noise(), JOBS, executor=threads)) == alone
    assert values(run_many(noise(), JOBS, workers=2)) == alone


def test_an_error_costs_only_its_job():
    outcome = run_many(noise(), {"bad": "raise", **JOBS}, workers=1)
    assert outcome.failures == {"bad": "ValueError: no good"}
    assert list(outcome.results) == list(JOBS)


def test_a_dead_worker_costs_only_its_job(tmp_path):
    outcome = run_many(noise(), {"bad": "die", "good": 1}, workers=2, store=tmp_path)
    assert (list(outcome.failures), list(outcome.results)) == (["bad"], ["good"])
    assert worth_retrying(tmp_path)
    run_many(noise(), {"bad": 2, "good": 1}, workers=1, store=tmp_path)
    assert not worth_retrying(tmp_path)


def test_a_job_that_we_refuse_is_not_worth_a_retry(tmp_path):
    def work(job):
        if job is None:
            raise SamplingError("No mode.")
        return noise()(job)

    outcome = run_many(work, {"a": None, "b": 1}, workers=1, store=tmp_path)
    assert outcome.failures == {"a": "No mode."} and not worth_retrying(tmp_path)


def test_a_closed_executor_is_no_jobs_failure():
    with ThreadPoolExecutor(1) as closed:
        pass
    with pytest.raises(SamplingError, match=r"lost .* after 0 of 3 jobs"):
        run_many(noise(), JOBS, executor=closed)


def test_an_interrupted_run_does_only_what_is_left(tmp_path):
    calls = []

    def interrupted(seed):
        calls.append(seed)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return noise()(seed)

    with pytest.raises(KeyboardInterrupt):
        run_many(interrupted, JOBS, workers=1, store=tmp_path)
    outcome = run_many(interrupted, JOBS, workers=1, store=tmp_path)
    assert (outcome.resumed, len(calls)) == (("b", "a"), 4)
    assert values(outcome) == values(run_many(noise(), JOBS, workers=1))


def test_a_changed_job_or_damaged_file_is_done_again(tmp_path):
    run_many(noise(), JOBS, workers=1, store=tmp_path)
    assert run_many(noise(), JOBS | {"a": 5}, workers=1, store=tmp_path).resumed == ("b", "../c")
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:40])
    outcome = run_many(noise(), JOBS, workers=1, store=tmp_path)
    assert (outcome.resumed, len(outcome.results)) == ((), 3)


def test_a_local_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        outcome = run_many(noise(), {"bad": "raise", **JOBS}, executor=executor)
    assert list(outcome.failures) == ["bad"]
    assert values(outcome) == values(run_many(noise(), JOBS, workers=1))


def test_losing_the_scheduler_stops_the_run_and_keeps_what_was_done(tmp_path):
    pytest.importorskip("distributed")
    store, quick = tmp_path / "store", noise()

    def work(seed):
        while seed == JOBS["a"] and len(list(store.glob("*.npz"))) < 2:
            time.sleep(0.02)
        if seed == JOBS["a"]:
            os._exit(1)  # the scheduler shares this worker's process
        return quick(seed)

    script = (
        "import distributed, sys; cluster = distributed.LocalCluster(n_workers=1, processes=False,"
        f"threads_per_worker=3, protocol='tcp', **{LOOPBACK});"
        "print(cluster.scheduler_address, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", script], **pipes) as cluster,
        pytest.raises(SamplingError, match=r"lost .* after 2 of 3 jobs. They are kept"),
        dask_executor(cluster.stdout.readline().strip(), 3) as executor,
    ):
        run_many(work, JOBS, executor=executor, store=store)
    assert run_many(quick, JOBS, workers=1, store=store).resumed == ("b", "../c")


def test_a_scheduler_that_does_not_answer_is_an_input_error():
    pytest.importorskip("distributed")
    with socket.socket() as ours:  # bound by this test, and never listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler"), dask_executor(address, 0.3):
            pass
