"""`bayescovid fit seir`."""

from pathlib import Path
from typing import Annotated

from bayescovid.cli import fitting
from bayescovid.cli.app import fit_app
from bayescovid.cli.backtest import BacktestFlags, backtest_and_save, backtest_app
from bayescovid.cli.options import (
    RunFlags,
    flag,
    grouped,
)
from bayescovid.cli.panels import PanelFlags, load_panel
from bayescovid.cli.reading import ReadingFlags

PriorSet = Annotated[str, flag("--prior-set", "The priors to start from.", "literature|paper")]
Workers = Annotated[
    int | None, flag("--workers", "Local processes. By default, one a core.", "N", "Run")
]
Scheduler = Annotated[
    str | None, flag("--scheduler", "Send the regions to this Dask scheduler.", "ADDRESS", "Run")
]
Attributes = Annotated[
    Path | None, flag("--attributes", "To relate responses to; a row a region.", "FILE", "Data")
]
KeepDraws = Annotated[bool, flag("--keep-draws", "Save all, not 1,000 a region.", panel="Run")]
Weeks = Annotated[int, flag("--weeks", "How many weeks ahead.", "N")]
Approximate = Annotated[
    bool, flag("--approximate", "Use Laplace's approximation: quicker, and inexact.")
]
Stack = Annotated[bool, flag("--stack", "Use the paper's ensemble of shortened windows.")]


@fit_app.command("seir")
@grouped
def seir(
    source: PanelFlags,
    run: RunFlags,
    reading: ReadingFlags,
    prior_set: PriorSet = "literature",
    attributes: Attributes = None,
    keep_draws: KeepDraws = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Lives saved by lockdown and by voluntary distancing, from a behavioural SEIR.

    If it is interrupted, the same command goes on from the regions kept in DIR.partial.
    """
    from bayescovid.models.seir import BehaviouralSEIR
    from bayescovid.sampling.many import dask_executor

    model = BehaviouralSEIR(prior_set=prior_set, priors=fitting.priors_of(run))
    fitting.check_out(run.out, run.overwrite)
    panel = load_panel(source, reading, attributes=attributes)
    with dask_executor(scheduler) as executor, fitting.checkpoint_for(run.out) as checkpoint:
        fitting.fit_and_save(
            model,
            panel,
            run,
            executor=executor,
            workers=workers,
            checkpoint=checkpoint,
            keep_draws=keep_draws,
        )


@backtest_app.command("seir")
@grouped
def backtest(
    span: BacktestFlags,
    source: PanelFlags,
    run: RunFlags,
    reading: ReadingFlags,
    prior_set: PriorSet = "literature",
    weeks: Weeks = 4,
    approximate: Approximate = False,
    stack: Stack = False,
) -> None:
    """Score past forecasts of cases and deaths, beside a flat line's."""
    from bayescovid.models.seir import BehaviouralSEIR

    model = BehaviouralSEIR(prior_set=prior_set, priors=fitting.priors_of(run))
    panel = load_panel(source, reading)
    backtest_and_save(model, panel, span, run, weeks=weeks, approximate=approximate, stack=stack)
