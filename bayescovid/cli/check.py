"""`bayescovid check`."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bayescovid.cli.app import app, say
from bayescovid.cli.options import Regions, Until, flag, grouped
from bayescovid.cli.preparing import PreparationFlags
from bayescovid.cli.reading import ReadingFlags
from bayescovid.errors import InputError

File = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx file.")]
Print = Annotated[
    bool, flag("--print", "Write the clean table to standard output, as CSV.", panel="Options")
]
Kind = Annotated[
    str | None,
    flag(
        "--kind", "panel, serology, reports or responses; else told by the columns.", "KIND", "Data"
    ),
]
Serology = Annotated[
    Path | None, flag("--serology", "Check these surveys against the panel.", "FILE", "Data")
]
Needed = Annotated[
    list[str] | None,
    flag("--covariate", "Fail unless a fit could use this column. Repeatable.", "COLUMN", "Data"),
]


@app.command()
@grouped
def check(
    file: File,
    reading: ReadingFlags,
    steps: PreparationFlags,
    print_table: Print = False,
    kind: Kind = None,
    serology: Serology = None,
    region: Regions = None,
    until: Until = None,
    covariate: Needed = None,
) -> None:
    """Read and validate a file, and say what was found and changed."""
    from bayescovid.data import read_panel
    from bayescovid.data.parsing.options import Reading
    from bayescovid.data.sources import inspection
    from bayescovid.data.tables.covariates import numeric_columns, require_independent

    options = reading.keywords()
    raw, kind = inspection.open_any(file, kind, Reading(**options))
    if kind == "panel":
        panel = read_panel(raw, serology=serology, until=until, **options)
        panel = steps.apply(panel.select(region) if region else panel, reading)
        require_independent(numeric_columns(panel.table, covariate or (), raw.source), raw.source)
        table, notes, lines = panel.table, panel.notes, inspection.panel_summary(panel)
    elif steps or serology or region or until or covariate:
        raise InputError(
            f"{raw.source} is a {kind} table. --serology, --region, --until, --covariate and the "
            "flags that prepare columns are for panels."
        )
    else:
        table, notes = _read_other(raw, kind)
        lines = inspection.summary(raw.source, kind, table)
    for note in notes:
        say(f"Note: {note}")
    for line in lines:
        (say if print_table else typer.echo)(line)
    if print_table:
        _print(table)


def _read_other(raw: Any, kind: str) -> tuple[Any, tuple[str, ...]]:
    from bayescovid.data import read_reports, read_responses, read_serology

    if kind == "serology":
        names = [*raw.header, *(raw.reading.columns or ())]
        planned = "positive" not in map(str.casefold, names)
        if planned:
            raw.note("Has no column 'positive', so it serves `predict` but not a fit.")
        surveys = read_serology(raw, require_positive=not planned)
        return surveys, surveys.attrs["notes"]
    data = read_reports(raw) if kind == "reports" else read_responses(raw)
    return data.table, data.notes


def _print(table: Any) -> None:
    from bayescovid.data.parsing.csv_text import write_csv

    if isinstance(sys.stdout, io.TextIOWrapper):  # whatever the console's code page
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(table, sys.stdout)
