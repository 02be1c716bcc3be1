"""Time and memory of the county model against its rows: python -m benchmarks.county_scaling

Each size runs one short chain in a fresh process. The time is that of the processor.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import bayescovid as bc
from bayescovid.data import Panel
from bayescovid.models.concave.design import lay_out
from bayescovid.models.concave.grid import make_grid
from bayescovid.models.concave.target import build_target
from bayescovid.sampling import Settings, sample
from bayescovid.sampling.cmdstan_build import executable

DRAWS = 100


def _used() -> tuple[float, float]:
    """Seconds and peak megabytes so far, CmdStan's processes included."""
    each = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return sum(u.ru_utime + u.ru_stime for u in each), max(u.ru_maxrss for u in each) / per_megabyte


def measure(panel: Panel, engine: str) -> str:
    model = bc.ConcaveSIR()._settled(panel)[0]
    began = _used()[0]
    design = lay_out(make_grid(panel, model), model, panel.source)
    target = build_target(design, model._priors, None)
    posterior = sample(target, Settings(1, engine, chains=1, draws=DRAWS))
    seconds, megabytes = _used()
    return (
        f"{len(design.rows.regions):>5,} counties, {len(design.rows.cases):>6,} rows: "
        f"{seconds - began:5.1f} s, {megabytes:4.0f} MB, "
        f"{float(posterior.stats['n_steps'].mean()):.0f} gradients a draw"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="embedded", choices=["embedded", "cmdstan"])
    parser.add_argument("--every", type=int, nargs="+", default=[8, 4, 2, 1], help="Nth county")
    options = parser.parse_args()
    if options.engine == "cmdstan":
        executable("concave")
    whole = bc.load_dataset("us-counties-2020")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for every in options.every:
            panel = whole.select(whole.regions[::every], "2020-04-28")
            print(pool.submit(measure, panel, options.engine).result(), flush=True)


if __name__ == "__main__":
    main()
