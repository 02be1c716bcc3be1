"""Independent jobs (regions, backtest dates, simulations) through a `concurrent.futures.Executor`.

A job that fails costs only itself. With a `store`, each result is kept as it arrives, so the same
call after an interruption does only what is left. Give each job its seed with `seed_for`, and the
results depend on neither the number of workers nor the order in which they finish.
"""

import hashlib
import os
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import joblib
import numpy as np
from joblib.externals import loky

from bayescovid.errors import BayescovidError, InputError, SamplingError
from bayescovid.files import writing
from bayescovid.options import whole_number
from bayescovid.sampling.progress import stage
from bayescovid.sampling.target import MAX_SEED, available_cores, choose_seed
from bayescovid.wording import option

Job = TypeVar("Job")
Arrays = dict[str, np.ndarray]
"""A job's result: named arrays of numbers or text, which can be stored without pickle."""

_LOST = (BrokenExecutor, CancelledError)  # Dask cancels every job when its scheduler goes away
_SEED_FILE = "seed.txt"
_RETRY_FILE = "retry.txt"  # there while a job has failed through what may be no fault of its own


@dataclass(frozen=True)
class Parallelism:
    """Who does the jobs, and where finished ones are kept. Neither changes a result."""

    executor: Executor | None = None
    workers: int | None = None
    checkpoint: Path | None = None

    @classmethod
    def of(
        cls,
        executor: Executor | None,
        workers: int | None,
        checkpoint: str | os.PathLike[str] | None,
    ) -> Self:
        """From the user's options."""
        if workers is not None and (executor is not None or workers < 1):
            raise InputError(
                f"Give {option('workers')} as 1 or more, and not with a scheduler or an executor."
            )
        return cls(executor, workers, None if checkpoint is None else Path(checkpoint).expanduser())


@dataclass(frozen=True)
class Outcome:
    """Results and reasons for failure, by key in the order of the jobs; and what the store held."""

    results: dict[str, Arrays]
    failures: dict[str, str]
    resumed: tuple[str, ...]


def seed_for(seed: int, key: str) -> int:
    """A job's own seed, whichever other jobs run beside it."""
    digest = hashlib.sha256(f"{seed}:{key}".encode()).digest()
    return int.from_bytes(digest[:8], "big") % MAX_SEED


def run_many(
    work: Callable[[Job], Arrays],
    jobs: Mapping[str, Job],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    store: Path | None = None,
    progress: str | None = None,
) -> Outcome:
    """Call `work` on every job. Both must be picklable.

    Without an `executor`, `workers` local processes are used (by default, one a core); a single
    worker is this process. A stored result is reused only for a job with equal contents.
    `progress` is the label of a progress bar. Losing the executor, as when a scheduler goes away,
    is no job's failure: it raises `SamplingError`.
    """
    if workers is not None:
        whole_number(workers, "workers", 1, 10_000)
    files = {key: store / f"{joblib.hash((key, job))}.npz" for key, job in jobs.items() if store}
    done = {key: kept for key, file in files.items() if (kept := _read(file)) is not None}
    resumed = tuple(done)
    pending = {key: job for key, job in jobs.items() if key not in done}
    failed: dict[str, Exception] = {}
    with stage(progress or "", len(jobs), progress is not None) as advance:
        advance(len(done))
        for key, answer in _answers(work, pending, executor, workers or available_cores()):
            if isinstance(answer, Exception):
                failed[key] = answer
            else:
                done[key] = answer
                if store:
                    _write(files[key], answer)
            advance(len(done) + len(failed))
    lost = [error for error in failed.values() if isinstance(error, _LOST)]
    if lost and executor is not None:
        rest = f" They are kept in {store}, and a repeat does only the rest." if store else ""
        raise SamplingError(
            f"The scheduler or its workers were lost ({type(lost[0]).__name__}) after "
            f"{len(done):,} of {len(jobs):,} jobs.{rest if done else ''}"
        ) from lost[0]
    reasons = {key: failed[key] for key in jobs if key in failed}
    foreign = tuple(key for key, error in reasons.items() if not isinstance(error, BayescovidError))
    if store:
        with writing(store):
            (store / _RETRY_FILE).unlink(missing_ok=True)
            if foreign and done:
                (store / _RETRY_FILE).write_text("\n".join(foreign), encoding="utf-8")
    return Outcome(
        {key: done[key] for key in jobs if key in done},
        {k: f"{type(e).__name__}: {e}" if k in foreign else str(e) for k, e in reasons.items()},
        resumed,
    )


