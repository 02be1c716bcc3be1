"""A run of the weekly model."""

from bayescovid.runs.format1.archive import Run


def upgrade(run: Run) -> None:
    """Its fit still lays out the design itself."""
