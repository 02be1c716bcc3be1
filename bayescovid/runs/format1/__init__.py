"""The migration from format 1, which stored sampler coordinates and no design.

This package is frozen: it repeats what that release did to a run on opening it, faults included,
because the stored draws mean nothing under any other design. It imports nothing from the rest of
bayescovid, and only `runs.loading` imports it.
"""

from importlib import import_module
from typing import Any

from bayescovid.runs.format1.archive import Run, read_run


def migrate(manifest: dict[str, Any], content: bytes) -> Run:
    """The run in format 2's terms. `manifest` must name one of format 1's seven models."""
    run = read_run(manifest, content)
    import_module(f"{__name__}.{manifest['model']}").upgrade(run)
    return run
