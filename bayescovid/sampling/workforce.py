"""Who does independent jobs, and the folder from which an interrupted run goes on."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bayescovid.errors import InputError
from bayescovid.sampling.target import choose_seed
from bayescovid.wording import option

_SEED_FILE = "seed.txt"


@dataclass(frozen=True)
class Workforce:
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


def resumed_seed(seed: int | None, checkpoint: Path | None) -> int:
    """The seed given; else the one that the interrupted run drew; else a fresh one."""
    if checkpoint is None:
        return choose_seed(seed)
    file = checkpoint / _SEED_FILE
    try:
        if seed is None and file.is_file() and file.read_bytes().isdigit():
            seed = int(file.read_bytes())
        seed = choose_seed(seed)
        checkpoint.mkdir(parents=True, exist_ok=True)
        file.write_text(str(seed))
    except OSError as error:
        raise InputError(f"Could not use {checkpoint}: {error.strerror or error}.") from error
    return seed


def clear_checkpoint(checkpoint: Path) -> None:
    """Remove what a run kept there, and the folder too unless it holds something else."""
    for pattern in (_SEED_FILE, "[0-9a-f]" * 32 + ".npz", "[0-9a-f]" * 32 + ".*.tmp"):
        for file in checkpoint.glob(pattern):
            file.unlink()
    if checkpoint.is_dir() and not any(checkpoint.iterdir()):
        checkpoint.rmdir()
