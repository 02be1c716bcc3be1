import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import bayescovid as bc
from bayescovid.models.equilibrium.economy import Economy
from bayescovid.models.equilibrium.solver import lag_weights, solve
from benchmarks.papers import published
from tests.support import assert_survives_saving


def summary(**options):
    return bc.BeliefEquilibrium(**options).solve().summary()


def test_one_command_gives_table_a3(cli, tmp_path):
    assert cli("equilibrium", "--robustness", "--out", tmp_path / "eq")[0] == 0
    ours, paper = pd.read_csv(tmp_path / "eq/tables/robustness.csv"), published("gutierrez")
    printed = pd.DataFrame(paper["table_a3"]["rows"], columns=paper["table_a3"]["columns"])
    pd.testing.assert_frame_equal(ours.iloc[:, :3], printed.iloc[:, :3])
    levels = ["peak_infected_pct", "deaths_day_120_pct", "min_hours_outside_pct"]
    np.testing.assert_allclose(ours[levels], printed[levels], rtol=0.005)
    daily = "max_daily_deaths_pct"  # printed to two digits
    np.testing.assert_allclose(ours[daily], printed[daily], rtol=0.01)
    np.testing.assert_allclose(ours["peak_day"], printed["peak_day"], atol=1)


@given(st.floats(0.2, 10), st.floats(0, 500))
def test_the_quadratic_finds_the_best_hours(home_preference, cost):
    economy = Economy(home_preference=home_preference)
    best = optimize.minimize_scalar(
        lambda hours: cost * hours - economy.utility(hours),
        bounds=(1e-9, 1 - 1e-9),
        options={"xatol": 1e-10},
    )
    assert economy.best_hours(cost) == pytest.approx(best.x, rel=1e-4)


@given(st.floats(0, 30), st.floats(0.5, 6), st.floats(0, 0.05))
def test_people_are_conserved_and_never_go_out_more_than_usual(delay, contact_rate, death_rate):
    economy = Economy(contact_rate=contact_rate, death_rate=death_rate)
    paths = solve(economy, lag_weights(delay), 200, 300).paths
    states = [
        paths[name] for name in ("susceptible", "infected", "resolving", "recovered", "deaths")
    ]
    assert np.min(states) >= 0
    np.testing.assert_allclose(np.sum(states, axis=0), 1)
    assert paths["hours_outside"].max() <= economy.usual_hours + 1e-12


def test_beliefs_are_the_risk_convolved_with_the_delay_distribution():
    weights = [0.0, 0.2, 0.5, 0.0, 0.3]
    result = bc.BeliefEquilibrium(delay_distribution=weights, horizon=150).solve()
    assert result.summary()["delay"].tolist() == [0, 2.4]
    path = result.paths().tail(150)
    expected = np.convolve(path["risk_pct"], weights)[:150]
    np.testing.assert_allclose(path["perceived_risk_pct"], expected)


def test_a_distribution_on_one_day_is_that_delay():
    both = summary(delays=[3], delay_distribution=np.array([0, 0, 0, 1.0]), horizon=400)
    assert both.iloc[0].tolist() == both.iloc[1].tolist()


def test_the_chosen_horizon_is_long_enough_and_a_year_is_not():
    chosen, longer, year = (
        summary(delays=6, horizon=days)["peak_infected_pct"].item() for days in (None, 20_000, 365)
    )
    assert chosen == pytest.approx(longer, rel=1e-5)
    assert year < 0.75 * chosen


def test_calibration_meets_all_three_targets():
    model = bc.BeliefEquilibrium(
        delays=6, hours_outside=0.4, activity_fall=0.45, r0=2, horizon=1500
    )
    result = model.solve()
    used = result.parameters().set_index("parameter")["value"]
    assert used["home_preference"] == pytest.approx(1.5)
    assert 0.4**2 * used["contact_rate"] * 6 == pytest.approx(2)
    assert result.summary()["min_hours_outside_pct"].item() == pytest.approx(22, rel=1e-4)


def test_the_papers_fall_gives_back_its_value_of_life():
    result = bc.BeliefEquilibrium(delays=6, activity_fall=1 - 0.1955523 * 2.77).solve()
    used = result.parameters().set_index("parameter")["value"]
    assert used["life_value"] == pytest.approx(7.4, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": [-1]}, "delays must be a number from 0 to"),
        ({"delays": [float("nan")]}, "delays"),
        ({"discount": 1}, "below 1"),
        ({"r0": 2, "contact_rate": 3}, "only one"),
        ({"life_value": 1}, "rather be dead"),
        ({"delay_distribution": [0.5, 0.2]}, "add up to 0.7"),
        ({"delay_distribution": [1.5, -0.5]}, "probability"),
        ({"death_rate": 0.6, "robustness": True, "horizon": 120}, "With robustness, death_rate"),
        ({"horizon": 30}, "from 120"),
        ({"activity_fall": 0.9, "horizon": 500}, "No value of life"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(bc.InputError, match=message):
        summary(**options)


def test_the_command_writes_the_summary(cli, tmp_path):
    assert cli("equilibrium", "--delay", 0, "--delay", 6, "--out", tmp_path / "eq")[0] == 0
    table = pd.read_csv(tmp_path / "eq/tables/summary.csv")
    assert list(table) == [
        "delay",
        "peak_infected_pct",
        "peak_day",
        "max_daily_deaths_pct",
        "deaths_day_120_pct",
        "min_hours_outside_pct",
    ]
    assert table["peak_day"].tolist() == [87, 68]
    assert json.loads((tmp_path / "eq/run.json").read_text())["model"] == "equilibrium"


def test_a_fixed_point_that_is_not_reached_is_an_error_and_writes_nothing(cli, tmp_path):
    status, _, err = cli("equilibrium", "--max-rounds", 3, "--out", tmp_path / "eq")
    assert (status, "No equilibrium was reached" in err) == (1, True)
    assert not (tmp_path / "eq").exists()


def test_a_result_survives_saving(tmp_path):
    model = bc.BeliefEquilibrium(delays=[2.5], delay_distribution=[0.5, 0.5], r0=2, horizon=130)
    assert_survives_saving(model.solve(), tmp_path / "eq")
