"""Counts the processor time that a process spends in stanli's gradient and NUTS calls.

benchmarks.speed copies this file to sitecustomize.py, so that Python loads it in a command and
in each of its workers, at any commit.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

_seconds = 0.0


def _metered(call: Callable[..., Any], report: bool) -> Callable[..., Any]:
    def metered(*arguments: Any, **options: Any) -> Any:
        global _seconds
        began = time.process_time()
        try:
            return call(*arguments, **options)
        finally:
            _seconds += time.process_time() - began
            if report:  # not at exit, since workers are killed
                reading = {"seconds": _seconds, "package": sys.modules["bayescovid"].__file__}
                Path(__file__).with_name(f"{os.getpid()}.meter").write_text(json.dumps(reading))

    return metered


if __name__ == "sitecustomize" and "-m" in sys.orig_argv:  # not in loky's resource tracker
    import stanli

    stanli.Model.log_prob_grad = _metered(stanli.Model.log_prob_grad, report=False)
    stanli.Model.sample = _metered(stanli.Model.sample, report=True)
