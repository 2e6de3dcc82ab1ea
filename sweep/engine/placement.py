"""Where a run's chunks go, and which of them are its own."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from . import schedulers
from .definition import Sweep
from .layout import Layout, layouts_for
from .slurm import slurm_options


@dataclass(frozen=True)
class Placement:
    """Where the chunks run, checked."""

    workers: int | None = None
    scheduler: str | None = None
    slurm: dict[str, Any] | None = None
    shard: tuple[int, int] = (0, 1)
    chunk_points: int | None = None

    @staticmethod
    def of(workers: Any, scheduler: Any, slurm: Any, shard: Any, chunk_points: Any) -> "Placement":
        slurm = None if slurm is False else slurm
        given = [
            name
            for name, value in (("workers", workers), ("scheduler", scheduler), ("slurm", slurm))
            if value is not None
        ]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are different ways to run; choose one")
        for name, value, most in (("workers", workers, 4096), ("chunk_points", chunk_points, 1 << 26)):
            if value is not None and not (re.fullmatch(r"\d+", str(value)) and 1 <= int(value) <= most):
                raise ValueError(f"{name} must be a whole number from 1 to {most:,}, not {value!r:.40}")
        text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else "0/1" if shard is None else str(shard)
        if not (parts := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)) or int(parts[1]) >= int(parts[2]):
            raise ValueError(f"shard must be I/N with I from 0 to N - 1, such as 0/4, not {text!r:.40}")
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise ValueError(f"scheduler must be an address such as tcp://host:8786, not {scheduler!r:.40}")
        options = None if slurm is None else slurm_options(slurm)
        return Placement(
            workers and int(workers),
            scheduler,
            options,
            (int(parts[1]), int(parts[2])),
            chunk_points and int(chunk_points),
        )

    @property
    def threads(self) -> int:
        return self.workers or schedulers.allowed_cores()

    def layouts(self, sweep: Sweep) -> list[Layout]:
        """Those of a new store."""
        sweep.require_distinct_points()
        remote = self.scheduler or self.slurm or schedulers.active_client()
        return layouts_for(sweep, self.chunk_points, self.shard[1] * (64 if remote else self.threads))

    def owns(self, numbers: Array) -> Array:
        """Each round of N chunks is dealt from a scrambled start, so no shard keeps to one costly stripe."""
        index, count = self.shard
        mixed = (numbers // count + 1).astype(np.uint64)
        for _ in range(2):
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        return (numbers + (mixed % np.uint64(count)).astype(int)) % count == index
