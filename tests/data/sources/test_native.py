"""Publishers' formats, on invented rows, and joining them."""

import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from bayescovid import InputError, read_panel
from bayescovid.data import (
    join_panel,
    read_cdc_serology,
    read_covid_tracking,
    read_google_mobility,
    read_jhu,
)
from tests.data.samples import noted, series

STATES = """date,state,fips,cases,deaths
2020-04-01,Ohio,39,10,0
2020-04-01,Guam,66,1,0
2020-04-01,Alaska,02,3,0
2020-04-02,Ohio,39,20,1
2020-04-02,Alaska,02,4,0
"""
COUNTIES = """date,county,state,fips,cases,deaths
2020-04-01,New York City,New York,,900,9
2020-04-01,Unknown,Ohio,,2,0
2020-04-01,Washington,Alabama,01129,5,0
2020-04-01,Washington,Ohio,39167,7,0
"""
TRACKING = """date,state,positive,totalTestResults,death
20200402,OH,19,300,1
20200401,OH,9,200,
20200402,AK,4,80,0
20200402,AS,0,3,0
"""
CATEGORIES = (
    "retail_and_recreation grocery_and_pharmacy parks transit_stations workplaces residential"
)
GOOGLE = (
    "country_region_code,country_region,sub_region_1,sub_region_2,census_fips_code,date,"
    + ",".join(f"{name}_percent_change_from_baseline" for name in CATEGORIES.split())
    + """
US,United States,,,,2020-04-01,-1,-1,-1,-1,-1,1
US,United States,Ohio,,,2020-04-01,-40,-10,,-30,-45,18
US,United States,Ohio,Washington County,39167,2020-04-01,-7,-7,-7,-7,-7,7
"""
)
JHU = """UID,FIPS,Admin2,Province_State,Country_Region,Lat,Population,4/1/20,4/2/20
1,1129.0,Washington,Alabama,US,31.4,16000,1,2
2,90039.0,Unassigned,Ohio,US,0,0,0,4
"""
CENSUS = "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,POPESTIMATE2018,POPESTIMATE2019\n" + "".join(
    f"{level},{state},{county},{name},{county} County,1,{people}\n"
    for level, state, county, name, people in [
        ("040", "39", "000", "Ohio", 900_000),
        ("050", "39", "167", "Ohio", 60_000),
        ("050", "01", "129", "Alabama", 16_000),
        *(("050", "36", code, "New York", 1_000) for code in ("005", "047", "061", "081", "085")),
    ]
)


def test_both_covid_tracking_files_read_alike(saved):
    history = TRACKING.replace("2020040", "2020-04-0")
    for content in (TRACKING, history):
        ohio = read_covid_tracking(saved(content)).query("region == 'Ohio'")
        assert list(ohio["tests"]) == [200, 300]
        assert_array_equal(ohio["deaths"], [nan, 1])


@pytest.mark.parametrize(
    ("level", "region", "retail"),
    [
        ("country", "United States", -1),
        ("state", "Ohio", -40),
        ("county", "Washington County, Ohio", -7),
    ],
)
def test_google_is_read_one_level_at_a_time(level, region, retail, saved):
    table = read_google_mobility(saved(GOOGLE), level)
    assert table[["region", "retail"]].to_numpy().tolist() == [[region, retail]]


def test_namibias_code_is_a_country(saved):
    path = saved(GOOGLE + "NA,Namibia,Erongo,,,2020-04-01,-2,-2,-2,-2,-2,2\n")
    with pytest.raises(InputError, match="country="):
        read_google_mobility(path)
    assert list(read_google_mobility(path, country="NA")["region"]) == ["Erongo"]


def test_jhus_wide_tables_become_long(saved):
    table = read_jhu(saved(JHU), "deaths")
    assert list(table["deaths"]) == [0, 4, 1, 2]
    assert list(table["date"].astype(str)[:2]) == ["2020-04-01", "2020-04-02"]
    assert table["fips"].iloc[-1] == "01129"
    world = "Province/State,Country/Region,Lat,Long,4/1/20\n,Chad,15,18,7\nHubei,China,30,112,9\n"
    assert list(read_jhu(saved(world), "cases")["region"]) == ["Chad", "Hubei, China"]


def test_jhus_count_comes_from_the_file_name_or_is_refused(saved):
    panel = join_panel(saved(JHU, "time_series_covid19_deaths_US.csv"))
    assert list(panel.table["deaths"]) == [1, 2] and noted(panel, "no population", "Unassigned")
    with pytest.raises(InputError, match="only its name can tell"):
        join_panel(saved(JHU))


