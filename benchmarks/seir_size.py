"""The size of a run folder, and the time to open it: python -m benchmarks.seir_size RUN

RUN comes from `bayescovid fit seir --dataset us-states-seir-2020 --until 2020-06-30`.
"""

import argparse
import sys
import time
from pathlib import Path

MOST_MB, MOST_SECONDS = 40, 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    run = parser.parse_args().run
    sizes = {
        entry.name: sum(one.stat().st_size for one in (entry, *entry.rglob("*"))) / 1e6
        for entry in run.iterdir()
    }
    total = sum(sizes.values())
    print(f"{total:.1f} MB:", ", ".join(f"{name} {size:.1f}" for name, size in sizes.items()))

    began, wall = time.process_time(), time.perf_counter()

    def lap(label: str) -> float:
        used = time.process_time() - began
        print(f"{label}: {used:.2f} s of CPU so far, {time.perf_counter() - wall:.2f} s in all")
        return used

    from bayescovid import BehaviouralSEIR, load  # noqa: F401

    lap("Imported")
    fit = load(run)
    fit.lives_saved(), str(fit.diagnostics)
    opened = lap("Opened, with its verdict and lives saved")
    fit.tables()
    lap("Every table")
    fit.counterfactual(lockdown_shift=-7).total()
    lap("Every draw, and a counterfactual")
    if total > MOST_MB or opened > MOST_SECONDS:
        sys.exit(f"Over the target of {MOST_MB} MB and {MOST_SECONDS} s.")


if __name__ == "__main__":
    main()
