"""`check` refuses a publisher's layout, and prints a command that reads it rightly.

The layouts follow the publishers'; the numbers are invented.
"""

import io
import shlex

import pandas as pd
import pytest

NEW, DEAD = [30, 12, 41, 25, 60, 18, 33, 20], [2, 0, 3, 1, 4, 0, 2, 1]


def layout(header, *patterns, step=1):
    """Each pattern gives a row for each of eight dates, for North and for South."""
    dates = pd.date_range("2021-03-14", periods=len(NEW), freq=f"{step}D")
    rows = [
        pattern.format(
            place=place,
            code=code,
            d=day,
            new=NEW[at],
            part=NEW[at] // 3,
            total=sum(NEW[: at + 1]),
            dead=DEAD[at],
            all_dead=sum(DEAD[: at + 1]),
        )
        for code, place in enumerate(["North", "South"], 1)
        for at, day in enumerate(dates)
        for pattern in patterns
    ]
    return "\n".join([header, *rows])


LAYOUTS = {
    "rki": layout(
        "Meldedatum,Bundesland_id,Altersgruppe,Bevoelkerung,Faelle_gesamt,Faelle_neu,"
        "Faelle_7-Tage,Inzidenz_7-Tage",
        "{d:%F},0{code},00+,90000,{total},{new},99,1.5",
        "{d:%F},0{code},00-14,20000,{total},{part},33,0.5",
    ),
    "owid": layout(
        "iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,population",
        "X{code},Europe,{place},{d:%F},{total},{new},1.429,90000",
    ),
    "ecdc weekly": layout(
        "country,country_code,continent,population,indicator,weekly_count,year_week,rate_14_day,"
        "cumulative_count",
        "{place},X{code},Europe,90000,cases,{new},{d:%G-%V},1.5,{total}",
        "{place},X{code},Europe,90000,deaths,{dead},{d:%G-%V},0.5,{all_dead}",
        step=7,
    ),
    "ecdc daily": layout(
        "dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,popData2020",
        "{d:%d/%m/%Y},{d.day},{d.month},{d.year},{new},{dead},{place},X{code},90000",
    ),
    "cdc hospitals": layout(
        "Week Ending Date,Geographic aggregation,Inpatient Beds,Total COVID-19 Admissions",
        "{d:%F},{place},800,{new}",
        step=7,
    ),
    "italy": layout(
        "data,stato,codice_regione,denominazione_regione,lat,long,totale_positivi,nuovi_positivi,"
        "deceduti,totale_casi",
        "{d:%F}T17:00:00,ITA,{code},{place},42.35,13.39,{part},{new},{all_dead},{total}",
    ),
    "uk": layout(
        "areaCode,areaName,areaType,date,newCasesBySpecimenDate",
        "E0{code},{place},region,{d:%F},{new}",
    ),
    "uk by metric": layout(
        "theme,topic,geography_type,geography,geography_code,metric,stratum,sex,age,year,month,"
        "epiweek,date,metric_value",
        "infectious_disease,COVID-19,Region,{place},E0{code},COVID-19_cases_casesByDay,default,"
        "all,all,{d.year},{d.month},{d:%V},{d:%F},{new}",
    ),
    "long": layout(
        "day,district,outcome,number", "{d:%F},{place},cases,{new}", "{d:%F},{place},deaths,{dead}"
    ),
    "a column per region": "date,North,South\n"
    + "".join(f"2021-03-{14 + at},{new},{new}\n" for at, new in enumerate(NEW)),
    "a column per date": "state,"
    + ",".join(f"3/{14 + at}/21" for at in range(len(NEW)))
    + "".join(f"\n{place},{','.join(map(str, NEW))}" for place in ("North", "South")),
    "line list": "case_id,county,age,onset_date\n"
    + "".join(
        f"{at}{n},{place},{20 + n},2021-03-{14 + at}\n"
        for place in ("North", "South")
        for at, new in enumerate(NEW)
        for n in range(new)
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_printed_command_reads_the_right_counts(name, cli, saved):
    status, out, err = cli("check", saved(LAYOUTS[name], "my file.csv"), "--print")
    assert (status, out) == (2, "")
    status, out, _ = cli(*shlex.split(err.splitlines()[-1])[1:])
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and table["region"].nunique() == 2
    if name == "cdc hospitals":
        assert table["admissions"].tolist() == 2 * NEW
    else:
        assert table["cases"].tolist() == 2 * pd.Series(NEW).cumsum().tolist()


def test_no_command_is_printed_where_no_flag_would_help(cli, saved):
    status, _, err = cli("check", saved("date,cases\n2021-03-14,1\n2021-03-15,two\n"))
    assert status == 2 and "'two' is not a number" in err and "bayescovid check" not in err
