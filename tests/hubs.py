"""A small invented hub, whose latest week is first reported at four fifths of its final count."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting.quantiles import HUB_LEVELS

WEEKS = pd.date_range("2024-06-01", periods=30, freq="7D")
ROUNDS = WEEKS[-8:] + pd.Timedelta(weeks=1)
CODES = {"01": "North", "02": "South", "04": "East"}
ADMISSIONS, VISITS = "wk inc flu hosp", "wk inc flu prop ed visits"


def final_counts() -> pd.DataFrame:
    means = np.outer(np.exp(0.05 * np.arange(len(WEEKS))), [400, 150, 0.4])
    counts = pd.DataFrame(np.random.default_rng(1).poisson(means), WEEKS, list(CODES))
    return counts.assign(US=counts.sum(axis=1))


def time_series() -> pd.DataFrame:
    rows, counts = [], final_counts()
    for last in WEEKS[10:]:
        for (date, code), count in counts[:last].stack().items():
            known = (code, date, last + pd.Timedelta(days=4))
            rows.append((ADMISSIONS, *known, round(count * (0.8 if date == last else 1))))
            if code in ("01", "02"):
                rows.append((VISITS, *known, round(count / 50_000, 4)))
    return pd.DataFrame(
        rows, columns=["target", "location", "target_end_date", "as_of", "observation"]
    )


def tasks() -> dict[str, Any]:
    def optional(values: Any) -> dict[str, Any]:
        return {"required": None, "optional": list(values)}

    def task(target: str, value: dict[str, Any]) -> dict[str, Any]:
        sizes = {"min_samples_per_task": 50, "max_samples_per_task": 50}
        ends = pd.date_range(WEEKS[0], periods=40, freq="7D")
        return {
            "task_ids": {
                "reference_date": optional(ROUNDS.strftime("%Y-%m-%d")),
                "target": optional([target]),
                "horizon": optional(range(-1, 4)),
                "location": optional(["US", *CODES]),
                "target_end_date": optional(ends.strftime("%Y-%m-%d")),
            },
            "output_type": {
                "quantile": {
                    "output_type_id": {"required": HUB_LEVELS.tolist()},
                    "is_required": True,
                    "value": value,
                },
                "sample": {
                    "output_type_id_params": {"type": "character", "max_length": 6, **sizes},
                    "value": value,
                },
            },
        }

    both = [
        task(ADMISSIONS, {"type": "integer", "minimum": 0}),
        task(VISITS, {"type": "double", "minimum": 0, "maximum": 1}),
    ]
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    return {"rounds": [{"model_tasks": both, "submissions_due": due}]}


def write_hub(folder: Path, series: pd.DataFrame | None = None) -> Path:
    for name in ("target-data", "auxiliary-data", "hub-config"):
        (folder / name).mkdir(parents=True)
    series = time_series() if series is None else series
    series.to_csv(folder / "target-data/time-series.csv", index=False)
    people = [9e6, 6e6, 2.9e6, 1e5]
    places = {"location": ["US", *CODES], "location_name": ["US", *CODES.values()]}
    pd.DataFrame(places).assign(population=people).to_csv(
        folder / "auxiliary-data/locations.csv", index=False
    )
    (folder / "hub-config/tasks.json").write_text(json.dumps(tasks()))
    return folder
