"""Path effects and what-ifs, for any infection model that can say how it answers a push."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescovid.analysis.infections.fit import InfectionFit
from bayescovid.analysis.mediation.checks import check_mediators
from bayescovid.analysis.mediation.paths import (
    Day,
    Paths,
    changes_by_row,
    open_paths,
    paths_of,
    push_of,
)
from bayescovid.analysis.mediation.predictors import CLOCK, Predictors
from bayescovid.errors import InputError
from bayescovid.fits.checks import Checks
from bayescovid.fits.fit import CHECK_DRAWS
from bayescovid.fits.intervals import LEVELS, interval_table
from bayescovid.fits.result import Section, stored
from bayescovid.options import real_number
from bayescovid.wording import quote, suggest

CAVEAT = (
    "Effects are associations. They are causal only if the model's form is right and nothing left "
    "out of it moves both a covariate or mediator and infections."
)
_CURVE_POINTS = 9


class MediatedFit(InfectionFit):
    """Effects are changes in the share ever infected, in percentage points, averaged over
    regions, for one standard deviation held throughout. They are associations."""

    _independent_rows: ClassVar[bool] = False  # whether the mediator regressions take them so

    @stored
    def effects(self, at: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Each column's effect on the last day: direct, through fear, through mobility, in total.

        `at` fixes the partner in an interaction, in its own units, as in {"approval": 0.4} or,
        for policies, {"outbreak_day": 60}. Otherwise partners are as observed.
        """
        draws = self._effect_draws(at or {})
        return _table(["covariate", "path"], {key: value[:, -1] for key, value in draws.items()})

    @stored
    def policy_effects(self) -> pd.DataFrame:
        """Each policy's effect on the share infected by each date."""
        draws = self._effect_draws({}, self._predictors.roles.policies)
        by_day = {
            (name, path, date): value[:, at]
            for (name, path), value in draws.items()
            for at, date in enumerate(self._dates)
        }
        return _table(["covariate", "path", "date"], by_day)

    @stored
    def mobility_effects(self) -> pd.DataFrame:
        """The mobility path of `effects`, split by the category that it passes through."""
        found = {
            (name, category): self._effect(name, per_term, {})[:, -1]
            for name in self._predictors.roles.columns
            for category, per_term in self._by_category(name).items()
        }
        return _table(["covariate", "category"], found)

    @stored
    def conditional_effects(self) -> pd.DataFrame:
        """`effects` for each half of an interaction, with its `partner` fixed at each `value`
        across that column's range. A policy's partner is the day of the outbreak."""
        return self._conditional("path", self._by_path)

    @stored
    def conditional_mobility_effects(self) -> pd.DataFrame:
        """The mobility path of `conditional_effects`, split by category."""
        return self._conditional("category", self._by_category)

    @stored
    def mobility_correlations(self) -> pd.DataFrame:
        """The residual correlation of each pair of mobility categories."""
        names, root = self._predictors.roles.mobility, self._draws.get("correlation_root")
        pairs = {
            (names[one], names[two]): np.sum(root[:, one] * root[:, two], axis=1)
            for one, two in zip(*np.triu_indices(len(names), 1), strict=True)
            if root is not None
        }
        return _table(["category", "other"], pairs)

    def what_if(
        self,
        changes: Mapping[str, float] | None = None,
        *,
        sooner: Mapping[str, float] | None = None,
        start: Day | None = None,
        end: Day | None = None,
        mediators: bool = True,
        by_region: bool = False,
    ) -> pd.DataFrame:
        """The change in people ever infected by the last day, had columns been otherwise.

        `changes` raises each column by the amount given, in its own units. `sooner` gives each
        the values that it took that many days later (or earlier, if negative). Both hold from
        `start` to `end`, by default throughout. Fear and mobility respond, unless `mediators`
        is false.
        """
        roles = self._predictors.roles
        if not changes and not sooner:
            raise InputError('what_if needs a change, such as {"masks": 10}.')
        for given in (changes, sooner):
            _require_numbers(given or {}, roles.columns, "covariate or mediator")
        amounts = changes_by_row(
            self._rows, self._predictors.values, changes or {}, sooner or {}, start, end
        )
        per_term = self._paths.named()["total" if mediators else "direct"]
        pushed = self._shares(self._draws, push_of(self._predictors, amounts, per_term))
        last = self._rows.drop_duplicates("region", keep="last")
        people = (pushed - self._infected)[:, last.index] * last["population"].to_numpy()
        if by_region:
            return interval_table(last[["region", "date"]], people)
        return interval_table(
            pd.DataFrame({"date": self._dates[-1:]}), people.sum(1, keepdims=True)
        )

    @property
    def _rows(self) -> pd.DataFrame:
        return self._design.rows

    @property
    def _predictors(self) -> Predictors:
        return self._design.predictors

    def _response(self, profile: np.ndarray) -> np.ndarray:
        """The slope of each row's share infected, (draw, row), in a push shaped like `profile`."""
        raise NotImplementedError

    def _effect(self, name: str, per_term: np.ndarray, at: Mapping[str, float]) -> np.ndarray:
        """Points by draw and date for one standard deviation more of `name`. Every effect is this.

        `per_term` is what a unit of each term adds to the linear predictor along one path, and
        `at` fixes partners in interactions. Here it is a slope, by the chain rule.
        """
        predictors, effect = self._predictors, np.zeros(())
        for place, term in enumerate(predictors.roles.terms):
            if name in term:
                partner = next((other for other in term if other != name), None)
                if partner is not None and partner in at:
                    score = (at[partner] - predictors.centre[partner]) / predictors.scale[partner]
                    response = score * self._mean_response(None)
                else:
                    response = self._mean_response(partner)
                effect = effect + per_term[:, place, None] * response
        return effect

    @cached_property
    def _mean_response(self) -> Callable[[str | None], np.ndarray]:
        """Points by draw and date, for a push of one or of a column's z-score. Each is kept."""

        @cache
        def response(column: str | None) -> np.ndarray:
            scores = self._predictors.scores
            profile = np.ones(len(scores)) if column is None else scores[column].to_numpy()
            return 100 * self._by_date(self._response(profile)) / self._rows["region"].nunique()

        return response

    @cached_property
    def _paths(self) -> Paths:
        return paths_of(self._predictors.roles, self._draws)

    def _by_path(self, name: str) -> dict[str, np.ndarray]:
        """`per_term` for each path that is open to this column."""
        named = self._paths.named()
        return {path: named[path] for path in open_paths(self._predictors.roles, name)}

    def _by_category(self, name: str) -> dict[str, np.ndarray]:
        """Likewise for each category of mobility."""
        categories = self._predictors.roles.mobility
        if name in categories:
            return {}
        return {one: self._paths.by_category[..., at] for at, one in enumerate(categories)}

    def _effect_draws(
        self, at: Mapping[str, float], names: tuple[str, ...] | None = None
    ) -> dict[tuple[str, str], np.ndarray]:
        """Draws by date of each column's effect along each path."""
        roles = self._predictors.roles
        partners = [name for pair in roles.pairs for name in pair]
        _require_numbers(at, tuple(dict.fromkeys(partners)), "column in an interaction")
        return {
            (name, path): self._effect(name, per_term, at)
            for name in (roles.columns if names is None else names)
            for path, per_term in self._by_path(name).items()
        }

    def _conditional(
        self, part: str, parts: Callable[[str], Mapping[str, np.ndarray]]
    ) -> pd.DataFrame:
        roles, values = self._predictors.roles, self._predictors.values
        halves = [pair[::way] for pair in roles.pairs for way in (1, -1)]
        found = {
            (name, partner, label, value): self._effect(name, per_term, {partner: value})[
                :, -1
            ].copy()
            for name, partner in halves
            if name != CLOCK
            for label, per_term in parts(name).items()
            for value in np.linspace(values[partner].min(), values[partner].max(), _CURVE_POINTS)
        }
        return _table(["covariate", "partner", part, "value"], found)

    @cached_property
    def _checks(self) -> Checks:
        own = super()._checks
        if not self._predictors.roles.mediators:
            return own
        more = check_mediators(
            self._predictors,
            self._rows,
            self._flat(CHECK_DRAWS),
            self._rng(2),
            independent=self._independent_rows,
        )
        table = pd.concat([own.table, more.table], ignore_index=True)
        return Checks(table, (*own.problems, *more.problems))

    def _tables(self) -> dict[str, pd.DataFrame]:
        more = {
            "policy_effects": self.policy_effects(),
            "mobility_effects": self.mobility_effects(),
            "conditional_effects": self.conditional_effects(),
            "conditional_mobility_effects": self.conditional_mobility_effects(),
            "mobility_correlations": self.mobility_correlations(),
        }
        filled = {name: table for name, table in more.items() if len(table)}
        return super()._tables() | {"effects": self.effects()} | filled

    def _effect_sections(self) -> list[Section]:
        from bayescovid.analysis.mediation import figures

        roles, sections = self._predictors.roles, []
        if roles.columns:
            text = (
                "The change in the share ever infected on the last day, averaged over regions, "
                "for one standard deviation more of a column throughout. Bars are 90% intervals."
            )
            draw = partial(figures.effects_by_path, self.effects())
            sections.append(Section("effects", "Effects by path", (text, CAVEAT), draw))
        if roles.policies:
            text = (
                "The total effect of one standard deviation more of a policy on the share infected "
                f"by each date. A policy's strength may change with {CLOCK.replace('_', ' ')}."
            )
            draw = partial(figures.policies_over_time, self.policy_effects())
            sections.append(Section("policy_effects", "Policies over time", text, draw))
        if roles.pairs:
            by_path, by_category = self.conditional_effects(), self.conditional_mobility_effects()
        for name, partner in roles.pairs:
            text = (
                f"The effect of {quote(name)} on the last day, had {quote(partner)} stood at each "
                "value throughout, with 90% intervals."
            )
            if roles.mobility:
                text += " The lower panels split the path through mobility."
            draw = partial(figures.conditional, by_path, by_category, name, partner)
            label = f"{name} x {partner}"
            sections.append(Section(label, f"Interaction: {label}", text, draw))
        if len(roles.mobility) > 1:
            text = "Correlations that remain once the covariates and fear are accounted for."
            table = self.mobility_correlations()
            sections.append(Section("correlations", "Mobility categories", text, table=table))
        return sections


def _table(keys: list[str], draws: Mapping[tuple, np.ndarray]) -> pd.DataFrame:
    if not draws:
        return pd.DataFrame(columns=[*keys, *LEVELS])
    return interval_table(pd.DataFrame(list(draws), columns=keys), np.array(list(draws.values())).T)


def _require_numbers(given: Mapping[str, float], known: tuple[str, ...], kind: str) -> None:
    for name, value in given.items():
        if name not in known:
            raise InputError(
                f"The model has no {kind} called {quote(name)}. {suggest(name, known)}"
            )
        real_number(value, f"The value for {quote(name)}", "(-inf, inf)")
