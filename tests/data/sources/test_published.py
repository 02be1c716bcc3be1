"""The publishers' real files, against values read from them with pandas alone."""

import pandas as pd
import pytest

from bayescovid.data import (
    join_panel,
    read_cdc_serology,
    read_covid_tracking,
    read_google_mobility,
    read_jhu,
)
from tests.data.samples import noted, published

pytestmark = pytest.mark.real_data

CENSUS = "songyao21/covid_data_depot/raw_data/co-est2019-alldata.csv"
TRACKING = "COVID19Tracking/covid-public-api/v1/states/daily.csv"
HISTORY = (
    "miqueasmd/Building_Your_Own_Database_Agent_DeepLearningAI/data/all-states-history-full.csv"
)
JHU = "JieYingWu/COVID-19_US_County-level_Summaries/raw_data/national/JHU_Infections_time_series"


def site_surveys(**options):
    folder = published("CoronaNetDataScience/covid_model")
    sizes = folder / "cdc_sample_sizes.csv"
    return read_cdc_serology(folder / "all_cdc_sero.csv", sample_sizes=sizes, **options)


@pytest.mark.parametrize("path", [TRACKING, HISTORY])
def test_covid_tracking(path):
    given = pd.read_csv(published(path)).query("state == 'OH'")
    ohio = read_covid_tracking(published(path)).query("region == 'Ohio'")
    assert ohio["tests"].tolist() == pytest.approx(given["totalTestResults"][::-1], nan_ok=True)


def test_google_states_leave_out_the_nation():
    path = published("benmarhnia-lab/border_smoke_covid/data/2020_MX_Region_Mobility_Report.csv")
    table = read_google_mobility(path)
    assert table["region"].nunique() == 32 and table["transit"].isna().sum() == 178


def test_jhu():
    given = pd.read_csv(published(JHU) / "time_series_covid19_deaths_US.csv", dtype=str)[::40]
    table = read_jhu(given, "deaths")
    totals = table.groupby("date")["deaths"].sum()
    assert totals["2020-07-04"] == given["7/4/20"].astype(int).sum()


def test_both_cdc_exports():
    sites = site_surveys(partial_sites=True)
    assert sites["region"].nunique() == 10
    assert sites.iloc[:, :5].query("region == 'Connecticut'").astype(str).iloc[0].tolist() == [
        "Connecticut",
        "2020-04-26",
        "2020-05-03",
        "70",
        "1431",
    ]
    nation = read_cdc_serology(published("excerpts/cdc_nationwide_seroprevalence_rounds_1_2.csv"))
    assert (nation["positive"] / nation["sampled"]).max() < 0.3 and noted(nation, "777")


def test_new_york_city_survives_the_county_join():
    counties = published("nytimes/covid-19-data/us-counties.csv")
    panel = join_panel(counties, population=published(CENSUS), start="2020-05-01")
    city = panel.table.set_index("region").loc["New York City, New York"]
    assert (city["population"], city["cases"]) == (8_336_817, 169_701)
    assert noted(panel, "no population", "'Kansas City, Missouri'")
