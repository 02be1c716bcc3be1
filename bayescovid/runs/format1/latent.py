"""A run of the latent infection model."""

import numpy as np
import pandas as pd

from bayescovid.runs.format1.archive import Run
from bayescovid.runs.format1.panels import cumulative, numeric_columns, outbreak_days


def upgrade(run: Run) -> None:
    options, table = run.options, run.data["table"].reset_index(drop=True)
    printed = options["form"] == "preprint"  # that name stood for the preprint's printed equations
    options["form"] = "printed" if printed else "journal"
    roles = {n: options[n] or [] for n in ("covariates", "interactions", "policies", "mobility")}
    roles["fear"] = [options["fear"]] if options["fear"] else []
    columns = [*roles["covariates"], *roles["policies"], *roles["fear"], *roles["mobility"]]
    values = numeric_columns(table, columns).assign(outbreak_day=outbreak_days(table))
    rows = table[["region", "date", "population"]].copy()
    rows["day"] = (rows["date"] - rows["date"].min()).dt.days

    surveys, experts = run.data.get("serology"), run.data.get("experts")
    if surveys is None:
        surveys = pd.DataFrame(columns=["region", "start", "end", "positive", "sampled"])
    if experts is None or printed:
        experts = pd.DataFrame(columns=["region", "date", "share", "precision"])
    anchored = [*zip(surveys["region"], surveys["end"], strict=True)]
    anchored += zip(experts["region"], experts["date"], strict=True)
    usable = ~pd.MultiIndex.from_frame(rows[["region", "date"]]).isin(anchored) | printed

    def counts(name: str, trials: pd.Series) -> pd.DataFrame:
        seen = rows.assign(observed=np.floor(cumulative(table, name)), trials=np.floor(trials))
        return seen[usable & (seen["observed"] <= seen["trials"]) & (seen["trials"] > 0)]

    of_tests = options["cases_out_of"] == "tests"
    run.design = {
        "form": options["form"],
        "rows": rows,
        "predictors": {
            "roles": roles,
            "values": values,
            "centre": values.mean(),
            "scale": values.std().replace(0.0, 1.0),
        },
        "spread": _spread(table) if printed else None,
        "outbreak_time": _polynomial(values["outbreak_day"].to_numpy(), 3),
        "calendar_time": _polynomial(rows["day"].to_numpy(), 2),
        "cases": counts("cases", cumulative(table, "tests") if of_tests else rows["population"]),
        "tests": counts("tests", rows["population"]),
        "surveys": surveys.reset_index(drop=True),
        "experts": experts.reset_index(drop=True),
    }


def _polynomial(values: np.ndarray, degree: int) -> np.ndarray:
    scores = (values - values.mean()) / values.std()
    basis, factor = np.linalg.qr(np.vander(scores, degree + 1, increasing=True))
    return (basis * np.sign(np.diag(factor)))[:, 1:] * np.sqrt(len(values) - 1)


def _spread(table: pd.DataFrame) -> np.ndarray:
    seen = table.assign(seen=cumulative(table, "cases"))
    everywhere = seen.pivot(index="date", columns="region", values="seen").ffill().sum(axis=1)
    earlier = pd.DatetimeIndex(table["date"] - pd.Timedelta(days=14))
    lagged = everywhere.asof(earlier).fillna(0).to_numpy()
    return (lagged - lagged.mean()) / (lagged.std(ddof=1) or 1.0)
