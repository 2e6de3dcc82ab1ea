"""Where a job's chunks lie, in the grid and on disk, and what state each is in."""

import math
import os
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from .definition import Sweep
from .encoding import is_sound
from .job import Job

MAX_CHUNKS = 10_000_000


class State(Enum):
    DONE = "done"
    PENDING = "pending"
    MISSING = "missing"  # a status vouches for a file that is gone
    DAMAGED = "damaged"


@dataclass(frozen=True)
class Layout:
    """A job's chunks, numbered in C order."""

    job: Job
    shape: tuple[int, ...]

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.job.sizes.values(), self.shape, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    def place(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.grid)))

    def region(self, number: int) -> tuple[slice, ...]:
        sides = zip(self.place(number), self.shape, self.job.sizes.values(), strict=True)
        return tuple(slice(i * side, min((i + 1) * side, size)) for i, side, size in sides)

    def points(self, numbers: Any) -> int:
        """In some chunks together."""
        points = np.ones(len(numbers), np.int64)
        places = np.unravel_index(numbers, self.grid) if self.grid and len(numbers) else ()
        for place, side, size in zip(places, self.shape, self.job.sizes.values(), strict=False):
            points *= np.minimum(side, size - place * side)
        return int(points.sum())

    def begun(self, store: Path) -> Array:
        """The numbers of the chunks that have any file. Listing folders is much faster than asking for each file."""
        if not self.grid:
            return np.zeros(1, int)
        places = set()
        for name in self.job.variables:
            top = store / name / "c"
            for folder, _, files in os.walk(top):
                parts = Path(folder).relative_to(top).parts
                places |= {(*parts, file) for file in files if len(parts) == len(self.grid) - 1}
        numeric = np.array([place for place in places if "".join(place).isdecimal()], int).reshape(-1, len(self.grid))
        return np.sort(np.ravel_multi_index(tuple(numeric[(numeric < self.grid).all(axis=1)].T), self.grid))

    def file(self, store: Path, variable: str, number: int) -> Path:
        return store.joinpath(variable, "c", *map(str, self.place(number)))

    def state(self, store: Path, number: int) -> State:
        """The files are looked at in the reverse of the order of writing, so a run in progress never looks faulty."""
        sound = {name: is_sound(self.file(store, name, number)) for name in reversed(self.job.variables)}
        if False in sound.values():
            return State.DAMAGED
        if all(sound.values()):
            return State.DONE
        statuses = [sound.pop(name) for name in self.job.statuses]
        return State.MISSING if any(statuses) and not all(sound.values()) else State.PENDING


def layouts_for(sweep: Sweep, chunk_points: int | None, workers: int) -> list[Layout]:
    layouts = [Layout(job, job.chunk_shape(chunk_points, workers)) for job in sweep.jobs]
    if (count := sum(layout.count for layout in layouts)) > MAX_CHUNKS:
        raise ValueError(
            f"the sweep would have {count:,} chunks, over the limit of {MAX_CHUNKS:,}; raise the points in a chunk"
        )
    return layouts
