import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescovid as bc
from bayescovid.fits.plausibility import dated_defaults, prior_conflicts


@pytest.mark.parametrize(
    ("prior", "tail"),
    [
        (bc.Normal(1, 2), stats.norm(1, 2).sf),
        (bc.HalfNormal(2), stats.halfnorm(scale=2).sf),
        (bc.LogNormal(2, 0.5), stats.lognorm(0.5, scale=2).sf),
        (bc.Exponential(2), stats.expon(scale=2).sf),
    ],
)
def test_a_priors_tail(prior, tail):
    values = np.array([3.0, 9.0])
    assert prior._tail(values) == pytest.approx(tail(values))


def test_only_a_posterior_far_out_in_its_prior_is_named():
    priors = {"effect": bc.Normal(0, 1), "sd": bc.HalfNormal(1), "shape": bc.LogNormal(50, 0.5)}
    medians = {"effect[a]": 2.5, "effect[b]": -3.0, "sd": 1e-6, "shape": 20, "other": 1e9}

    def conflicts(**changes):
        table = pd.Series(medians | changes, name="median").rename_axis("parameter").reset_index()
        return prior_conflicts(table, priors)

    assert conflicts() == []
    [warning] = conflicts(**{"effect[b]": -4.0, "shape": 2})
    assert "effect[b] is -4, against Normal(0, 1); shape is 2" in warning


def test_a_conflict_names_its_regions():
    table = pd.DataFrame({"region": ["A", "B"], "parameter": "rate", "median": [1.0, 50.0]})
    assert "rate is 50 in 'B'," in prior_conflicts(table, {"rate": bc.Exponential(1)})[0]


def test_defaults_of_2020_are_named_on_other_dates_until_they_are_replaced():
    def warnings(year, **options):
        model = bc.WeeklyIncidence(**options)
        model = bc.WeeklyIncidence(**options | {"priors": model._priors})
        dates = pd.Series(pd.to_datetime(["2020-06-01", f"{year}-12-01"]))
        return dated_defaults(model, ("fatality", "death_days"), dates)

    assert warnings(2020) == []
    assert warnings(2022)[0].endswith("death_days, priors for fatality.")
    assert warnings(2018, death_days=14)[0].endswith("dates: priors for fatality.")
    assert warnings(2022, death_days=14, priors={"fatality": bc.LogNormal(0.001, 1)}) == []
