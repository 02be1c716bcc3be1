"""Each test has a process of its own, since a thread without Stan's autodiff tape crashes it."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EVERY_PROGRAM = """
import importlib, pkgutil
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from bayescovid.sampling.chains import Plan
from bayescovid.sampling.embedded import Density
from benchmarks import calibration

def work(target):
    density = Density(target)
    start = density.unconstrain(target.start) if target.start else np.zeros(density.size)
    plans = (Plan(np.tile(start, (n, 1)), np.ones(len(start)), 5, 2, 0.8, 2) for n in (1, 3))
    draws = [density.run(plan, 1, None).values.ravel() for plan in plans]
    return np.hstack([*density(start), density.constrain(start[None])[1][0], *draws])

names = [one.name for one in pkgutil.iter_modules(calibration.__path__) if one.name[0] != "_"]
modules = [importlib.import_module(f"benchmarks.calibration.{name}") for name in names]
targets = [module.problem(np.random.default_rng(1))[0] for module in modules]
for target, found in zip(targets, list(ThreadPoolExecutor(3).map(work, targets))):
    np.testing.assert_array_equal(found, work(target), target.program)
"""
FIRST_USED_IN_A_THREAD = """
import threading
from importlib import import_module
first = threading.Thread(target=import_module, args=["bayescovid.sampling"])
first.start(), first.join()

import pytest, stanli
from bayescovid.sampling.tape import with_tape
def gradient(statement):
    model = stanli.Model(stan_code="parameters { real x; } model {" + statement + "}", data={})
    return model.log_prob_grad([0.0])[1][0]

taped = "target += sum(matrix_exp([[x, 0], [0, x]]));"
assert with_tape(lambda: gradient(taped)) == pytest.approx(2)
with pytest.raises(ZeroDivisionError):
    with_tape(lambda: 1 / 0)
gradient('print("their own text"); target += x;')
"""


def test_every_program_gives_in_threads_what_it_gives_in_the_main_one():
    subprocess.run([sys.executable, "-c", EVERY_PROGRAM], cwd=ROOT, check=True, timeout=600)


def test_the_main_thread_borrows_a_tape_if_another_imported_stan():
    command = [sys.executable, "-c", FIRST_USED_IN_A_THREAD]
    assert "their own text" in subprocess.check_output(command, cwd=ROOT, text=True, timeout=600)
