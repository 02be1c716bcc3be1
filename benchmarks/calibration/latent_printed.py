"""The latent program in the form that the preprint printed, at the same size."""

from functools import partial

from benchmarks.calibration import latent

problem = partial(latent.problem, form="printed")
