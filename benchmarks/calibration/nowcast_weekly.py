"""The nowcast by week, with its own bases and priors, and with a date that has no rows."""

from functools import partial

from benchmarks.calibration import nowcast

problem = partial(nowcast.problem, step=7)
