"""`bayescovid fit nowcast` and `bayescovid backtest nowcast`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayescovid.cli.app import fit_app
from bayescovid.cli.backtest import BacktestFlags, backtest_and_save, backtest_app
from bayescovid.cli.fitting import fit_and_save, load_input, priors_of
from bayescovid.cli.options import Dataset, Regions, RunFlags, flag, grouped
from bayescovid.cli.reading import ReadingFlags

ReportsFile = Annotated[
    Path | None, flag("--reports", "Counts by date of event and of report.", "FILE", "Data")
]
AsOf = Annotated[
    str | None,
    typer.Option(
        "--as-of",
        "--until",
        help="The last report date to use.",
        metavar="DATE",
        rich_help_panel="Data",
    ),
]
MaxDelay = Annotated[int, flag("--max-delay", "Predict the count after this many days.", "DAYS")]
ByRegion = Annotated[
    bool | None,
    flag(
        "--by-region/--total",
        "Fit the regions jointly, or only their sum. A named dataset gives its sum by default.",
    ),
]
Revisions = Annotated[
    bool | None,
    flag(
        "--revisions/--no-revisions",
        "Model downward revisions, so counts may fall. By default, in weekly data that have some.",
    ),
]
Window = Annotated[
    int | None, flag("--window", "Days of events to fit; usually 56, or 26 weeks.", "DAYS")
]
Step = Annotated[
    str | None, flag("--step", "The period to count by. By default, the data's.", "day|week")
]


@dataclass(frozen=True)
class NowcastFlags:
    dataset: Dataset = None
    reports: ReportsFile = None
    region: Regions = None
    as_of: AsOf = None
    max_delay: MaxDelay = 28
    by_region: ByRegion = None
    revisions: Revisions = None
    window: Window = None
    step: Step = None

    def model_and_data(self, run: RunFlags, reading: ReadingFlags) -> tuple[Any, Any]:
        from bayescovid.data import read_reports
        from bayescovid.models.nowcast import Nowcast

        model = Nowcast(
            as_of=self.as_of,
            max_delay=self.max_delay,
            regions=self.region or (),
            by_region=self.by_region,
            revisions=self.revisions,
            window=self.window,
            step=self.step,
            priors=priors_of(run),
        )

        def read(file: Path) -> Any:
            return read_reports(file, as_of=self.as_of, **reading.keywords())

        return model, load_input(self.dataset, self.reports, "--reports", read)


@fit_app.command("nowcast")
@grouped
def nowcast(run: RunFlags, reading: ReadingFlags, flags: NowcastFlags) -> None:
    """Predict what the latest, still incomplete, counts will turn out to be."""
    fit_and_save(*flags.model_and_data(run, reading), run)


@backtest_app.command("nowcast")
@grouped
def backtest(
    span: BacktestFlags, run: RunFlags, reading: ReadingFlags, flags: NowcastFlags
) -> None:
    """Score past nowcasts against later reports, beside a chain ladder's."""
    model, data = flags.model_and_data(run, reading)
    backtest_and_save(model, data, span, run)
