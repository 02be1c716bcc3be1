"""The command line: arguments in, library calls out.

Every module here is imported at start-up and adds its commands to `app`, so each imports the
library inside its commands, which keeps `--help` quick.
"""

import atexit
import gc
import io
import pkgutil
import signal
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from types import FrameType
from typing import Any

import typer

from bayescovid.cli.app import app, say
from bayescovid.errors import BayescovidError, InputError
from bayescovid.wording import FLAGS

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C
_COLLECT_AFTER = 100_000  # new objects; at Python's 700, the libraries' are scanned over and over


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: 0 done, 2 bad input, 3 not converged, 1 anything else."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER)
    atexit.register(gc.freeze)  # nor need they be scanned as the process ends
    _add_commands()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a code page may lack a letter of a user's text
            stream.reconfigure(errors="backslashreplace")
    # Being terminated must clean up as Ctrl-C does: no stray chains, no partial run.
    previous = signal.signal(signal.SIGTERM, _interrupt)
    spelling = FLAGS.set(frozenset(_flags(typer.main.get_command(app))))
    try:
        app(args=arguments, prog_name="bayescovid")
    except BayescovidError as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            say("Interrupted.")
            sys.exit(1)
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)
        FLAGS.reset(spelling)
        gc.set_threshold(*thresholds)


def _add_commands() -> None:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")


def _flags(command: Any) -> Iterator[str]:
    for parameter in command.params:
        yield from parameter.opts
    for child in getattr(command, "commands", {}).values():
        yield from _flags(child)


def _interrupt(_: int, frame: FrameType | None) -> None:
    handler = signal.getsignal(signal.SIGINT)  # the embedded engine has its own while it samples
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)
