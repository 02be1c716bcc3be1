"""`bayescovid fit incidence`."""

from typing import Annotated

from bayescovid.cli import fitting
from bayescovid.cli.app import fit_app
from bayescovid.cli.infections import RoleFlags, Serology
from bayescovid.cli.options import (
    RunFlags,
    flag,
    grouped,
)
from bayescovid.cli.panels import PanelFlags, load_panel
from bayescovid.cli.reading import ReadingFlags


@fit_app.command()
@grouped
def incidence(
    source: PanelFlags,
    run: RunFlags,
    roles: RoleFlags,
    reading: ReadingFlags,
    serology: Serology = None,
    sensitivity: Annotated[float, flag("--sensitivity", "Of the antibody test.", "SHARE")] = 1.0,
    specificity: Annotated[float, flag("--specificity", "Of the antibody test.", "SHARE")] = 1.0,
    waning: Annotated[bool, flag("--waning/--no-waning", "Let antibodies fade.")] = True,
    seroconversion_days: Annotated[
        float, flag("--seroconversion-days", "Mean days from onset to antibodies.", "DAYS")
    ] = 13.0,
    death_days: Annotated[
        float, flag("--death-days", "Mean days from onset to a death's report.", "DAYS")
    ] = 21.0,
    generation_days: Annotated[
        float, flag("--generation-days", "Mean days from one infection to the next.", "DAYS")
    ] = 5.5,
) -> None:
    """Weekly infections from cases, tests, deaths and serosurveys, with honest intervals."""
    from bayescovid.models.epidemic import WeeklyIncidence

    model = WeeklyIncidence(
        sensitivity=sensitivity,
        specificity=specificity,
        waning=waning,
        seroconversion_days=seroconversion_days,
        death_days=death_days,
        generation_days=generation_days,
        priors=fitting.priors_of(run),
        **roles.keywords(),
    )
    fitting.fit_and_save(model, load_panel(source, reading, serology=serology), run)
