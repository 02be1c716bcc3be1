"""`bayescovid fit latent`."""

from pathlib import Path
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

Experts = Annotated[
    Path | None, flag("--experts", "Outside estimates of the share infected.", "FILE", "Data")
]
Form = Annotated[
    str,
    flag(
        "--form",
        "The journal's model, the preprint's as its authors ran it, or as it was printed.",
        "journal|preprint|printed",
    ),
]


@fit_app.command()
@grouped
def latent(
    source: PanelFlags,
    run: RunFlags,
    roles: RoleFlags,
    reading: ReadingFlags,
    serology: Serology = None,
    experts: Experts = None,
    form: Form = "journal",
    cases_out_of: Annotated[
        str, flag("--cases-out-of", "In the preprint's forms.", "population|tests")
    ] = "population",
) -> None:
    """The published model of infections, from cumulative cases, tests and serosurveys."""
    from bayescovid.models.latent import LatentInfection

    model = LatentInfection(
        form=form, cases_out_of=cases_out_of, priors=fitting.priors_of(run), **roles.keywords()
    )
    panel = load_panel(source, reading, serology=serology, experts=experts)
    fitting.fit_and_save(model, panel, run)
