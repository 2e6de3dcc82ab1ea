"""Running a sweep into a store, or finishing one that was begun."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from . import schedulers
from .chunk import Chunk
from .layout import Layout, State, layouts_for
from .progress import Progress
from .reuse import Source, sources
from .slurm import slurm_client, slurm_options
from .store import Store, unwritable
from .sweep import Sweep

_Path = str | os.PathLike[str]


def run(
    spec: _Path | Mapping[str, Any],
    store: _Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    slurm: bool | Mapping[str, Any] | None = None,
    shard: str | tuple[int, int] | None = None,
    reuse: _Path | None = None,
    chunk_points: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run a sweep file, or the same tables as a dict, into a Zarr store, and open that. Running it again resumes.

    workers: local threads. By default it is the active dask.distributed Client, or else all the cores allowed.
    scheduler: the address of a dask.distributed scheduler.
    slurm: True, or options such as {"jobs": 4, "cores": 8, "memory": "4GB"}, for workers through dask-jobqueue.
    shard: (I, N) or "I/N", to do only share I of N, counted from 0.
    reuse: an earlier store, whose points are taken where they are the same.
    chunk_points: the most points in a chunk of a new store. No value depends on it.
    """
    placement = Placement.of(workers, scheduler, slurm, shard, chunk_points)
    return run_sweep(Sweep.read(spec), Path(store), placement, reuse, progress).dataset()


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
        if not (parts := re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)) or int(parts[1]) >= int(parts[2]):
            raise ValueError(f"shard must be I/N with I from 0 to N - 1, such as 0/4, not {text!r:.40}")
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
        remote = self.scheduler or self.slurm or schedulers.active_client()
        return layouts_for(sweep, self.chunk_points, self.shard[1] * (64 if remote else self.threads))

    def owns(self, number: int) -> bool:
        """Each round of N chunks is dealt from a scrambled start, so no shard keeps to one costly stripe."""
        index, count = self.shard
        start = int.from_bytes(hashlib.blake2s(b"%d" % (number // count), digest_size=8).digest()) if count > 1 else 0
        return (number + start) % count == index


def run_sweep(sweep: Sweep, path: Path, placement: Placement, reuse: _Path | None, progress: bool) -> Store:
    taken: list[Source | None] = sources(sweep, Store(reuse)) if reuse is not None else [None] * len(sweep.jobs)
    with contextlib.ExitStack() as stack:
        # All that can be refused comes before the store is made.
        vacant = Store.is_vacant(path)
        layouts = placement.layouts(sweep) if vacant else Store.matching(path, sweep).layouts
        client, tend = None if placement.workers else schedulers.active_client(), lambda: None
        if placement.scheduler:
            client = stack.enter_context(schedulers.connect(placement.scheduler))
        elif placement.slurm:
            client, tend = stack.enter_context(slurm_client(placement.slurm))
        try:
            if vacant:
                Store.create(path, sweep, layouts)
            store = Store.matching(path, sweep)
            store.discard_drafts()
            store.mend_frame()
            mine, todo = _unfinished(store, placement)
        except OSError as fault:
            raise unwritable(path, fault) from None

        points = sum(
            layout.points(number) for layout, numbers in zip(store.layouts, todo, strict=True) for number in numbers
        )
        shown = stack.enter_context(Progress(path.name, points, progress))
        if (left := sum(map(len, todo))) < mine or not mine:
            shown.say(
                f"resuming, with {left:,} of {mine:,} chunks to do"
                if left
                else "nothing to do: all its chunks are complete"
            )
        if left and client is not None:
            schedulers.on_cluster(_chunks(store, todo, taken), shown, client, tend)
        elif left:
            schedulers.on_threads(_chunks(store, todo, taken), shown, placement.threads)
        if reuse is not None:
            shown.say(f"reused {shown.reused:,} points from {reuse} and computed {shown.done - shown.reused:,}")
    return store


def _unfinished(store: Store, placement: Placement) -> tuple[int, list[list[int]]]:
    """How many chunks are this run's, and those of each job that are not done. Faulty ones are cleared away."""
    mine, todo, first = 0, [], 0
    for layout in store.layouts:
        numbers = []
        for number in (number for number in range(layout.count) if placement.owns(first + number)):
            mine += 1
            if (state := layout.state(store.path, number)) is not State.DONE:
                numbers.append(number)
            if state in (State.DAMAGED, State.MISSING):
                for name in reversed(layout.job.variables):
                    layout.file(store.path, name, number).unlink(missing_ok=True)
        todo.append(numbers)
        first += layout.count
    return mine, todo


def _chunks(store: Store, todo: list[list[int]], taken: list[Source | None]) -> Iterator[Chunk]:
    for layout, numbers, source in zip(store.layouts, todo, taken, strict=True):
        for number in numbers:
            yield Chunk.of(store.path, store.sweep, layout, number, source)
