"""The authors' data and posterior."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import bayescovid as bc
from bayescovid.data.sources.datasets._kubinec import read_table

pytestmark = pytest.mark.real_data
FOLDER = Path(os.environ.get("BAYESCOVID_DATA", "")) / "CoronaNetDataScience" / "covid_model"
# The authors' two blocks of regressors, in their order.
COVARIATES = [
    "trump_vote",
    "air_pollution",
    "cardiovascular_deaths",
    "health_providers",
    "under_18",
    "smoking",
    "gdp",
    "density",
    "trump_vote x approval",
    "protests",
    "masks",
    "approval",
    "concern",
    "economy_worse",
    "health_funding",
    "foreign_born",
]
POLICIES = ["contact_tracing", "mask_rules", "distancing_rules", "travel_rules", "health_resources"]
POLICIES += [f"{name} x outbreak_day" for name in POLICIES]
MOBILITY = ["retail", "grocery", "parks", "transit", "workplaces", "residential"]


@pytest.fixture(scope="module")
def panel():
    return bc.load_dataset("us-states-2020")


@pytest.fixture(scope="module")
def fit(panel):
    return bc.LatentInfection().fit(panel, seed=1, engine="embedded")


@pytest.fixture(scope="module")
def theirs():
    return read_table(FOLDER / "data" / "rhat_summaries.rds").set_index("variable")


@pytest.mark.parametrize(
    ("dataset", "form", "folder", "more"),
    [
        ("us-states-2020", "journal", ".", []),
        ("us-states-preprint-2020", "preprint", "vintages/2023-05-30", ["emergency", "welfare"]),
    ],
)
def test_the_prepared_matrices_are_the_authors(dataset, form, folder, more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        given = {
            name: np.asarray(value)
            for name, value in rdata.read_rds(FOLDER / folder / "real_data.rds").items()
        }
    panel = bc.load_dataset(dataset)
    design = bc.LatentInfection(form=form)._settled(panel)[0]._design(panel)
    unit_length = 1 / np.sqrt(len(design.rows) - 1)
    terms = pd.DataFrame(design.predictors.matrix, columns=design.predictors.roles.labels)
    ours = {
        "suppress": terms[[*COVARIATES[:9], *more, *COVARIATES[9:]]],
        "lockdown": terms[POLICIES],
        "mobility": terms[MOBILITY],
        "count_outbreak": design.outbreak_time * unit_length,
        "cases": panel.table["cases"],
        "tests": panel.table["tests"],
        "country_pop": design.rows["population"],
        "cc": design.region + 1,
    }
    for name, values in ours.items():
        np.testing.assert_allclose(values, given[name], atol=1e-9, err_msg=name)
    np.testing.assert_allclose(
        design.calendar_time * unit_length, given["lin_counter"][:, :2], atol=1e-9
    )
    anchors = [("", design.surveys, "end", ["positive", "sampled"])]
    if form == "journal":
        anchors.append(("_real", design.experts, "date", ["share", "precision"]))
    else:
        np.testing.assert_allclose(design.spread, given["month_cases"], atol=0.005)
    assert len(design.cases) == len(design.tests) == 6284 - sum(len(one[1]) for one in anchors)
    for name, table, date, columns in anchors:
        their_rows = given[f"sero_row{name}"]
        if form == "preprint":  # that file puts its nth survey n rows early
            their_rows = their_rows + np.arange(1, len(table) + 1)
        order = np.argsort(their_rows)
        rows = design.between(table["region"], table[date])[1] + 1
        np.testing.assert_array_equal(rows, their_rows[order])
        np.testing.assert_allclose(table[columns], given[f"sero{name}"][order])


def test_infections_agree_with_the_authors(fit, theirs):
    assert fit.diagnostics.converged
    assert fit.total().set_index("date").at["2020-07-14", "median"] == pytest.approx(
        18.3e6, rel=0.03
    )
    last = fit.infections().drop_duplicates("region", keep="last")
    odds = theirs.loc[[f"prop_infect_out[{row + 1}]" for row in last.index], "median"].to_numpy(
        float
    )
    errors = np.abs(
        last["median"] * (1 + np.exp(-odds)) / fit.data.table["population"][last.index] - 1
    )
    print(f"median state {errors.median():.3f}, worst {errors.max():.3f}")
    assert len(errors) == 50 and errors.median() < 0.03 and errors.max() < 0.15


def test_the_scalars_are_within_one_of_the_authors_deviations(fit, theirs):
    ours = fit.parameters().set_index("parameter")["mean"]
    for name, their_name in {
        "intercept": "alpha_infect",
        "case_intercept": "pcr_spec",
        "case_slope": "finding",
        "test_intercept": "alpha_test",
        "test_slope": "test_baseline",
        "case_precision": "phi[2]",
        "test_precision": "phi[1]",
    }.items():
        assert abs(ours[name] - theirs.at[their_name, "mean"]) < theirs.at[their_name, "sd"], name


def test_the_mediators_agree_with_the_authors(fit, theirs):
    pairs = {}
    for block, names in (("suppress", COVARIATES), ("lockdown", POLICIES)):
        for at, name in enumerate((name for name in names if name != "concern"), 1):
            pairs[f"fear_slope[{name}]"] = f"{block}_med_fear[{at}]"
        for g, category in enumerate(MOBILITY, 1):
            for at, name in enumerate(names, 1):
                pairs[f"mobility_slope[{category}, {name}]"] = f"{block}_med[{g},{at}]"
    ours = fit.parameters().set_index("parameter")["mean"]
    distances = {
        name: abs(ours[name] - theirs.at[other, "mean"]) / theirs.at[other, "sd"]
        for name, other in pairs.items()
        if "protests" not in name
    }
    print(len(distances), sorted(distances.items(), key=lambda item: -item[1])[:5])
    assert max(distances.values()) < 1
    correlations = fit.mobility_correlations().set_index(["category", "other"])["median"]
    assert correlations["workplaces", "residential"] == pytest.approx(-0.87, abs=0.02)


def test_the_checks_flag_the_autocorrelated_residuals(fit):
    checks = fit.check()
    assert checks.table.set_index("series").loc[["cases", "tests"], "autocorrelation"].min() > 0.9
    assert "residuals of cases are autocorrelated" in str(checks)


def test_orders_are_in_force_from_two_weeks_after_their_dates():
    table = bc.load_dataset("us-states-preprint-2020").table.set_index("date")
    california = table[table["region"] == "California"]  # ordered home on 19 March
    assert california.loc["2020-04-01":"2020-04-02", "stay_at_home"].tolist() == [0, 1]
    assert not table.loc[table["region"] == "South Dakota", "stay_at_home"].any()


def test_a_few_states_get_default_priors_and_the_columns_they_can_support(panel):
    model, notes = bc.LatentInfection()._settled(panel.select(["New York", "Utah", "Florida"]))
    assert model.priors["trend"] == bc.Normal(0, 1)
    assert "masks" in model.covariates and "density" not in model.covariates
    assert "'density'" in notes[-1]
