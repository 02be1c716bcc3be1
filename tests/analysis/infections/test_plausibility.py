import numpy as np
import pandas as pd
import pytest

from bayescovid.analysis.infections.plausibility import far_from_surveys, fewer_than_cases

DATES = pd.date_range("2020-03-07", periods=21, freq="7D")


def infections(last_share, reported=0):
    median = np.linspace(0, last_share, len(DATES)) * 1e6
    return pd.DataFrame(
        {"region": "A", "date": DATES, "median": median, "population": 1e6, "reported": reported}
    )


def survey(share, sampled=2000):
    row = {"region": "A", "start": DATES[-2], "end": DATES[-1], "sampled": sampled}
    return pd.DataFrame([row | {"positive": round(share * sampled)}])


def test_fewer_infected_than_reported():
    assert fewer_than_cases(infections(0.01, reported=9_000)) == []
    assert "'A': 10,000 against 30,000" in fewer_than_cases(infections(0.01, reported=30_000))[0]


@pytest.mark.parametrize(("estimate", "found"), [(0.95, 0.52), (0.3, 0.03), (0.01, 0.1)])
def test_an_estimate_far_from_a_survey(estimate, found):
    [warning] = far_from_surveys(infections(estimate), survey(found))
    assert f"survey of {found:.1%} that ended on 2020-07-25" in warning


@pytest.mark.parametrize(
    ("estimate", "found", "sampled"), [(0.1, 0.06, 2000), (0.05, 0.08, 2000), (0.1, 0.0, 20)]
)
def test_waning_bias_and_small_samples_raise_no_alarm(estimate, found, sampled):
    assert far_from_surveys(infections(estimate), survey(found, sampled)) == []
