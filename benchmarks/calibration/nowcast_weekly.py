"""The nowcast by week, which has no weekday effects, and bases and priors of its own."""

from functools import partial

from benchmarks.calibration import nowcast

problem = partial(nowcast.problem, step=7)
