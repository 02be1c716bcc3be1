"""Untidy reports of one epidemic give the answers of the tidy ones."""

from functools import cache

import pytest

import bayescovid as bc
from benchmarks.untidy_files import epidemic, surveys_by_age, untidy, without_a_tenth

CLEAN = epidemic()


def fitted(rows):
    panel = bc.read_panel(rows, serology=surveys_by_age())
    return bc.WeeklyIncidence().fit(panel, seed=1, chains=2, draws=150)


@cache
def clean_total():
    return fitted(CLEAN).total().iloc[-1]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_tenth_of_the_days_and_a_backlog_move_neither_the_total_nor_rt(seed):
    fit, clean = fitted(without_a_tenth(untidy(CLEAN)["backlog-at-end"], seed)), clean_total()
    total, rt = fit.total().iloc[-1], fit.estimates("reproduction", total=True).dropna().iloc[-1]
    assert total["date"] == clean["date"] and clean["lower"] < total["median"] < clean["upper"]
    assert total["median"] == pytest.approx(clean["median"], rel=0.15)
    assert rt["lower"] < 1 < rt["upper"]
