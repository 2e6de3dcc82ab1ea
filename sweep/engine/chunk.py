"""One chunk's work: compute it and write it. This is all that a worker runs."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..analysis.grid import Arrays
from ..analysis.variables import VARIABLES
from ..kernels.arrays import blocks
from ..kernels.interrupt import checkpoint
from .encoding import write
from .layout import Layout
from .reuse import Source
from .root import identity_of
from .store import Store, unwritable

Task = tuple[int, int]
"""The number of a job, and that of one of its chunks."""

Counts = tuple[int, int]
"""A chunk's number of points, and of those reused."""


@dataclass(frozen=True)
class Chunk:
    """Small enough to send to a worker: it holds only its own stretch of each axis."""

    store: Path
    identity: bytes
    layout: Layout
    number: int
    axes: Arrays
    source: Source | None

    def compute(self) -> tuple[Arrays, int]:
        """The variables, and how many points came from the earlier store."""
        job, shape = self.layout.job, tuple(values.size for values in self.axes.values())
        if self.source is None:
            return job.compute_grid(self.axes), 0
        results = {name: VARIABLES[name].blank(shape) for name in job.variables}
        known = self.source.fill(results)
        unknown = np.flatnonzero(~known)
        for block in blocks(unknown.size, 1 << 18):
            places = np.unravel_index(unknown[block], shape) if shape else ()
            found = job.compute(
                {name: values[place] for (name, values), place in zip(self.axes.items(), places, strict=True)}
            )
            for name, values in results.items():
                values[places] = found[name]
        return results, int(known.sum())


@dataclass(frozen=True)
class Plan:
    """All that a run's chunks are made from. A worker process gets it once, and then needs only their numbers."""

    store: Path
    identity: bytes
    layouts: list[Layout]
    axes: Arrays
    sources: list[Source | None]

    @staticmethod
    def of(store: Store, sources: list[Source | None]) -> "Plan":
        axes = {name: axis.values for name, axis in store.sweep.axes.items()}
        return Plan(store.path, store.identity, store.layouts, axes, sources)

    def chunk(self, task: Task) -> Chunk:
        job, number = task
        layout, source = self.layouts[job], self.sources[job]
        region = layout.region(number)
        axes = {name: self.axes[name][part] for name, part in zip(layout.job.sizes, region, strict=True)}
        return Chunk(self.store, self.identity, layout, number, axes, source and source.within(region))


def complete(chunk: Chunk) -> Counts:
    """Compute and write a chunk. Doing it twice does no harm."""
    results, reused = chunk.compute()
    checkpoint()
    # A slow job can outlive its store, and must not write into the next one of that name.
    root = chunk.store / "zarr.json"
    if not root.is_file():
        raise OSError(f"{chunk.store} is gone, or is not on a file system that all the workers share")
    if identity_of(root.read_bytes()) != chunk.identity:
        raise OSError(f"{chunk.store} was replaced while this run was going on, so the run has stopped")
    try:
        for name in chunk.layout.job.variables:
            write(chunk.layout.file(chunk.store, name, chunk.number), results[name], chunk.layout.shape)
    except OSError as fault:
        raise unwritable(chunk.store, fault) from None
    return math.prod(values.size for values in chunk.axes.values()), reused
