"""Stan's autodiff tape for threads that have none, such as a Dask worker's or a web server's.

stanli 0.24 gives a tape to the thread that imports it and to those that it starts for parallel
chains. In any other, most of our programs crash the process. Its BridgeStan interface lends one for
the length of a gradient, so work is done from inside the `print` of a trivial program's gradient.
stanli lets one thread print at a time, so such work takes turns.
"""

import ctypes
import json
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from typing import TypeVar

import stanli

T = TypeVar("T")
_LENDER = "parameters { real x; } model { print(x); x ~ std_normal(); }"
_IMPORTER = threading.current_thread()
_waiting = threading.local()


def has_tape() -> bool:
    return threading.current_thread() is _IMPORTER is threading.main_thread()


def with_tape(work: Callable[[], T]) -> T:
    """Call `work` in this thread. It must neither call this again nor have Stan print."""
    if has_tape():
        return work()
    answer: Future[T] = Future()
    _waiting.job = work, answer
    point, value, gradient = (ctypes.byref(ctypes.c_double()) for _ in range(3))
    stanli._lib.bs_log_density_gradient(_lender(), True, True, point, value, gradient, None)
    return answer.result(timeout=0)


@ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t)
def _on_print(text: int, length: int) -> None:
    if (job := vars(_waiting).pop("job", None)) is None:  # a user's own Stan program
        sys.stdout.write(ctypes.string_at(text, length).decode(errors="replace"))
        return
    work, answer = job
    try:
        answer.set_result(work())
    except BaseException as error:  # it cannot pass through C
        answer.set_exception(error)


@cache
def _lender() -> ctypes.c_void_p:
    library = stanli._lib
    library.bs_set_print_callback(_on_print, None)
    library.bs_model_construct.restype = ctypes.c_void_p
    manifest = {"build_id": stanli.build_id(), "name": "lender", "mir": stanli.stan_to_mir(_LENDER)}
    model = library.bs_model_construct(json.dumps({"__stanli": manifest}).encode(), 0, None)
    if not model:
        raise OSError(f"stanli {stanli.__version__} cannot be used outside the main thread.")
    return ctypes.c_void_p(model)
