"""One fit to simulated data: recovery, counterfactuals, forecasts and saving."""

import shutil

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from tests.support import assert_survives_saving

TRUTH = {"mobility_power": 2.6, "case_response": -0.04, "lockdown_start": 0.15}


@pytest.fixture(scope="module")
def simulation():
    steady = bc.BehaviouralSEIR(priors={"drift_step": bc.Normal(0, 0.05)})
    telling = {"case_noise": 0.03, "mobility_noise": 0.05, "initial_infections": 35}
    return steady, steady.simulate(seed=1, regions=2, weeks=13, parameters=TRUTH | telling)


@pytest.fixture(scope="module")
def fit(simulation):
    model, made = simulation
    return model.fit(made.data, seed=1, engine="embedded", chains=2, draws=400, workers=1)


@pytest.fixture(scope="module")
def run(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("seir") / "run"
    assert_survives_saving(fit, folder)
    return folder


def extra(counterfactual, quantity="extra_deaths"):
    return counterfactual.summary().query("quantity == @quantity").set_index("region")


def test_known_parameters_are_recovered(fit):
    assert fit.diagnostics.max_rhat < 1.06
    found = fit.parameters().query("parameter in @TRUTH")
    assert ((found["mean"] - found["parameter"].map(TRUTH)).abs() < 2.5 * found["sd"]).all()
    power = fit.contraction().query("parameter == 'mobility_power'")
    assert (power["contraction"] > 0.6).all()
    assert (power["shift"] > 0.7).all()  # the truth is 1.4 prior deviations up


def test_lives_saved_are_recovered(fit, simulation):
    saved = fit.lives_saved().merge(simulation[1].truth["lives_saved"])
    assert list(saved["cause"]) == ["lockdown", "voluntary"] * 2
    # These are 90% intervals, so one of four may miss.
    assert saved["lives"].between(saved["lower"], saved["upper"]).sum() >= 3
    assert (saved["lower"] > 0).all()
    assert (np.abs(np.log(saved["median"] / saved["lives"])) < np.log(2.5)).all()


def test_the_checks_pass(fit):
    assert list(fit.check().table["series"]) == ["cases", "deaths", "mobility"]
    assert fit.check().passed


def test_an_empty_counterfactual_changes_nothing(fit):
    same = fit.counterfactual()
    np.testing.assert_allclose(same.summary()[["lower", "upper"]], 0, atol=1e-5)
    own = extra(fit.counterfactual(base_of="Region 2", response_of="region 2"))
    np.testing.assert_allclose(own.loc["Region 2", ["lower", "upper"]].astype(float), 0, atol=1e-6)
    assert own.loc["Region 1", "upper"] > 1
    real = fit.counterfactual(lockdown=[("2020-03-29", "2020-05-02")])
    np.testing.assert_allclose(real.summary()[["lower", "upper"]], 0, atol=1e-5)


def test_scenarios_move_deaths_the_right_way(fit):
    assert (extra(fit.counterfactual(lockdown_shift=-7))["median"] < 0).all()
    assert (extra(fit.counterfactual(testing=3))["upper"] < 0).all()
    none = fit.counterfactual(lockdown=[])
    saved = fit.lives_saved().query("cause == 'lockdown'")
    np.testing.assert_allclose(extra(none)["median"], saved["median"])
    assert none.total()["median"][0] > saved["median"].max()
    assert len(none.plot("Region 2").axes) == 2


def test_people_answer_to_the_worse_news_without_a_lockdown(fit):
    paths = fit.counterfactual(lockdown=[]).paths().query("quantity == 'mobility'")
    last = paths.groupby(["scenario", "region"])["median"].last()  # weeks after the real one ended
    assert (last["counterfactual"] < last["fitted"] - 0.01).all()


def test_efficiency_is_the_papers_ratio(fit):
    lives, lost = (
        t.set_index(["cause", "region"])["median"] for t in (fit.lives_saved(), fit.mobility_lost())
    )
    rough = lives["voluntary"] / lives["lockdown"] * lost["lockdown"] / lost["voluntary"]
    np.testing.assert_allclose(fit.lockdown_efficiency()["median"] + 1, rough, rtol=0.35)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"testing": -1}, "testing must be a number from 0"),
        ({"lockdown": ("2020-03-01", "2020-04-01")}, "list of first and last"),
        ({"lockdown": [("2020-04-01", "2020-03-01")]}, "cannot end"),
        ({"lockdown": [], "lockdown_shift": 3}, "not both"),
        ({"response_of": "Region 3"}, "No region"),
    ],
)
def test_bad_scenarios_are_explained(fit, scenario, message):
    with pytest.raises(bc.InputError, match=message):
        fit.counterfactual(**scenario)


