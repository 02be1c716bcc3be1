"""Path effects and what-ifs, for any infection model that can say how it answers a push."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from bayescovid.analysis.infections.fit import InfectionFit
from bayescovid.analysis.mediation.paths import open_paths, paths_of, push_of
from bayescovid.analysis.mediation.predictors import CLOCK, Predictors
from bayescovid.errors import InputError
from bayescovid.fits.intervals import LEVELS, interval_table
from bayescovid.fits.result import Section, stored
from bayescovid.options import real_number
from bayescovid.wording import quote, suggest

CAVEAT = (
    "Effects are associations. They are causal only if the model's form is right and nothing left "
    "out of it moves both a covariate or mediator and infections."
)


class MediatedFit(InfectionFit):
    """Effects are changes in the share ever infected, in percentage points, averaged over
    regions, for one standard deviation held throughout. They are associations."""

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
        roles, found = self._predictors.roles, {}
        if roles.mobility:
            by_category = paths_of(roles, self._draws).by_category
            found = {
                (name, category): self._effect(name, by_category[..., at], {})[:, -1]
                for name in roles.columns[: -len(roles.mobility)]
                for at, category in enumerate(roles.mobility)
            }
        return _table(["covariate", "category"], found)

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
        self, changes: Mapping[str, float], *, mediators: bool = True, by_region: bool = False
    ) -> pd.DataFrame:
        """The change in people ever infected by the last day, had each column been higher
        throughout by the amount given, in its own units. Fear and mobility respond, unless
        `mediators` is false."""
        roles = self._predictors.roles
        if not changes:
            raise InputError('what_if needs a change, such as {"masks": 10}.')
        _require_numbers(changes, roles.columns, "covariate or mediator")
        per_term = paths_of(roles, self._draws).named()["total" if mediators else "direct"]
        pushed = self._shares(self._draws, push_of(self._predictors, changes, per_term))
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

    def _effect_draws(
        self, at: Mapping[str, float], names: tuple[str, ...] | None = None
    ) -> dict[tuple[str, str], np.ndarray]:
        """Draws by date of each column's effect along each path."""
        roles = self._predictors.roles
        partners = [name for term in roles.terms if len(term) == 2 for name in term]
        _require_numbers(at, tuple(dict.fromkeys(partners)), "column in an interaction")
        per_term = paths_of(roles, self._draws).named() if roles.columns else {}
        return {
            (name, path): self._effect(name, per_term[path], at)
            for name in (roles.columns if names is None else names)
            for path in open_paths(roles, name)
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        more = {
            "policy_effects": self.policy_effects(),
            "mobility_effects": self.mobility_effects(),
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
