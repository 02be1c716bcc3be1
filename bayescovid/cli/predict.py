"""`bayescovid predict`."""

from pathlib import Path
from typing import Annotated

from bayescovid.cli import fitting
from bayescovid.cli.app import app, say
from bayescovid.cli.options import (
    RunFolder,
    TableOut,
    TableOverwrite,
    flag,
    grouped,
)
from bayescovid.cli.reading import ReadingFlags
from bayescovid.errors import InputError

Planned = Annotated[Path, flag("--serology", "The surveys to predict.", "FILE", "Data")]


@app.command()
@grouped
def predict(
    folder: RunFolder,
    serology: Planned,
    reading: ReadingFlags,
    out: TableOut = None,
    overwrite: TableOverwrite = False,
) -> None:
    """What these serosurveys should find. Those that have results are scored."""
    import pandas as pd

    from bayescovid.analysis.infections.fit import InfectionFit
    from bayescovid.analysis.infections.surveys import PREDICTIONS, SCORES
    from bayescovid.runs import load

    fitting.check_table_out(out, overwrite, folder)
    fit = load(folder)
    if not isinstance(fit, InfectionFit):
        raise InputError(
            f"{folder} is not a run of `fit epidemic`, `fit latent` or `fit incidence`."
        )
    table = fit.predict(serology, **reading.keywords())
    for note in table.attrs["notes"]:
        say(f"Note: {note}")
    if scores := table.attrs["scores"]:
        say(
            "Over the {surveys} surveys with results: mean absolute error {absolute_error:.2f} "
            "points; 90% intervals cover {coverage_90:.0%} and are {width:.2f} points wide; "
            "interval score {interval_score:.2f}.".format(**scores)
        )
    scored = fit._with_frame(SCORES, pd.DataFrame([scores]) if scores else None)
    fitting.deliver_table(scored, PREDICTIONS, table, folder, out, outdated=(SCORES,))
