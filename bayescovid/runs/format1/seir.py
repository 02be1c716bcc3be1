"""A run of the behavioural SEIR."""

from bayescovid.runs.format1.archive import Run


def upgrade(run: Run) -> None:
    """Its fit still lays out the design itself."""
    run.design = {"failures": run.frames.pop("failures", None)}