def resumed_seed(seed: int | None, checkpoint: Path | None) -> int:
    """The seed given; else the one that the interrupted run drew; else a fresh one."""
    if checkpoint is None:
        return choose_seed(seed)
    file = checkpoint / _SEED_FILE
    with writing(checkpoint):
        if seed is None and file.is_file() and file.read_bytes().isdigit():
            seed = int(file.read_bytes())
        seed = choose_seed(seed)
        checkpoint.mkdir(parents=True, exist_ok=True)
        file.write_text(str(seed))
    return seed


def worth_retrying(checkpoint: Path) -> bool:
    """Whether a repeat may finish jobs that failed, as when their worker died."""
    return (checkpoint / _RETRY_FILE).exists()


def clear_checkpoint(checkpoint: Path) -> None:
    """Remove what a run kept there, and the folder too unless it holds something else."""
    for pattern in (_SEED_FILE, _RETRY_FILE, "[0-9a-f]" * 32 + ".npz", "[0-9a-f]" * 32 + ".*.tmp"):
        for file in checkpoint.glob(pattern):
            file.unlink()
    if checkpoint.is_dir() and not any(checkpoint.iterdir()):
        checkpoint.rmdir()


@contextmanager
def dask_executor(address: str | None, timeout: float = 10) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at `address`; None, meaning local, without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            f"{option('scheduler')} needs Dask: pip install 'dask[distributed]'."
        ) from error
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(address, timeout=timeout, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answered at {address!r} ({error}). "
                "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
            ) from error
        yield client.get_executor(pure=False)


def _answers(
    work: Callable[[Any], Arrays], jobs: Mapping[str, Any], executor: Executor | None, workers: int
) -> Iterator[tuple[str, Arrays | Exception]]:
    if executor is not None:
        yield from _gather(executor, work, jobs)
    elif min(workers, len(jobs)) <= 1:
        for key, job in jobs.items():
            try:
                yield key, work(job)
            except Exception as error:
                yield key, error
    else:
        orphans = []
        with _local_pool(min(workers, len(jobs))) as pool:
            for key, answer in _gather(pool, work, jobs):
                if isinstance(answer, BrokenExecutor):
                    orphans.append(key)
                else:
                    yield key, answer
        # A worker that dies takes its pool along, and nothing says which job was to blame.
        for key in orphans:
            with _local_pool(1) as pool:
                yield from _gather(pool, work, {key: jobs[key]})


def _gather(
    executor: Executor, work: Callable[[Any], Arrays], jobs: Mapping[str, Any]
) -> Iterator[tuple[str, Arrays | Exception]]:
    futures = {}
    for key, job in jobs.items():
        try:
            futures[executor.submit(work, job)] = key
        except Exception as error:  # each executor has its own way to say that it is closed
            yield key, BrokenExecutor(f"{type(error).__name__}: {error}")
    try:
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], error
    except BaseException:
        if not isinstance(executor, loky.ProcessPoolExecutor):  # ours is killed outright
            for future in futures:
                future.cancel()
        raise


@contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    """loky, because the standard pool runs an unguarded script again in every worker."""
    pool = loky.ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """End this worker if its parent is killed, which leaves nobody to stop it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _read(file: Path) -> Arrays | None:
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as kept:
            return dict(kept)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None  # absent or damaged: do the job again


def _write(file: Path, result: Mapping[str, Any]) -> None:
    draft = file.with_suffix(f".{os.getpid()}.tmp")
    with writing(file.parent):
        file.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            np.savez(stream, **result)
        draft.replace(file)
