"""What a sweep would take, judged from a few of its chunks."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..analysis.variables import VARIABLES
from .chunk import Chunk
from .encoding import encode
from .layout import Layout
from .sweep import Sweep

_SAMPLES, _PATIENCE = 12, 1.5
_BLOCK = 4096  # the least that a file takes on most file systems


@dataclass(frozen=True)
class Estimate:
    """`seconds` are on one core of this machine, without compiling."""

    layout: Layout
    raw_bytes: int
    stored_bytes: float
    seconds: float


def estimate(sweep: Sweep, layout: Layout) -> Estimate:
    job = layout.job
    spread = (np.arange(_SAMPLES) * 0.6180339887 + 0.5) % 1  # so that any first few cover the grid evenly
    numbers = list(dict.fromkeys((spread * layout.count).astype(int).tolist()))
    Chunk.of(Path(), sweep, layout, numbers[0]).compute()  # compiles
    points = stored = 0
    seconds = 0.0
    for number in numbers:
        started = time.perf_counter()
        results, _ = Chunk.of(Path(), sweep, layout, number).compute()
        stored += sum(max(len(encode(values, layout.shape)), _BLOCK) for values in results.values())
        points, seconds = points + layout.points(number), seconds + time.perf_counter() - started
        if seconds > _PATIENCE:
            break
    raw = job.points * sum(VARIABLES[name].dtype.itemsize for name in job.variables)
    return Estimate(layout, raw, stored * job.points / points, seconds * job.points / points)
