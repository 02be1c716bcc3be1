"""The survey tables of Gutierrez, Rubli and Tavares (2020)."""

import pytest

import bayescovid as bc
from bayescovid.fits.result import Record

pytestmark = pytest.mark.real_data

# Estimate, standard error and R-squared: full sample, low prior, high prior.
TABLE_2 = {
    "risk_next_week": [(0.0334, 0.019, 0.055), (0.0698, 0.027, 0.074), (-0.0043, 0.026, 0.081)],
    "risk_four_weeks": [(0.0331, 0.026, 0.028), (0.0737, 0.039, 0.051), (0.0047, 0.035, 0.044)],
    "high_cases": [(0.0549, 0.031, 0.016), (0.0728, 0.044, 0.054), (0.0515, 0.044, 0.032)],
    "high_deaths": [(0.0383, 0.031, 0.015), (0.0752, 0.046, 0.032), (0.0046, 0.044, 0.020)],
    "outings_next_week": [(0.0004, 0.012, 0.660), (-0.0326, 0.017, 0.658), (0.0298, 0.017, 0.680)],
    "outings_four_weeks": [
        (-0.0553, 0.025, 0.346),
        (-0.0893, 0.036, 0.354),
        (-0.0243, 0.035, 0.356),
    ],
}


@pytest.fixture(scope="module")
def unsampled():
    """Least squares and balance need no draws."""
    data = bc.load_dataset("mexico-survey-2020")
    model = bc.SurveyExperiment()._settled(data)[0]
    return model._result(Record(model, data))


def test_table_2_to_the_printed_digits(unsampled):
    table = unsampled.least_squares().round({"estimate": 4, "std_error": 3, "r_squared": 3})
    for outcome, printed in TABLE_2.items():
        rows = table[table["outcome"] == outcome]
        assert rows["sample"].tolist() == ["full", "low_prior", "high_prior"]
        assert rows["respondents"].tolist() == [1022, 488, 534]
        assert (
            list(zip(rows["estimate"], rows["std_error"], rows["r_squared"], strict=True))
            == printed
        )


def test_the_balance_tables(unsampled):
    table = unsampled.balance().set_index(["sample", "covariate"]).iloc[:, :4].round(3)
    assert table.loc[("full", "works")].tolist() == [0.409, 0.329, -0.081, 0.030]
    assert table.loc[("full", "hhm_over70")].tolist() == [0.159, 0.080, -0.080, 0.020]
    assert table.loc[("low_prior", "hhm_over70")].tolist() == [0.181, 0.076, -0.105, 0.030]
