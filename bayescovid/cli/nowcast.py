"""`bayescovid fit nowcast`."""

from pathlib import Path
from typing import Annotated

import typer

from bayescovid.cli.app import fit_app
from bayescovid.cli.fitting import fit_and_save, load_input, priors_of
from bayescovid.cli.options import Dataset, Regions, RunFlags, flag, grouped
from bayescovid.cli.reading import ReadingFlags


@fit_app.command("nowcast")
@grouped
def nowcast(
    run: RunFlags,
    reading: ReadingFlags,
    dataset: Dataset = None,
    reports: Annotated[
        Path | None, flag("--reports", "Counts by date of event and of report.", "FILE", "Data")
    ] = None,
    region: Regions = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            "--as-of",
            "--until",
            help="The last report date to use.",
            metavar="DATE",
            rich_help_panel="Data",
        ),
    ] = None,
    max_delay: Annotated[
        int, flag("--max-delay", "Predict the count after this many days.", "DAYS")
    ] = 28,
    by_region: Annotated[
        bool | None,
        flag(
            "--by-region/--total",
            "Fit the regions jointly, or only their sum. A named dataset gives its sum by default.",
        ),
    ] = None,
    revisions: Annotated[
        bool, flag("--revisions", "Model downward revisions, so counts may fall.")
    ] = False,
    window: Annotated[
        int | None, flag("--window", "Days of events to fit; usually 56.", "DAYS")
    ] = None,
) -> None:
    """Predict what the latest, still incomplete, counts will turn out to be."""
    from bayescovid.data import read_reports
    from bayescovid.models.nowcast import Nowcast

    model = Nowcast(
        as_of=as_of,
        max_delay=max_delay,
        regions=region or (),
        by_region=by_region,
        revisions=revisions,
        window=window,
        priors=priors_of(run),
    )
    data = load_input(
        dataset, reports, "--reports", lambda file: read_reports(file, **reading.keywords())
    )
    fit_and_save(model, data, run)
