"""The survey tables of Gutierrez, Rubli and Tavares (2020)."""

import numpy as np
import pytest

import bayescovid as bc
from bayescovid.fits.plain import to_plain
from bayescovid.fits.result import Record
from bayescovid.models.survey.design import lay_out
from benchmarks.papers import published

pytestmark = pytest.mark.real_data

PAPER = published("gutierrez")


@pytest.fixture(scope="module")
def unsampled():
    """Least squares and balance need no draws."""
    data = bc.load_dataset("mexico-survey-2020")
    model = bc.SurveyExperiment()._settled(data)[0]
    return model._result(Record(model, data, design=to_plain(lay_out(data, model._roles)[0])))


def test_table_2_to_the_printed_digits(unsampled):
    table = unsampled.least_squares().round({"estimate": 4, "std_error": 3, "r_squared": 3})
    for outcome, printed in PAPER["table_2"].items():
        rows = table[table["outcome"] == outcome]
        assert rows["sample"].tolist() == ["full", "low_prior", "high_prior"]
        assert rows["respondents"].tolist() == [1022, 488, 534]
        assert rows[["estimate", "std_error", "r_squared"]].to_numpy().tolist() == printed


@pytest.mark.parametrize(
    ("table", "sample"),
    [("table_1", "full"), ("table_a1", "low_prior"), ("table_a2", "high_prior")],
)
def test_the_balance_tables_to_the_printed_digits(unsampled, table, sample):
    ours = unsampled.balance().set_index(["sample", "covariate"]).loc[sample]
    means = ours.loc[list(PAPER[table]), ["untreated", "treated"]]
    np.testing.assert_allclose(means, list(PAPER[table].values()), atol=0.00051)
