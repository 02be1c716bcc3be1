"""`bayescovid score`."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bayescovid
from bayescovid.cli import fitting
from bayescovid.cli.app import app, say
from bayescovid.cli.options import HubFolder, PanelFile, flag, grouped
from bayescovid.cli.reading import ReadingFlags
from bayescovid.errors import InputError
from bayescovid.files import replacing

Forecasts = Annotated[
    list[Path], typer.Argument(metavar="FORECAST...", help="Hubverse files, or folders of them.")
]
Baseline = Annotated[
    list[Path] | None, flag("--baseline", "To measure skill against. Repeatable.", "FILE", "Data")
]
Out = Annotated[Path | None, flag("--out", "A folder for the tables and a report.", "DIR", "Run")]
Overwrite = Annotated[bool, flag("--overwrite", "Replace those files.", panel="Run")]
_TABLES = ("scores", "summary", "by_horizon", "by_location", "by_date")


@app.command()
@grouped
def score(
    forecasts: Forecasts,
    reading: ReadingFlags,
    hub: HubFolder = None,
    panel: PanelFile = None,
    baseline: Baseline = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Score anyone's quantile forecasts against what was later reported."""
    from bayescovid.analysis.forecasting.outcomes import (
        READINGS,
        TOTAL,
        panel_outcomes,
        panel_reports,
    )
    from bayescovid.analysis.forecasting.scoreboard import Scoreboard
    from bayescovid.data import read_panel
    from bayescovid.data.sources.hub import NATION, Hub
    from bayescovid.data.sources.hub_forecasts import read_forecasts

    if (hub is None) == (panel is None):
        raise InputError("Give either --hub FOLDER or --panel FILE, for the outcomes.")
    for name in (*(f"{one}.csv" for one in _TABLES), "report.html") if out else ():
        fitting.check_table_out(out and out.expanduser() / name, overwrite)
    ours, notes = read_forecasts(forecasts)
    rival = read_forecasts(baseline, as_one=True)[0] if baseline else None
    if hub is not None:
        source = Hub(hub)
        for table in (ours,) if rival is None else (ours, rival):
            table["location"] = source.codes(table["location"].to_numpy())
        board = Scoreboard(
            ours, rival, source.outcomes, lambda target, _: source.reports(target), [NATION], notes
        )
        name = source.name
    else:
        assert panel is not None
        data = read_panel(panel, signals=list(ours["target"].unique()), **reading.keywords())

        def reports(target: str, weeks: Any) -> Any:
            return panel_reports(data, target, weeks, target not in READINGS)

        board = Scoreboard(ours, rival, partial(panel_outcomes, data), reports, [TOTAL], notes)
        name = data.source
    for note in board.notes:
        say(f"Note: {note}")
    for line in board._findings().lines:
        say(line)
    if out is None:
        _print(board.summary(["horizon"]))
    else:
        _write(board, name, out.expanduser())


def _print(table: Any) -> None:
    import sys

    from bayescovid.data.parsing.csv_text import write_csv

    write_csv(table.round(6), sys.stdout)
    say("--out DIR also writes every score, those by location and by date, and a report.")


def _write(board: Any, source: str, out: Path) -> None:
    from bayescovid.data.parsing.csv_text import write_csv
    from bayescovid.runs.report import render_report

    about = dict.fromkeys(("model", "engine", "seed", "seconds")) | {
        "source": f"Against {source}",
        "notes": board.notes,
        "warnings": (),
        "options": {},
        "versions": {"bayescovid": bayescovid.__version__},
    }
    with ExitStack() as stack:
        for name, table in board.tables().items():
            write_csv(table, stack.enter_context(replacing(out / f"{name}.csv")))
        report = stack.enter_context(replacing(out / "report.html"))
        report.write_text(render_report(board, about), encoding="utf-8")
    say(f"Report: {out / 'report.html'}")
