"""`bayescovid fit survey`."""

from pathlib import Path
from typing import Annotated

import typer

from bayescovid.cli.app import fit_app
from bayescovid.cli.fitting import fit_and_save, load_input, priors_of
from bayescovid.cli.options import Dataset, RunFlags, flag, grouped
from bayescovid.cli.reading import ReadingFlags, pairs

Names = list[str] | None


@fit_app.command("survey")
@grouped
def survey(
    run: RunFlags,
    reading: ReadingFlags,
    dataset: Dataset = None,
    responses: Annotated[
        Path | None, flag("--responses", "One row for each respondent.", "FILE", "Data")
    ] = None,
    treatment: Annotated[str | None, flag("--treatment", "1 if treated, else 0.", "COLUMN")] = None,
    outcome: Annotated[Names, flag("--outcome", "A yes or no. Repeatable.", "COLUMN")] = None,
    covariate: Annotated[
        Names,
        typer.Option(
            "--covariate",
            "--control",
            help="A column to adjust for. Repeatable.",
            metavar="COLUMN",
            rich_help_panel="Model",
        ),
    ] = None,
    subgroup: Annotated[
        str | None, flag("--subgroup", "Groups that get effects of their own.", "COLUMN")
    ] = None,
    category: Annotated[
        Names, flag("--category", "Graded answers: the effect on each. Repeatable.", "COLUMN")
    ] = None,
    extra_covariate: Annotated[
        Names, flag("--extra-covariate", "Adjust one outcome only. Repeatable.", "OUTCOME=COLUMN")
    ] = None,
) -> None:
    """Estimate a randomised treatment's effect on survey answers."""
    from bayescovid.data import read_responses
    from bayescovid.models.survey import SurveyExperiment

    extra: dict[str, list[str]] = {}
    for pair in extra_covariate or ():
        [(name, column)] = pairs([pair], "--extra-covariate", "worried=age").items()
        extra.setdefault(name, []).append(column)
    model = SurveyExperiment(
        treatment=treatment,
        outcomes=outcome or (),
        covariates=covariate or (),
        subgroup=subgroup,
        categories=category or (),
        extra_covariates=extra,
        priors=priors_of(run),
    )
    data = load_input(
        dataset, responses, "--responses", lambda file: read_responses(file, **reading.keywords())
    )
    fit_and_save(model, data, run)
