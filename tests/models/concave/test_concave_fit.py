"""The count model, its scenarios and its command, on simulated counties."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from bayescovid.fits.plain import to_plain
from bayescovid.models.concave import fit as fit_module
from bayescovid.models.concave.design import lay_out
from bayescovid.models.concave.grid import make_grid
from bayescovid.models.concave.projection import count_step, two_stage_step, weekly_drift
from bayescovid.models.concave.scenarios import benchmarks
from bayescovid.models.concave.series import slopes
from tests.support import assert_survives_saving

QUICK = {"seed": 1, "engine": "embedded", "chains": 2, "draws": 100}
LAST = "2020-04-19"
WHOLE = bc.ConcaveSIR().simulate(seed=1, counties=60, days=68, distancing_effect=-2).data


@pytest.fixture(scope="module")
def fit():
    model = bc.ConcaveSIR(scenario_end="2020-05-19")
    return model.fit(WHOLE.select(until=LAST), seed=1, engine="embedded")


def refit(fit, table):
    """The same draws, with columns changed that the likelihood does not use."""
    data = replace(fit.data, table=table)
    design = lay_out(make_grid(data, fit.model), fit.model, data.source)
    return type(fit)(replace(fit._record, data=data, design=to_plain(design)))


def test_scenarios_in_batches_are_alike_on_any_number_of_cores(fit, monkeypatch):
    record = replace(fit._record, design=to_plain(replace(fit._design, batches=3)))
    tables = []
    for cores in (1, 3):
        monkeypatch.setattr(
            "bayescovid.models.concave.scenarios.available_cores", lambda n=cores: n
        )
        tables.append(type(fit)(record).scenarios([30]))
    assert tables[0].equals(tables[1])
    batched, whole = (
        table.query("quantity == 'cases'") for table in (tables[0], fit.scenarios([30]))
    )
    assert 0 < abs(batched["median"].item() / whole["median"].item() - 1) < 0.1


@pytest.mark.parametrize("omega", [0.5, 1.0])
def test_omega_and_a_confounded_effect_are_recovered(omega):
    panel = bc.ConcaveSIR().simulate(seed=1, counties=300, omega=omega).data
    fit = bc.ConcaveSIR().fit(panel, **QUICK)
    found = fit.coefficients().set_index("term")["median"]
    assert found["omega"] == pytest.approx(omega, abs=0.06)
    assert found["distancing"] == pytest.approx(-1, abs=0.5)
    assert found["confounding"] == pytest.approx(2, abs=0.6)
    assert fit.two_stage()["estimate"].iloc[0] < omega - 0.1


def test_a_fixed_omega_is_not_freed_by_the_control_function():
    panel = bc.ConcaveSIR().simulate(seed=1, counties=60, omega=0.5).data
    draws = bc.ConcaveSIR(omega=1).fit(panel, **QUICK)._flat()
    np.testing.assert_array_equal(slopes(draws)[:, 1], 1)


def test_without_an_instrument_confounding_reverses_the_sign():
    panel = bc.ConcaveSIR().simulate(seed=1, counties=60).data
    panel = replace(panel, table=panel.table.drop(columns="instrument"))
    fit = bc.ConcaveSIR().fit(panel, **QUICK)
    assert fit.coefficients().set_index("term").loc["distancing", "lower"] > 0
    assert any("no instrument" in note for note in fit.notes)
    assert "wrong sign" in fit.warnings[0]


def test_a_true_model_converges_and_passes_its_checks(fit):
    assert fit.diagnostics.converged
    assert fit.check().passed
    density = fit.demographic_effects().iloc[0]
    assert density["lower"] - 0.05 < 0.45 < density["upper"] + 0.05
    assert fit.county_effects()[["median", "two_stage"]].corr().iloc[0, 1] > 0.8


def test_less_distancing_means_more_cases_and_fewer_quiet_counties(fit):
    totals = fit.scenarios().pivot(index="normalcy", columns="quantity", values="median")
    assert (np.diff(totals["cases"]) > 0).all()
    assert totals.loc[100, "quiet_counties_pct"] < totals.loc[0, "quiet_counties_pct"]
    np.testing.assert_allclose(totals["deaths"], totals["cases"] * 10 * 0.0075)
    paths = fit.scenarios([50], daily=True).query("quantity == 'cases'")
    assert paths["date"].tolist() == list(pd.date_range("2020-04-20", "2020-05-19"))
    assert paths["lower"].iloc[0] > fit.data.table.groupby("region")["cases"].max().sum()
    with pytest.raises(bc.InputError, match="from 0 to 100"):
        fit.scenarios([150])


def test_scenarios_scale_to_the_nation_only_from_a_fair_share_of_it(fit):
    table = fit.data.table
    total = table.groupby("date")["cases"].transform("sum")
    own = fit.scenarios().query("quantity == 'cases'")
    doubled = refit(fit, table.assign(national_cases=2 * total)).scenarios()
    doubled = doubled.query("quantity == 'cases'")
    assert set(doubled["scope"]) == {"nation"}
    np.testing.assert_allclose(doubled["median"], 2 * own["median"], rtol=0.01)
    sliver = refit(fit, table.assign(national_cases=50 * total)).scenarios([0])
    assert set(sliver["scope"]) == {"fitted counties"}


def test_shared_shocks_are_recovered_and_make_the_instrument_less_certain():
    panel = bc.ConcaveSIR().simulate(seed=1, counties=120, shock_sd=0.5).data
    shared = bc.ConcaveSIR().fit(panel, **QUICK)
    apart = bc.ConcaveSIR().fit(replace(panel, table=panel.table.drop(columns="state")), **QUICK)
    ours, theirs = (one.parameters().set_index("parameter") for one in (shared, apart))
    assert ours.loc["shock_sd", "median"] == pytest.approx(0.5, abs=0.08)
    assert ours.loc["shape", "median"] == pytest.approx(1.5, abs=0.2)
    assert ours.loc["distancing_effect", "sd"] > 1.2 * theirs.loc["distancing_effect", "sd"]
    assert "Clustered by state" in shared._lines()[1]
    assert any("no state column" in note for note in apart.notes)

    step = count_step(shared._start, shared._flat(), np.random.default_rng(1))
    new = np.log1p(step(0, np.full(120, 1e6), np.ones(120))[0])
    together = np.corrcoef(new.T)[np.triu_indices(10, 1)].mean()
    assert together > np.corrcoef(new.T)[:10, 10:].mean() + 0.1


def test_the_check_fails_when_counties_have_waves_of_their_own():
    table = WHOLE.table
    wave = np.sin(table["date"].dt.day_of_year / 2 + pd.factorize(table["region"])[0])
    new = np.random.default_rng(1).poisson(20 * np.exp(wave))
    waves = replace(
        WHOLE, table=table.assign(cases=pd.Series(new).groupby(table["region"]).cumsum())
    )
    assert "autocorrelated" in str(bc.ConcaveSIR().fit(waves, **QUICK).check())


def test_the_defaults_of_2020_earn_a_warning_in_a_later_year(fit):
    later = fit.data.table.assign(date=fit.data.table["date"] + pd.Timedelta(weeks=104))
    moved = type(fit)(replace(fit._record, data=replace(fit.data, table=later)))
    assert not fit.warnings
    assert "infections_per_case, fatality_rate" in moved.warnings[0]


def test_a_saved_run_lays_out_nothing_again(fit, tmp_path, monkeypatch):
    bc.save(fit, tmp_path / "run")
    monkeypatch.setattr("bayescovid.models.concave.grid.LATENT_DAYS", 3)
    opened = bc.load(tmp_path / "run")
    pd.testing.assert_frame_equal(opened.scenarios([40]), fit.scenarios([40]))
    assert opened.posterior_predictive(5).equals(fit.posterior_predictive(5))
    assert not {"whitened", "effect"} & set(opened._flat())


def test_the_peak_is_found_whichever_way_distancing_is_measured(fit):
    table = fit.data.table
    flipped = refit(fit, table.assign(distancing=-table["distancing"]))
    levels = benchmarks(fit._start)
    pd.testing.assert_frame_equal(benchmarks(flipped._start), -levels)
    assert (levels["peak"] - levels["normal"]).mean() == pytest.approx(0.39, abs=0.04)


def test_projections_use_the_same_window_as_the_rows(fit):
    start, seen = fit._start, []

    def step(day, active, susceptible):
        seen.append(active)
        return np.full(len(active), 3.0)

    list(start.run(step, 9))
    total = start.grid.total[start.counties]
    np.testing.assert_array_equal(seen[0], total[:, -2] - total[:, -8])
    np.testing.assert_array_equal(seen[8], 6 * 3)


def test_a_change_in_distancing_is_reported_after_the_delay(fit):
    draws, counties = fit._flat(400), len(fit._start.counties)
    change = np.array([[0.0], [0.5]]).repeat(counties, axis=1)
    step = count_step(fit._start, draws, np.random.default_rng(1), change)
    totals = [step(day, np.full(counties, 50), np.ones(counties)).sum(axis=2) for day in (4, 5)]
    before, after = (np.median(np.log(pair[1] / pair[0])) for pair in totals)
    effect = fit.coefficients().set_index("term").loc["distancing", "median"]
    assert before == pytest.approx(0, abs=0.02)
    assert after == pytest.approx(0.5 * effect, abs=0.05)


def test_the_papers_projection_continues_its_fitted_equation(fit):
    start, rows = fit._start, fit._design.rows
    step = two_stage_step(start, fit._two_stage)
    errors = []
    for day, date in enumerate(start.last_week):
        at = rows.date == date
        active = np.bincount(rows.county[at], rows.active[at], len(rows.regions))
        new = step(day, active, np.ones(len(active)))[rows.county[at]]
        errors += list(np.log1p(10 * rows.cases[at]) - np.log1p(10 * new))
    assert abs(np.mean(errors)) < 0.1


def test_drift_ignores_the_day_of_the_week():
    dates = pd.date_range("2020-03-01", periods=40).delete(30)
    effects = 0.5 * (dates.day_of_week == 6) + 0.02 * (dates - dates[0]).days.to_numpy()
    assert weekly_drift(dates, effects[None]) == pytest.approx([0.14])


def test_the_forecast_of_a_true_model_is_near_the_later_reports(fit):
    last = fit.out_of_sample(WHOLE).groupby("model").last()
    totals = WHOLE.table[WHOLE.table["region"].isin(fit._design.rows.regions)]
    totals = totals.groupby("date")["cases"].sum()
    assert set(last["observed"]) == {totals.iloc[-1] - totals[LAST]}
    assert last.loc["flat", "median"] == pytest.approx(18 * totals[:LAST].diff().tail(7).mean())
    ours = last.loc["bayesian"]
    assert ours["lower"] < ours["observed"] < ours["upper"]
    assert abs(ours["error_pct"]) < 20  # the median of 400 paths moves by some 5% with the seed
    with pytest.raises(bc.InputError, match="whole panel"):
        fit.out_of_sample(fit.data)


def test_a_fit_survives_saving(fit, tmp_path):
    assert_survives_saving(fit._with_out_of_sample(WHOLE), tmp_path / "run")
    assert "Against later reports" in (tmp_path / "run" / "report.html").read_text()


def test_large_fits_are_thinned_for_arviz(fit, monkeypatch):
    monkeypatch.setattr(fit_module, "_MOST_ARVIZ_CELLS", 200 * len(fit._design.swept))
    sizes = fit.to_arviz()["log_likelihood"]["cases"].shape
    assert sizes == (4, 50, len(fit._design.swept))


def test_the_priors_allow_for_the_data():
    drawn = bc.ConcaveSIR().prior_predictive(WHOLE, seed=1)["cases"].mean("cases_row")
    assert drawn.quantile(0.1) < 1 < 10 < drawn.quantile(0.9)


def test_the_command_fits_one_state_of_a_plain_file(cli, tmp_path):
    table = WHOLE.table.drop(columns=["instrument", "temperature", "stay_at_home"])
    table.to_csv(tmp_path / "panel.csv", index=False)
    command = ["fit", "concave", "--panel", tmp_path / "panel.csv", "--out", tmp_path / "run"]
    status, _, said = cli(*command, "--region", "Stat 2")
    assert status == 2
    assert "Did you mean 'State 2'" in said
    assert "--warmup must be" in cli(*command, "--warmup", 1)[2]
    conflict = table.iloc[[30]].assign(cases=1e4)  # in State 1, which is not asked for
    pd.concat([table, conflict]).to_csv(tmp_path / "panel.csv", index=False)
    assert cli(*command, "--region", "State 1")[0] == 2
    status, _, said = cli(
        *command,
        "--region",
        "state 2",
        "--until",
        LAST,
        "--window",
        14,
        "--omega",
        1,
        "--seed",
        1,
        "--engine",
        "embedded",
    )
    assert status == 0, said
    tables = tmp_path / "run" / "tables"
    two_stage = pd.read_csv(tables / "two_stage.csv")
    assert two_stage.columns.tolist() == ["term", "estimate", "std_error"]
    assert two_stage.iloc[0].tolist() == ["omega", 1, 0]
    assert pd.read_csv(tables / "county_effects.csv")["region"].min() == "County 51"
    assert pd.read_csv(tables / "out_of_sample.csv")["date"].min() == "2020-04-20"
    assert json.loads((tmp_path / "run" / "run.json").read_text())["options"]["window"] == 14


@pytest.mark.cmdstan
def test_the_engines_agree(fit):
    other = fit.model.fit(fit.data, seed=2, engine="cmdstan", draws=250)
    ours, theirs = (one.parameters().set_index("parameter") for one in (fit, other))
    gap = ((ours["mean"] - theirs["mean"]).abs() / ours["sd"]).max()
    print(f"Largest gap between the engines: {gap:.2f} sd among {len(ours)} parameters")
    assert gap < 0.25
