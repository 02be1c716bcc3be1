"""Each paper's results beside ours: python -m benchmarks.papers.NAME

A module here prints the tables of docs/papers/NAME.md. The paper's own values are in
data/published/NAME.toml, under the number of their table or figure.
"""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

PUBLISHED = Path(__file__).resolve().parents[2] / "data" / "published"


def published(paper: str) -> dict[str, Any]:
    return tomllib.loads((PUBLISHED / f"{paper}.toml").read_text(encoding="utf-8"))


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table as Markdown, without its index. Cells appear as given, so round them first."""
    cells = table.astype(object).where(table.notna(), "").to_numpy()
    head, *rows = (f"| {' | '.join(map(str, row))} |" for row in (table.columns, *cells))
    print(f"\n## {title}\n", head, "|" + "---|" * table.shape[1], *rows, sep="\n", flush=True)
