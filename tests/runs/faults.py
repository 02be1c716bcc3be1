"""Saves that go wrong at each step in turn, each in a process of its own.

`python faults.py ROOT` saves the run ROOT/new to ROOT/FAULT-PLACE/STEP/run, where PLACE is "fresh",
or "over" a copy of ROOT/old.
"""

import errno
import itertools
import json
import os
import resource
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import bayescovid as bc
from bayescovid.runs import saving, swapping

WRITES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "open")
UNREACHED = 9  # the exit status of a save that had fewer steps


def at_write(step, act, lasting=False):
    """Call `act` before that change to the disk; if `lasting`, before each later one too."""
    seen = []

    def hook(event, arguments):
        if event in WRITES and (event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            seen.append(event)
            if len(seen) == step or (lasting and len(seen) > step):
                act()

    sys.addaudithook(hook)
    return lambda: len(seen) >= step


def at_line(step):
    """Ctrl-C when that many different lines of the saving code have been reached."""
    seen = set()

    def trace(frame, event, _):
        if frame.f_code.co_filename not in (saving.__file__, swapping.__file__):
            return None
        if event == "line":
            seen.add((frame.f_code, frame.f_lineno, frame.f_back.f_lineno, len(moves)))
            if len(seen) == step:
                raise KeyboardInterrupt
        return trace

    moves = []
    sys.addaudithook(lambda event, _: event == "os.rename" and moves.append(event))
    sys.settrace(trace)
    return lambda: len(seen) >= step


def refuse():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


FAULTS = {
    "killed": lambda step: at_write(step, lambda: os.kill(os.getpid(), signal.SIGKILL)),
    "refused": lambda step: at_write(step, refuse),
    "unplugged": lambda step: at_write(step, refuse, lasting=True),
    "full": lambda step: at_write(step, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))),
    "interrupted": at_line,
}


def attempt(result, folder, fault, step):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 1
    try:
        reached = FAULTS[fault](step)
        with suppress(bc.InputError, KeyboardInterrupt):
            bc.save(result, folder, overwrite=True)
        status = 0 if reached() else UNREACHED
    finally:
        os._exit(status)


def main(root):
    result = bc.load(root / "new")
    # What is made in memory is the same each time, and slow.
    saving.archive_bytes = lambda _: (root / "new" / "fit.nc").read_bytes()
    saving.describe = lambda *_: json.loads((root / "new" / "run.json").read_bytes())
    saving.render_report = lambda *_: (root / "new" / "report.html").read_text("utf-8")
    bc.save(result, root / "unharmed")
    for fault, place in itertools.product(FAULTS, ("fresh", "over")):
        for step in itertools.count(1):
            folder = root / f"{fault}-{place}" / str(step) / "run"
            folder.parent.mkdir(parents=True)
            if place == "over":
                shutil.copytree(root / "old", folder)
            status = attempt(result, folder, fault, step)
            if status == UNREACHED:
                break
            assert status == (-signal.SIGKILL if fault == "killed" else 0), folder


if __name__ == "__main__":
    main(Path(sys.argv[1]))
