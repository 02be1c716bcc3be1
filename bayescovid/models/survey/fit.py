"""A fitted survey experiment: effects by both estimators, balance, and effects by answer."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayescovid.fits.checks import Checks, run_checks
from bayescovid.fits.fit import CHECK_DRAWS, Fit
from bayescovid.fits.intervals import interval_table
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Section
from bayescovid.models.survey.columns import FULL
from bayescovid.models.survey.design import Design
from bayescovid.models.survey.least_squares import regress
from bayescovid.models.survey.series import series_of, tallied_series

DRAWS_AT_ONCE = 100  # bounds the memory that a large survey takes
BALANCE = ("sample", "covariate", "untreated", "treated", "difference", "std_error", "p_value")
BY_ANSWER = ("outcome", "response", "sample", "mean", "estimate", "std_error", "lower", "upper")


class SurveyFit(Fit):
    """Effects are changes in the probability of a yes, averaged over a sample's respondents."""

    _title = "Survey experiment"

    def treatment_effects(self) -> pd.DataFrame:
        """By outcome and sample: least squares (`ols`) beside the Bayesian estimate."""
        keys = self.least_squares()[["outcome", "sample", "estimate"]]
        return interval_table(keys.rename(columns={"estimate": "ols"}), self._effects)

    def least_squares(self) -> pd.DataFrame:
        """The linear probability model in full, with robust errors and 90% confidence limits."""
        return pd.DataFrame(
            [
                {"outcome": name, **row}
                for name, outcome in self._design.experiment.outcomes.items()
                for row in self._by_sample(str(name), outcome)
            ]
        )

    def category_effects(self) -> pd.DataFrame:
        """The least-squares effect on the share who give each answer; `mean` is that share."""
        rows = [
            {"outcome": name, "response": response, **row}
            for name, answers in self._design.experiment.categories.items()
            for response in answers.cat.categories
            for row in self._by_sample(str(name), answers.dropna() == response)
        ]
        return pd.DataFrame(rows, columns=list(BY_ANSWER))

    def balance(self) -> pd.DataFrame:
        """Each covariate's mean in the two arms, and a test of the difference."""
        experiment, rows = self._design.experiment, []
        for sample, within in experiment.samples.items():
            treated = experiment.treated[within]
            for name, values in experiment.controls[within].items():
                test = regress(values, treated, experiment.controls[[]])
                means = values.groupby(treated).mean()
                rows.append(
                    (sample, name, *means, test["estimate"], test["std_error"], test["p_value"])
                )
        return pd.DataFrame(rows, columns=list(BALANCE))

    def _by_sample(self, name: str, outcome: pd.Series) -> list[dict[str, object]]:
        experiment = self._design.experiment
        controls = experiment.controls[experiment.controls_of[name]]
        return [
            {"sample": sample, **regress(outcome[within], experiment.treated, controls)}
            for sample, within in experiment.samples.items()
        ]

    @cached_property
    def _design(self) -> Design:
        return self.model._design(self.data)

    @cached_property
    def _effects(self) -> np.ndarray:
        """(draw, outcome and sample)."""
        design, draws = self._design, self._flat()
        samples = pd.DataFrame(design.experiment.samples).to_numpy()
        answered = design.experiment.outcomes.notna().to_numpy().T
        weights = [samples * known[:, None] / samples[known].sum(axis=0) for known in answered]
        blocks = []
        for first in range(0, len(draws["effect"]), DRAWS_AT_ONCE):
            some = {name: values[first : first + DRAWS_AT_ONCE] for name, values in draws.items()}
            blocks.append(
                [
                    (design.chance(some, at, 1) - design.chance(some, at, 0)) @ weight
                    for at, weight in enumerate(weights)
                ]
            )
        return np.block(blocks)

    @cached_property
    def _checks(self) -> Checks:
        return run_checks([tallied_series(self._design, self._flat(CHECK_DRAWS))], self._rng())

    def _series(self, draws: Draws) -> list[Series]:
        return series_of(self._design, draws)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "treatment_effects": self.treatment_effects(),
            "least_squares": self.least_squares(),
            "balance": self.balance(),
            "category_effects": self.category_effects(),
        }

    def _lines(self) -> list[str]:
        effects = self.treatment_effects()
        return [
            f"{row.outcome}: {100 * row.median:+.1f} percentage points (90% interval "
            f"{100 * row.lower:+.1f} to {100 * row.upper:+.1f})."
            for row in effects[effects["sample"] == FULL].itertuples()
        ]

    def _sections(self) -> list[Section]:
        from bayescovid.models.survey import figures

        effects, balance = self.treatment_effects(), self.balance()
        by_answer = self.category_effects()
        sections = [
            Section(
                "treatment_effects",
                "Treatment effects",
                "The change in the probability of a yes. Dots and bars are the Bayesian median "
                "and 90% interval, with subgroups drawn towards each other as far as the data "
                "allow. Crosses are least squares, fitted to each sample alone.",
                partial(figures.effects, effects),
                table=effects.round(4),
            )
        ]
        if len(by_answer):
            sections.append(
                Section(
                    "category_effects",
                    "Effects by answer",
                    "The change in the share of the full sample who give each answer: "
                    "least squares, with 90% confidence intervals.",
                    partial(figures.by_answer, by_answer[by_answer["sample"] == FULL]),
                )
            )
        if len(balance):
            full = balance[balance["sample"] == FULL].drop(columns="sample")
            sections.append(
                Section(
                    "balance",
                    "Balance",
                    f"The arms differ at the 5% level on {(full['p_value'] < 0.05).sum()} of "
                    f"{len(full)} covariates; chance alone gives about {0.05 * len(full):.1f}.",
                    table=full.round(3),
                )
            )
        return sections
