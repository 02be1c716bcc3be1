"""The two multi-year datasets, against values read from their files with pandas alone."""

import pandas as pd
import pytest

from bayescovid import load_dataset
from bayescovid.data.tables.assays import assay_mix
from tests.data.samples import noted, published

pytestmark = pytest.mark.real_data


def test_us_states():
    panel = load_dataset("us-states-2020-2022")
    assert panel.specification == {"epidemic": {"disease": "covid"}}
    table = panel.table.set_index(["region", "date"])
    assert len(table) == 49 * 138 and f"{panel.table['date'].max():%F}" == "2022-09-10"
    given = pd.read_csv(published("UF-IDD/US_seroprevalence/data/supporting_data.csv"))
    theirs = given.set_index(["state", "week"]).loc["AL", "2022-06-11"]
    ours = table.loc["Alabama", "2022-06-11"]
    assert (ours["cases"], ours["deaths"]) == tuple(
        theirs[["cases_cumulative", "deaths_cumulative"]]
    )
    assert ours["tests"] / ours["population"] == pytest.approx(1.6006, abs=1e-4)
    assert ours["vaccinated"] == pytest.approx(0.6361, abs=1e-4)
    assert table["vaccinated"].dropna().groupby("region").is_monotonic_increasing.all()
    assert table.query("date > '2022-06-11'")["vaccinated"].isna().all()
    assert table.loc[("California", "2020-09-19"), "admissions"] == 2024
    assert table["admissions"].count() == 49 * 104 and noted(panel, "admissions before")

    surveys = panel.serology
    assert len(surveys) == 1398 and surveys["positive"].sum() == given["n_positive"].sum()
    first = surveys.query("region == 'Alaska'").astype(str).iloc[0].tolist()
    assert first == ["Alaska", "2020-08-06", "2020-08-11", "1", "242", "abbott:0.004+ortho:0.996"]
    mixes = pd.DataFrame(map(assay_mix, surveys["assay"])).sum()
    assert set(mixes.index) == {"abbott", "ortho", "roche"}
    assert mixes["roche"] == pytest.approx(given["Roche_Elecsys_perc"].sum() / 100)


def test_england():
    panel = load_dataset("england-2020-2022")
    assert panel.specification == {"epidemic": {"disease": "covid"}}
    table = panel.table
    assert len(table) == 7 * 711 and "North East and Yorkshire" in panel.regions
    last = table.groupby("region").last()
    assert last["population"].sum() == 56_550_138
    assert last["deaths"].sum() == 109_764 + 35_860 + 11_005
    totals = table[["admissions", "occupancy", "new_cases", "new_tests"]].sum()
    assert totals.tolist() == [625_427, 5_626_319, 11_413_016, 11_413_016 + 91_226_766]

    swabs = panel.prevalence  # REACT's alone
    assert (len(swabs), swabs["positive"].sum(), swabs["sampled"].sum()) == (501, 18_217, 2_378_968)
    peak = swabs.query("region == 'London' and positive == 348").astype(str).iloc[0]
    assert peak[["start", "end"]].tolist() == ["2022-01-07", "2022-01-13"]

    surveys = panel.serology
    assert (surveys["end"] - surveys["start"]).dt.days.max() == 6
    assert surveys.query("assay == 'euroimmun'")["end"].max() < pd.Timestamp("2020-12-08")
    sizes = surveys.groupby("assay")["sampled"].sum().to_dict()
    assert sizes == {"euroimmun": 79_760 - 16_639, "roche": 101_482}
    assert noted(panel, "16,639 samples", "vaccinated")
