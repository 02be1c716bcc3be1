"""A run of the belief equilibrium."""

from bayescovid.runs.format1.archive import Run


def upgrade(run: Run) -> None:
    run.design = {name: run.frames.pop(name) for name in ("paths", "parameters")}
