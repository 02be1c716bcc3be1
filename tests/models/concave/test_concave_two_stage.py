"""The paper's estimator, its side regressions, and the network."""

from dataclasses import replace

import numpy as np
import pytest

import bayescovid as bc
from bayescovid.models.concave import network
from bayescovid.models.concave import two_stage as paper
from bayescovid.models.concave.design import make_rows
from bayescovid.models.concave.grid import make_grid

PANEL = bc.ConcaveSIR().simulate(seed=3, counties=60, days=40).data
MODEL = bc.ConcaveSIR()._settled(PANEL)[0]
GRID = make_grid(PANEL, MODEL)
ROWS = make_rows(GRID, MODEL, "test")


def test_estimates_and_clustered_errors_match_the_matrix_formulas():
    outcome = np.log(10 * ROWS.cases + 1) - np.log(ROWS.susceptible)
    columns = np.column_stack([outcome, np.log(ROWS.active), ROWS.columns])
    swept = ROWS.two_way(columns).left
    y, x, z = swept[:, 0], swept[:, [1, 2, 3]], swept[:, [1, 4, 3]]
    bread = np.linalg.inv(z.T @ x)
    estimate = bread @ z.T @ y
    scores = np.eye(len(ROWS.regions))[ROWS.county].T @ (z * (y - x @ estimate)[:, None])
    found = MODEL.two_stage(PANEL)
    assert found["term"].tolist() == ["omega", "distancing", "temperature"]
    np.testing.assert_allclose(found["estimate"], estimate, rtol=1e-4)
    errors = np.sqrt(np.diag(bread @ scores.T @ scores @ bread.T))
    np.testing.assert_allclose(found["std_error"], errors, rtol=0.04)  # small-sample factors


def test_clustering_by_state_changes_only_the_errors():
    by_county, by_state = MODEL.two_stage(PANEL), MODEL.two_stage(PANEL, cluster="state")
    np.testing.assert_allclose(by_state["estimate"], by_county["estimate"])
    assert not np.allclose(by_state["std_error"], by_county["std_error"])
    with pytest.raises(bc.InputError, match="one value"):
        MODEL.two_stage(PANEL, cluster="temperature")


def test_a_column_name_is_never_read_as_a_formula():
    name = "I(1/0) | `temp` ~ °C"
    renamed = replace(PANEL, table=PANEL.table.rename(columns={"temperature": name}))
    found = bc.ConcaveSIR(covariates=[name]).two_stage(renamed)
    assert found["term"].iloc[-1] == name
    np.testing.assert_allclose(found["estimate"], MODEL.two_stage(PANEL)["estimate"])


def test_the_first_stage_tells_a_strong_instrument_from_noise():
    strong = paper.first_stage(ROWS, MODEL)
    assert strong["estimate"].iloc[0] == pytest.approx(0.2, abs=0.03)
    assert not paper.weakness_notes(strong)
    noise = ROWS.columns.assign(instrument=np.random.default_rng(1).normal(size=len(ROWS.cases)))
    assert "weak" in paper.weakness_notes(paper.first_stage(replace(ROWS, columns=noise), MODEL))[0]


def test_the_regression_of_distancing_finds_a_planted_effect_of_orders():
    columns = GRID.columns | {
        "distancing": 0.1 * GRID.columns["stay_at_home"] + 0.05 * (GRID.dates.day_of_week == 6)
    }
    found = paper.distancing_on_orders(replace(GRID, columns=columns), MODEL)
    estimate = found.set_index("term")["estimate"]
    np.testing.assert_allclose(estimate[["stay_at_home", "Sunday"]], [0.1, 0.05])
    assert estimate.drop(["stay_at_home", "Sunday"]).abs().max() < 1e-8


@pytest.mark.filterwarnings("ignore:::pyfixest")
def test_the_regressions_match_pyfixest():
    feols = pytest.importorskip("pyfixest").feols
    table = ROWS.columns.assign(
        y=np.log1p(10 * ROWS.cases) - np.log(ROWS.susceptible),
        omega=np.log(ROWS.active),
        county=ROWS.county,
        date=ROWS.date,
        state=ROWS.county // 5,
    )
    formula = "y ~ omega + temperature | county + date | distancing ~ instrument"
    for cluster, codes in (("county", None), ("state", np.arange(len(ROWS.regions)) // 5)):
        theirs = feols(formula, table, vcov={"CRV1": cluster}, fixef_rm="none")
        ours = paper.two_stage(ROWS, MODEL, codes).terms.set_index("term")
        np.testing.assert_allclose(ours["estimate"], theirs.coef()[ours.index], rtol=1e-5)
        np.testing.assert_allclose(ours["std_error"], theirs.se()[ours.index], rtol=1e-5)


def test_the_network_regression_recovers_an_exact_power():
    counts = [4.0]
    for _ in range(8):
        counts.append(9 * (1 - sum(counts) / 1e4) * counts[-1] ** 0.6)
    assert network.concavity(np.array(counts), 10_000) == pytest.approx(0.6)


def test_friends_of_friends_make_a_larger_undirected_circle():
    contacts = network.make_network(10_000, 0.6, np.random.default_rng(1))
    assert (contacts != contacts.T).nnz == 0
    assert not contacts.diagonal().any()
    assert contacts.sum(axis=1).mean() == pytest.approx(20 + 0.6 * 20**2, rel=0.05)


def test_one_chance_a_period_is_more_concave_than_one_a_contact():
    once, each = (
        bc.ConcaveSIR.simulate_network(seed=1, runs=2, people=3000, per_contact=per_contact)
        for per_contact in (False, True)
    )
    assert once["omega"].max() < each["omega"].min() < 1
    assert each["infected"].between(2900, 3000).all()


@pytest.mark.real_data
def test_the_substitute_data_give_the_papers_omega():
    panel = bc.load_dataset("us-counties-2020").select(until="2020-04-28")
    assert not {"New York", "Utah"} & set(panel.table["state"])
    assert panel.table["distancing"].min() == -1
    assert panel.table["temperature"].min() > -60
    for window, published in ((6, 0.470), (14, 0.435)):
        found = bc.ConcaveSIR(window=window).two_stage(panel).set_index("term")
        assert found.loc["omega", "estimate"] == pytest.approx(published, abs=0.04)
        assert 0.01 < found.loc["omega", "std_error"] < 0.02
