"""From a panel to its regions' histories, up to the end of its last whole week."""

import pandas as pd

from bayescovid.data.tables.covariates import numeric_columns
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.time.periods import day_numbers, reporting_step
from bayescovid.errors import InputError
from bayescovid.models.seir.history import MOBILITY_RANGE, History, region_history
from bayescovid.wording import quote

_SATURDAY = 5


def histories_of(panel: Panel) -> tuple[dict[str, History], dict[str, str]]:
    """The regions that can be fitted, and the reason for each that cannot."""
    check_columns(panel)
    end = last_week_end(panel)
    if end < panel.table["date"].min():
        raise InputError(f"{panel.source} does not reach the end of one week. Give more dates.")
    known = panel.select(until=end)
    histories, refused = {}, {}
    for region in panel.regions:
        try:
            histories[region] = region_history(known, region, end)
        except InputError as error:
            refused[region] = str(error)
    if not histories:
        raise InputError(f"{panel.source}: {next(iter(refused.values()))}")
    return histories, refused


def check_columns(panel: Panel) -> None:
    """Refuse, before anything is sampled, a panel that no region could be fitted from."""
    table = panel.table
    missing = [name for name in ("cases", "deaths") if not {name, f"new_{name}"} & set(table)]
    missing += [name for name in ("mobility", "lockdown") if name not in table]
    if missing:
        raise InputError(
            f"{panel.source} has no column {' or '.join(map(quote, missing))}. The SEIR model "
            "needs cases, deaths, mobility (1 = normal) and lockdown (0 or 1; all 0 if none)."
        )
    values = numeric_columns(table, ["mobility", "lockdown"], panel.source, allow_missing=True)
    for name, fine, cure in (
        (
            "mobility",
            values["mobility"].between(*MOBILITY_RANGE),
            "Give it as a ratio to normal, "
            "from 0.02 to 3: a fall of 30% is 0.7, not -30, -0.3 or 70.",
        ),
        ("lockdown", values["lockdown"].between(0, 1), "Give 1 on days under an order, else 0."),
    ):
        if len(wrong := table[~fine & values[name].notna()]):
            row = wrong.iloc[0]
            raise InputError(
                f"{panel.source}: {name} is {row[name]:g} in {quote(row['region'])} on "
                f"{row['date']:%Y-%m-%d}. {cure}"
            )


def last_week_end(panel: Panel) -> pd.Timestamp:
    """The last Saturday; or the last reporting weekday, if every region reports weekly."""
    table = panel.table
    seen = table[table["cases" if "cases" in table else "new_cases"].notna()]
    steps = [reporting_step(day_numbers(dates)) for _, dates in seen.groupby("region")["date"]]
    weekday = seen["date"].dt.day_of_week.mode()[0] if steps and min(steps) > 1 else _SATURDAY
    last = table["date"].max()
    return last - pd.Timedelta(days=(last.weekday() - weekday) % 7)