def test_the_forecast_is_a_hubverse_table(fit):
    table = fit.forecast()
    assert list(table) == [
        "reference_date",
        "target",
        "horizon",
        "target_end_date",
        "location",
        "output_type",
        "output_type_id",
        "value",
    ]
    assert len(table) == 2 * 2 * 4 * 23
    assert set(table["target"]) == {"wk inc covid death", "wk inc covid case"}
    assert (table["reference_date"] == pd.Timestamp("2020-05-23")).all()
    assert (
        (table["target_end_date"] - table["reference_date"]).dt.days == 7 * table["horizon"]
    ).all()
    values = table["value"].to_numpy().reshape(-1, 23)
    assert (values >= 0).all()
    assert (np.diff(values) >= 0).all()
    pd.testing.assert_frame_equal(table, fit.forecast())


def test_it_is_saved_and_forecast_from_the_command_line(fit, run, cli, tmp_path):
    shutil.copytree(run, tmp_path / "run")
    assert cli("forecast", tmp_path / "run", "--weeks", 0)[0] == 2
    status = cli("forecast", tmp_path / "run", "--weeks", 2)[0]
    assert status == (0 if fit.diagnostics.converged else 3)
    written = pd.read_csv(tmp_path / "run" / "tables" / "forecast.csv")
    np.testing.assert_allclose(written["value"], fit.forecast(2)["value"])
    assert "50%, 80% and 95% intervals" in (tmp_path / "run" / "report.html").read_text()


def test_arviz_gets_every_observation(fit):
    data = fit.to_arviz()
    assert data["log_likelihood"]["cases"].shape == (2, 400, fit.check().table["observations"][0])
    assert np.isfinite(data["log_likelihood"]["deaths"]).all()


def test_the_two_kinds_of_testing_change_apart(fit):
    def deaths(**change):
        return extra(fit.counterfactual(**change))["median"]

    both = deaths(testing=3)
    np.testing.assert_allclose(deaths(proactive_testing=3, symptom_testing=3), both)
    assert (both < deaths(symptom_testing=3)).all()
    # Proactive testing finds far fewer, so tripling it does less.
    assert (deaths(symptom_testing=3) < deaths(proactive_testing=3)).all()
    assert (deaths(proactive_testing=3) < 0).all()


def test_the_headline_is_the_shared_total_and_the_papers_tables_are_there(fit):
    tables = fit.tables()
    total = tables["lives_saved_total"].set_index("cause").loc["lockdown"]
    np.testing.assert_allclose(
        fit.counterfactual(lockdown=[]).total().iloc[0, 1:].astype(float), total[:3]
    )
    assert f"{total['median']:,.0f} (90%" in fit._lines()[0]
    borrowed = tables["borrowed_responses"].set_index(["base_of", "response_of"])["median"]
    one = fit.counterfactual(base_of="Region 1", response_of="Region 2").total()["median"][0]
    assert len(borrowed) == 4
    assert borrowed["Region 1", "Region 2"] == pytest.approx(-one)
    assert len(tables["percentiles"]) == 7 * 5
    with pytest.raises(bc.InputError, match="attributes"):
        fit.associations()


def test_the_counterfactual_command(fit, run, cli, tmp_path):
    out = tmp_path / "changed.csv"
    flags = ["--lockdown", "2020-03-22,2020-05-02", "--symptom-testing", 2, "--no-voluntary"]
    status, _, said = cli("counterfactual", run, *flags, "--out", out)
    assert status == (0 if fit.diagnostics.converged else 3)
    expected = fit.counterfactual(
        lockdown=[("2020-03-22", "2020-05-02")], symptom_testing=2, voluntary=False
    )
    pd.testing.assert_frame_equal(pd.read_csv(out).drop(columns="scenario"), expected.summary())
    assert "Extra deaths: " in said
    for wrong, words in (
        ([], "Name a change"),
        (["--lockdown", "2020-03-22"], "a first and a last day"),
        (["--lockdown", "2021-03-22,2021-05-02"], "outside the dates"),
        (["--no-lockdown", "--lockdown-shift", 3], "neither"),
        (["--proactive-testing", -1], "--proactive-testing"),
        (["--no-voluntary", "--response-of", "Region 1"], "--no-voluntary or --response-of"),
    ):
        status, _, said = cli("counterfactual", run, *wrong)
        assert (status, words in said) == (2, True), said


def test_an_opened_run_lays_nothing_out(fit, run, monkeypatch):
    monkeypatch.setattr("bayescovid.models.seir.panels._history", None)
    opened = bc.load(run)
    pd.testing.assert_frame_equal(opened.forecast(1), fit.forecast(1))
    changed = (one.counterfactual(lockdown_shift=7).total() for one in (opened, fit))
    pd.testing.assert_frame_equal(*changed)


def test_arviz_reads_every_region(fit, run):
    arviz = pytest.importorskip("arviz")
    for data in (fit.to_arviz(), arviz.from_netcdf(run / "fit.nc")):
        assert list(data["posterior"]["region"].values) == ["Region 1", "Region 2"]
        assert "infection_level" not in data["posterior"]
        assert not arviz.summary(data, var_names=["drift", "fatality"]).isna().any(axis=None)
        energy = arviz.bfmi(data)
        assert np.isfinite(energy if isinstance(energy, np.ndarray) else energy["energy"]).all()
