"""Running a sweep into a store, or finishing one that was begun."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..files.output import require_outside_stores
from ..kernels.arrays import Array
from . import schedulers
from .chunk import Plan
from .definition import Sweep
from .layout import Layout, State
from .local import on_this_machine
from .outdated import warn_if_outdated
from .placement import Placement
from .progress import Progress
from .reuse import Source, sources
from .slurm import slurm_client
from .store import Store, local_path, unwritable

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

    workers: so many on this machine. By default it is the active dask.distributed Client, or else all cores allowed.
    scheduler: the address of a dask.distributed scheduler.
    slurm: True, or options such as {"jobs": 4, "cores": 8, "memory": "4GB"}, for workers through dask-jobqueue.
    shard: (I, N) or "I/N", to do only share I of N, counted from 0.
    reuse: an earlier store, whose points are taken where they are the same.
    chunk_points: the most points in a chunk of a new store. No value depends on it.
    """
    placement = Placement.of(workers, scheduler, slurm, shard, chunk_points)
    return run_sweep(Sweep.read(spec), store, placement, reuse, progress).dataset()


def run_sweep(sweep: Sweep, given: _Path, placement: Placement, reuse: _Path | None, progress: bool) -> Store:
    path = local_path(given)
    require_outside_stores(path)
    with contextlib.ExitStack() as stack:
        # All that can be refused comes before the store is made.
        existing = None if Store.is_vacant(path) else Store.matching(given, sweep)
        sweep, layouts = (existing.sweep, existing.layouts) if existing else (sweep, placement.layouts(sweep))
        taken: list[Source | None] = [None] * len(layouts)
        if reuse is not None:
            taken = sources(sweep, old := Store(reuse))
            warn_if_outdated(old, [source.layout for source in taken if source], reuse)
        if existing:
            warn_if_outdated(existing, layouts, given)
        client, tend = None if placement.workers else schedulers.active_client(), lambda: None
        if placement.scheduler:
            client = stack.enter_context(schedulers.connect(placement.scheduler))
        elif placement.slurm:
            client, tend = stack.enter_context(slurm_client(placement.slurm, path))
        if client is not None:
            schedulers.require_same_pllsweep(client)
        try:
            if not existing:
                Store.create(path, sweep, layouts)
            store = existing or Store.matching(given, sweep)
            store.discard_drafts()
            store.mend_frame()
            mine, todo = _unfinished(store, placement)
            if any(map(len, todo)):
                store.add_codes()
        except OSError as fault:
            raise unwritable(given, fault) from None

        points = sum(map(Layout.points, store.layouts, todo))
        shown = stack.enter_context(Progress(path.name, points, progress))
        if (left := sum(map(len, todo))) < mine or not mine:
            shown.say(
                f"resuming, with {left:,} of {mine:,} chunks to do"
                if left
                else "nothing to do: all its chunks are complete"
            )
        plan = Plan.of(store, taken)
        tasks = ((job, int(number)) for job, numbers in enumerate(todo) for number in numbers)
        if left and client is not None:
            schedulers.on_cluster(map(plan.chunk, tasks), shown, client, tend)
        elif left:
            on_this_machine(plan, tasks, left, shown, placement.threads)
        if reuse is not None:
            shown.say(f"reused {shown.reused:,} points from {reuse} and computed {shown.done - shown.reused:,}")
    return store


def _unfinished(store: Store, placement: Placement) -> tuple[int, list[Array]]:
    """How many chunks are this run's, and those of each job that are not done. Faulty ones are cleared away."""
    mine, todo, first = 0, [], 0
    for layout in store.layouts:
        wanted, begun = placement.owns(first + np.arange(layout.count)), layout.begun(store.path)
        mine, first = mine + int(wanted.sum()), first + layout.count
        for number in begun[wanted[begun]].tolist():
            state = layout.state(store.path, number)
            wanted[number] = state is not State.DONE
            if state in (State.DAMAGED, State.MISSING):
                for name in reversed(layout.job.variables):
                    layout.file(store.path, name, number).unlink(missing_ok=True)
        todo.append(np.flatnonzero(wanted))
    return mine, todo
