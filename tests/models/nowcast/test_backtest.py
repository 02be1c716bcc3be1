"""The yardsticks that the published backtest scores rest on."""

import numpy as np
import pandas as pd

from benchmarks.nowcast_backtest import chain_ladder, known_counts, score

DAYS = pd.date_range("2021-01-01", periods=60)
SIZES = 10 * np.arange(1, 61)
TABLE = pd.DataFrame(
    [
        (day, day + pd.Timedelta(days=delay), size * tenths // 10)
        for day, size in zip(DAYS, SIZES, strict=True)
        for delay, tenths in ((0, 2), (1, 5), (5, 3), (29, 10))
    ],
    columns=["reference_date", "report_date", "count"],
)


def test_the_chain_ladder_is_exact_when_delays_never_change():
    np.testing.assert_allclose(chain_ladder(known_counts(TABLE, DAYS[-1])), SIZES)


def test_scores_are_against_the_count_after_28_days():
    scores = score(TABLE, DAYS[-1], np.repeat(SIZES[-14:, None] + 2.0, 23, axis=1))
    np.testing.assert_allclose(scores[["wis", "error"]], 2)
    np.testing.assert_allclose(scores["frozen"], SIZES[-14:] * ([0] * 9 + [0.3] * 4 + [0.8]))
    assert not scores["coverage_90"].any()
