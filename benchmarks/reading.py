"""Time and peak memory of `bayescovid check` on large panels, line lists and refused files.

Each figure is a whole process, start-up included. Exits with 1 if one misses its target.
Run as `python -m benchmarks.reading`, on Linux or macOS.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

REGIONS, DAYS = 2_000, 500
CASES = {"line-list-500k.csv": 500_000, "line-list-5m.csv": 5_000_000}
PARQUET, FOOTNOTE = "line-list-5m.parquet", "line-list-5m-footnote.csv"
PANEL_TARGET, LINE_LIST_TARGET = (10, 1e9), (30, 2e9)  # CPU seconds and bytes
READ = ("plain.csv", "european.csv")
REFUSED = ("too-many-bytes.csv", "too-many-rows.csv", "too-many-columns.csv")
_COMMAND = (sys.executable, "-c", "from bayescovid.cli import main; main()", "check")


def write_files(folder: Path) -> None:
    import numpy as np
    import pandas as pd

    from bayescovid.data.parsing import options

    rng = np.random.default_rng(1)
    new = rng.poisson(200, (REGIONS, DAYS))
    cases = new.cumsum(axis=1)
    cases[rng.random(cases.shape) < 0.001] //= 2  # typos, for the rule on falling counts
    panel = pd.DataFrame(
        {
            "region": np.repeat([f"Région {n:04}" for n in range(REGIONS)], DAYS),
            "date": np.tile(pd.date_range("2020-03-01", periods=DAYS), REGIONS),
            "population": rng.integers(10**6, 10**7, REGIONS).repeat(DAYS),
            "cases": cases.ravel(),
            "tests": (new + rng.poisson(2_000, new.shape)).cumsum(axis=1).ravel(),
            "deaths": rng.binomial(new, 0.01).cumsum(axis=1).ravel(),
            "masks": rng.random(new.size).round(4),
            "mobility": rng.normal(1, 0.2, new.size).round(4),
        }
    )
    panel.to_csv(folder / "plain.csv", index=False)
    european = panel.sample(frac=1, random_state=1)
    for name in ("population", "cases", "tests", "deaths"):
        european[name] = [f"{value:,}".replace(",", ".") for value in european[name]]
    european.to_csv(
        folder / "european.csv",
        index=False,
        sep=";",
        decimal=",",
        date_format="%d.%m.%Y",
        encoding="cp1252",
    )
    header, row = "region,date,population,cases", "A,2020-03-01,1000,1\n"
    with (folder / "too-many-bytes.csv").open("wb") as stream:
        stream.truncate(options.MAX_BYTES + 1)
    (folder / "too-many-rows.csv").write_text(f"{header}\n{row * (options.MAX_ROWS + 1)}")
    (folder / "too-many-columns.csv").write_text(f"{header}{',x' * options.MAX_COLUMNS}\n{row}")


def write_line_lists(folder: Path) -> None:
    """Two years of cases in 50 regions. One onset in 50 is unknown."""
    import numpy as np
    import pandas as pd

    days = pd.date_range("2021-01-01", periods=800).strftime("%Y-%m-%d")
    for name, rows in CASES.items():
        rng = np.random.default_rng(1)
        onset = rng.integers(0, 730, rows)
        report = onset + np.minimum(rng.geometric(0.2, rows) - 1, 60)
        coded = {
            "region": (rng.integers(0, 50, rows), [f"Region {n:02}" for n in range(50)]),
            "sex": (rng.integers(0, 2, rows), ["F", "M"]),
            "reference_date": (np.where(rng.random(rows) < 0.02, -1, onset), days),
            "report_date": (report, days),
        }
        cases = {name: pd.Categorical.from_codes(*column) for name, column in coded.items()}
        table = pd.DataFrame({"id": np.arange(rows), "age": rng.integers(0, 100, rows), **cases})
        table.to_csv(folder / name, index=False)
    table.to_parquet(folder / PARQUET)
    rows_but_one = (folder / name).read_bytes().rsplit(b"\n", 2)[0]  # the limit counts lines
    (folder / FOOTNOTE).write_bytes(rows_but_one + b"\nSource: a simulation\n")


def measure(path: Path, *flags: str) -> tuple[int, str, float, float, float]:
    """Exit status, output, seconds by the clock, seconds of CPU, and peak bytes."""
    start = time.perf_counter()
    with subprocess.Popen(
        [*_COMMAND, path, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds, busy = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return os.waitstatus_to_exitcode(status), output, seconds, busy, peak


def _runs() -> Iterator[tuple[str, tuple[str, ...], str, tuple[float, float]]]:
    """Each file, its flags, words that its output must have, and its target."""
    for file in READ:
        yield file, (), f"with {REGIONS * DAYS:,} rows", PANEL_TARGET
    for file in CASES:
        yield file, (), "valid reports table", LINE_LIST_TARGET
        as_panel = ("--line-list=cases", "--column=date=reference_date")
        yield file, as_panel, "valid panel table, with 36,500 rows", LINE_LIST_TARGET
    for file in (PARQUET, FOOTNOTE):
        yield file, (), "valid reports table", LINE_LIST_TARGET
    for file in REFUSED:
        yield file, (), "past the limit", PANEL_TARGET


def main() -> None:
    missed = False
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so this process stays small.
        for write in (write_files, write_line_lists):
            writer = multiprocessing.Process(target=write, args=(Path(name),))
            writer.start()
            writer.join()
        print("| File | MB | Result | Seconds | CPU seconds | Peak MB |")
        print("|---" * 6 + "|")
        for file, flags, expected, (most_seconds, most_bytes) in _runs():
            status, output, seconds, busy, peak = measure(path := Path(name, file), *flags)
            if expected not in output:
                sys.exit(f"{path.name} gave: {output}")
            missed |= busy > most_seconds or peak > most_bytes
            result = "refused" if status else "read as a panel" if flags else "read"
            print(
                f"| {path.name} | {path.stat().st_size / 1e6:.0f} | "
                f"{result} | {seconds:.1f} | {busy:.1f} | "
                f"{peak / 1e6:.0f} |"
            )
    sys.exit(missed)


if __name__ == "__main__":
    main()
