"""A progress bar on standard error; plain lines when that is not a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Advance = Callable[[int], None]
"""Takes the amount done so far."""

HEARTBEAT = 15.0  # seconds between plain lines


def stage(label: str, total: int | None, show: bool) -> AbstractContextManager[Advance]:
    """Show one stage of work."""
    if not show:
        return nullcontext(lambda done: None)
    console = Console(stderr=True)
    if console.is_jupyter or (console.is_terminal and not console.is_dumb_terminal):
        return _bar(label, total, console)
    return _lines(label, total)


@contextmanager
def _lines(label: str, total: int | None) -> Iterator[Advance]:
    """A thread keeps time, since the work may not report for minutes."""
    began, ended, done = time.monotonic(), threading.Event(), 0

    def write(text: str) -> None:
        with suppress(OSError):  # the reader of a pipe may have gone
            print(text, file=sys.stderr, flush=True)

    def beat() -> None:
        while not ended.wait(HEARTBEAT):
            share = f"{done / total:.0%}" if total else "still working"
            write(f"{label}: {share} after {time.monotonic() - began:,.0f} s")

    def advance(amount: int) -> None:
        nonlocal done
        done = amount

    write(f"{label} ...")
    threading.Thread(target=beat, daemon=True).start()
    try:
        yield advance
    finally:
        ended.set()


@contextmanager
def _bar(label: str, total: int | None, console: Console) -> Iterator[Advance]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
