from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from tests.support import assert_survives_saving

QUICK = {"seed": 1, "engine": "embedded", "chains": 2, "draws": 100}
MODEL = bc.Nowcast(max_delay=10)


@pytest.fixture(scope="module")
def simulated():
    return MODEL.simulate(seed=1, regions=3, days=28)


@pytest.fixture(scope="module")
def fit(simulated):
    return MODEL.fit(simulated.data, seed=1, engine="embedded")


def test_the_fit_converges_and_recovers_the_final_counts(fit, simulated):
    assert fit.diagnostics.converged
    assert fit.check().passed
    table = fit.nowcast().merge(simulated.truth["final"]).groupby("region").tail(7)
    assert table["count"].between(table["lower"], table["upper"]).mean() >= 0.8
    frozen = (table["reported"] - table["count"]).abs().sum()
    assert (table["median"] - table["count"]).abs().sum() < 0.3 * frozen


def test_the_delay_distribution_is_recovered(fit, simulated):
    found = fit.delays().pivot(index="region", columns="delay", values="mean")
    np.testing.assert_allclose(found.sum(axis=1), 1)
    np.testing.assert_allclose(found.drop("all"), simulated.truth["delays"], atol=0.05)
    np.testing.assert_allclose(fit.delay_distribution(), found.loc["all"])


def test_no_draw_is_below_what_is_reported_and_complete_days_are_exact(fit, simulated):
    reported = simulated.data.table.groupby(["region", "reference_date"])["count"].sum().unstack()
    draws = fit.nowcast_draws().to_numpy()
    assert (draws >= reported.to_numpy()).all()
    assert (draws[..., :-10] == reported.to_numpy()[:, :-10]).all()
    assert fit.nowcast()["reported"].tolist() == reported.stack().tolist()


def test_the_total_is_summed_draw_by_draw(fit):
    upper = fit.nowcast_draws().sum("region").quantile(0.95, "draw")
    np.testing.assert_allclose(fit.total()["upper"], upper)


def test_correction_factors_turn_reports_into_the_nowcast(fit):
    factors = fit.correction_factors()
    np.testing.assert_allclose(factors["median"] * factors["reported"], fit.nowcast()["median"])
    assert factors["lower"].min() == 1


def test_a_saved_nowcast_gives_its_delays_to_the_equilibrium(fit, cli, tmp_path):
    assert_survives_saving(fit, tmp_path / "now")
    arguments = ("--delay-from", tmp_path / "now", "--horizon", 200, "--out", tmp_path / "eq")
    assert cli("equilibrium", *arguments)[0] == 0
    result = bc.load(tmp_path / "eq")
    assert result.model.delay_distribution == fit.delay_distribution()
    prompt, late = result.summary()["deaths_day_120_pct"]
    assert late > prompt
    status, _, err = cli("equilibrium", "--delay-from", tmp_path / "eq", "--out", tmp_path / "no")
    assert (status, "not a nowcast" in err) == (2, True)


def test_later_reports_change_no_draw_and_are_not_kept():
    data = MODEL.simulate(seed=3, days=24).data
    model = replace(MODEL, as_of="2021-03-14")
    later = data.table["report_date"] > model.as_of
    spoilt = data.table.assign(count=data.table["count"].where(~later, 10_000))
    first, second = (
        model.fit(replace(data, table=table), **QUICK) for table in (data.table[~later], spoilt)
    )
    assert first.nowcast_draws().equals(second.nowcast_draws())
    assert second.data.table["report_date"].max() == pd.Timestamp(model.as_of)


def test_only_modelled_revisions_let_a_nowcast_fall():
    model = replace(MODEL, revisions=True)
    simulated = model.simulate(seed=4, days=28, daily_count=300)
    plain, revised = (one.fit(simulated.data, **QUICK).nowcast() for one in (MODEL, model))
    assert (plain["lower"] >= plain["reported"]).all()
    assert (revised["lower"] < revised["reported"]).any()
    truth = simulated.truth["final"]["count"]
    assert truth.between(revised["lower"], revised["upper"]).tail(10).mean() >= 0.8


def test_the_command_nowcasts_a_weekend_with_no_report(cli, tmp_path):
    simulated = MODEL.simulate(seed=5, days=28)
    table = simulated.data.table.drop(columns="region")
    table["report_date"] = table["report_date"].map(pd.offsets.BDay().rollforward)
    table.groupby(["reference_date", "report_date"]).sum().to_csv(tmp_path / "reports.csv")
    status, _, err = cli(
        "fit",
        "nowcast",
        "--reports",
        tmp_path / "reports.csv",
        "--as-of",
        "2021-03-28",
        "--out",
        tmp_path / "run",
        *(f"--{name}={value}" for name, value in QUICK.items()),
    )
    assert status == 3  # so few draws cannot converge
    assert "no reports on Saturdays, Sundays" in err
    found = pd.read_csv(tmp_path / "run/tables/nowcast.csv")
    assert list(found) == ["region", "date", "reported", "median", "lower", "upper"]
    assert found["reported"].tail(2).tolist() == [0, 0]
    truth = simulated.truth["final"]["count"]
    np.testing.assert_allclose(found["median"].tail(2), truth.tail(2), rtol=0.5)  # from no data


def test_the_prior_predictive_spans_the_data_and_follows_the_priors(simulated):
    def totals(model):
        return model.prior_predictive(simulated.data, seed=1)["reports"].sum("reports_row")

    observed, usual = simulated.data.table["count"].sum(), totals(MODEL)
    assert usual.quantile(0.2) < observed < usual.quantile(0.8)
    assert totals(replace(MODEL, priors={"level": bc.Normal(-5, 0.1)})).median() < observed / 50


@pytest.mark.cmdstan
def test_both_engines_agree(fit, simulated):
    ours, theirs = (
        fit.total().tail(5),
        MODEL.fit(simulated.data, seed=2, engine="cmdstan", draws=200),
    )
    gap = (ours["median"] - theirs.total()["median"].tail(5)).abs()
    assert (gap <= 0.1 * (ours["upper"] - ours["lower"])).all()