def test_777_is_a_code_not_a_rate(saved):
    surveys = read_cdc_serology(
        saved(
            "Site,Date Range of Specimen Collection,Round,Rate (%) [Cumulative Prevalence],"
            "n [Cumulative Prevalence]\n"
            'OH,"Dec 28 - Jan 9, 2021",1,2.5,1000\nHI,"Aug 1 - Aug 9, 2020",1,777,50\n'
        )
    )
    assert surveys.iloc[:, :5].astype(str).to_numpy().tolist() == [
        ["Ohio", "2020-12-28", "2021-01-09", "25", "1000"]
    ]
    assert noted(surveys, "777", "HI round 1")


def test_states_join_by_name_postal_code_and_fips_naming_the_rest(saved):
    files = saved(STATES, "nyt.csv"), saved(TRACKING, "tests.csv"), saved(GOOGLE, "google.csv")
    panel = join_panel(*files, population={"39": 900_000, "2": 70_000})
    assert list(panel.table["population"]) == [70_000, 70_000, 900_000, 900_000]
    assert list(panel.table["cases"]) == [3, 4, 10, 20]
    assert_array_equal(panel.table["tests"], [nan, 80, 200, 300])
    assert_array_equal(panel.table["retail"], [nan, nan, -40, nan])
    assert noted(panel, "tests.csv", "no match", "'American Samoa'")
    assert noted(panel, "google.csv", "no match", "'Alaska', 'Guam'")
    assert noted(panel, "no population", "'Guam'")
    assert noted(panel, "tests.csv", "'cases', 'deaths', which an earlier table has")


def test_counties_join_by_fips_and_new_york_city_by_name(saved):
    files = saved(COUNTIES, "nyt.csv"), saved(GOOGLE, "google.csv")
    panel = join_panel(*files, population=saved(CENSUS, "census.csv"))
    table = panel.table.set_index("region")
    assert table["population"].to_dict() == {
        "New York City, New York": 5_000,
        "Washington, Alabama": 16_000,
        "Washington, Ohio": 60_000,
    }
    assert_array_equal(table["retail"], [nan, nan, -7])
    assert noted(panel, "no population", "'Unknown, Ohio'")


def test_a_table_of_codes_alone_joins_and_holds_for_every_date(saved):
    own = saved("fips,people,density\n1129,16000,15.5\n39167,60000,94.25\n", "own.csv")
    panel = join_panel(saved(COUNTIES), own, columns={"population": "people"})
    assert list(panel.table["density"]) == [15.5, 94.25]


def test_every_unmatched_region_is_named_however_many():
    rows = pd.concat([series(f"R{n:03}", cases=[1]) for n in range(100)])
    panel = join_panel(rows, pd.DataFrame({"region": ["R000"], "density": [1]}))
    assert noted(panel, *(f"'R{n:03}'" for n in range(1, 100)))


def test_what_cannot_be_joined_is_refused(saved):
    states = saved(STATES, "nyt.csv")
    with pytest.raises(InputError, match="no region in common"):
        join_panel(states, saved(COUNTIES), population={"Ohio": 1000})
    with pytest.raises(InputError, match="all match 'Ohio'"):
        join_panel(states, population={"Ohio": 1000, "OH": 2000})
    with pytest.raises(InputError, match="data join"):
        read_panel(states)


def test_the_final_export_keeps_the_states_surveys_of_all_ages(saved):
    group = "[Anti-N, All Ages Cumulative Prevalence, Rounds 1-30 only]"
    path = saved(
        f'Site,Date Range of Specimen Collection,Round,"n {group}","Rate (%) {group}"\n'
        'OH,"Feb 1 - Feb 9, 2022",30,1000,50.5\nUS,"Feb 1 - Feb 9, 2022",30,9000,40\n'
        'OH,"Mar 1 - Apr 9, 2022",31,,\n'
    )
    surveys = read_cdc_serology(path)
    assert surveys[["region", "positive", "sampled"]].values.tolist() == [["Ohio", 505, 1000]]
    assert noted(surveys, "whole country") and noted(surveys, "all ages: '31'")


def test_single_series_of_other_shapes_join_without_a_population(saved):
    cases = saved("date,age\n2024-01-07,30\n2024-01-14,41\n2024-01-14,52\n", "cases.csv")
    water = saved("iso_week,wastewater\n2024-01,0.5\n2024-02,0.75\n", "water.csv")
    panel = join_panel(cases, water, line_list="cases")
    assert panel.table[["cases", "wastewater"]].values.tolist() == [[1, 0.5], [3, 0.75]]
    assert noted(panel, "no population")
