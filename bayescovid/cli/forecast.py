"""`bayescovid forecast`."""

import warnings

from bayescovid.cli import fitting
from bayescovid.cli.app import app, say
from bayescovid.cli.options import RunFolder, TableOut, TableOverwrite
from bayescovid.cli.seir import Stack, Weeks
from bayescovid.errors import InputError


@app.command()
def forecast(
    folder: RunFolder,
    weeks: Weeks = 4,
    stack: Stack = False,
    out: TableOut = None,
    overwrite: TableOverwrite = False,
) -> None:
    """The weeks after the end of a `fit epidemic` or `fit seir` run, in hubverse format."""
    from bayescovid.models.seir.forecast import check_weeks
    from bayescovid.runs import load

    check_weeks(weeks)
    fitting.check_table_out(out, overwrite, folder)
    fit = load(folder)
    if (model := fit.model._command) not in ("epidemic", "seir"):
        raise InputError(
            f"{folder} is not a run of `bayescovid fit seir` or `fit epidemic`, so has no forecast."
        )
    if stack and model != "seir":
        raise InputError("--stack is for runs of `fit seir`.")
    with warnings.catch_warnings(record=True, category=UserWarning, action="always") as caught:
        table = fit.forecast(weeks, stack=True) if stack else fit.forecast(weeks)
    for warning in caught or ():
        say(f"Warning: {warning.message}")
    fitting.deliver_table(fit, "forecast", table, folder, out)
