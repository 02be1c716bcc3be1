"""US counties in spring 2020: a public substitute for the data of Liu, Thomadsen and Yao."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayescovid.data.sources.datasets._cusp import stay_at_home_orders
from bayescovid.data.tables.inputs import Panel

DATES = pd.date_range("2020-01-22", "2020-05-16", name="date")
# The paper leaves out the first three; Utah reports by health district, not by county.
LEFT_OUT = ("New York", "New Jersey", "Connecticut", "Utah")
MOST_MOBILITY = 200
NO_WEATHER = -1000
NOTES = (
    "distancing is 1 less the median distance travelled as a share of normal, clipped at -1. It "
    "stands in for the paper's share of phones at home, which is not public.",
    "instrument is the probability of rain. Weather was moved back one day, to the day it fell.",
    "Left out New York, New Jersey, Connecticut, Utah, and counties with no mobility data.",
)


def build(files: Mapping[str, Path]) -> Panel:
    """Cases stay as published, falls included: the county model has its own rule for those."""
    mobility = _mobility(files["mobility"])
    counties = pd.read_csv(files["attributes"], encoding="latin-1", index_col="fips")
    counties = counties[~counties["stname"].isin(LEFT_OUT) & counties.index.isin(mobility.index)]
    names = counties["ctyname"] + ", " + counties["stname"]
    counties = counties.assign(name=names).sort_values("name")

    def by_day(wide: pd.DataFrame) -> np.ndarray:
        return wide.reindex(index=counties.index, columns=DATES).to_numpy(float).ravel()

    def by_county(column: str) -> np.ndarray:
        return counties[column].to_numpy().repeat(len(DATES))

    cases, everywhere = _jhu_layout(files["cases"])
    table = pd.DataFrame(
        {
            "region": by_county("name"),
            "date": np.tile(DATES, len(counties)),
            "population": by_county("pop").astype(float),
            "cases": by_day(cases),
            "state": by_county("stname"),
            "distancing": (100 - np.minimum(by_day(mobility), MOST_MOBILITY)) / 100,
            "instrument": by_day(_weather(files["rain"])) / 100,
            "temperature": by_day(_weather(files["high"]) + _weather(files["low"])) / 2,
            "national_cases": np.tile(everywhere[DATES].to_numpy(float), len(counties)),
        }
    )
    order = stay_at_home_orders(files["orders"]).reindex(table["state"]).set_axis(table.index)
    in_force = (table["date"] >= order["start"]) & ~(table["date"] >= order["end"])
    table["stay_at_home"] = in_force.astype(float)
    return Panel(table, notes=NOTES, attributes=_demographics(counties))


def _jhu_layout(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Values by FIPS code and date, and their sum over every row, those with no code included."""
    table = pd.read_csv(path, index_col="FIPS").filter(regex=r"^\d+/\d+/\d+$")
    table.columns = pd.to_datetime(table.columns, format="%m/%d/%y")
    coded = table[table.index.notna() & ~table.index.duplicated()]
    return coded.set_axis(coded.index.astype(int)), table.sum()


def _weather(path: Path) -> pd.DataFrame:
    table = _jhu_layout(path)[0].astype(float)
    return table.mask(table == NO_WEATHER).set_axis(table.columns - pd.Timedelta(days=1), axis=1)


def _mobility(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, index_col="fips")
    table = table.rename(index={11: 11001})  # the District of Columbia appears only as a state
    table = table[table.index > 1000].filter(regex=r"^\d{4}-")
    table = table[~table.index.duplicated()]
    return table.set_axis(pd.to_datetime(table.columns), axis=1)


def _demographics(counties: pd.DataFrame) -> pd.DataFrame:
    def aged(*bands: str) -> pd.Series:
        columns = [f"frac_{sex}_{band}" for sex in ("male", "female") for band in bands]
        return counties[columns].sum(axis=1, skipna=False)

    return pd.DataFrame(
        {
            "region": counties["name"],
            "log_density": np.log(counties["pop_density"]),
            "black": counties["frac_black"],
            "hispanic": counties["frac_hispanic"],
            "public_transit": counties["publictransit_commuter"],
            "log_income": np.log(counties["median_income"]),
            "seniors": aged("70_74", "75_79", "80_84", "85"),
            "children": aged("0_5", "5_9", "10_14", "15_17"),
        }
    ).reset_index(drop=True)
