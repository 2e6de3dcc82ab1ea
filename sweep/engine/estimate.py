"""What a sweep would take, judged from a sample of it."""

import time
from dataclasses import dataclass

import numpy as np

from ..analysis.grid import Arrays
from ..analysis.variables import VARIABLES
from .definition import Sweep
from .encoding import encode
from .layout import Layout

_CHUNKS, _PATIENCE = 12, 1.0
_BLOCK = 4096  # the least that a file takes on most file systems


@dataclass(frozen=True)
class Estimate:
    """`seconds` are on one core of this machine, without compiling."""

    layout: Layout
    raw_bytes: int
    stored_bytes: float
    seconds: float


@dataclass(frozen=True)
class _Sample:
    points: int
    stored_bytes: int
    seconds: float


def estimate(sweep: Sweep, layout: Layout) -> Estimate:
    """From ever larger samples spread over the grid; and then, if a chunk proves quick enough, from real chunks."""
    job, random = layout.job, np.random.default_rng(0)
    values = {name: sweep.axes[name].values for name in job.sizes}

    def thinned(points: int) -> Arrays:
        count = max(round(points ** (1 / max(len(values), 1))), 2)
        return {
            name: axis[np.unique(((np.arange(count) + random.random()) * axis.size / count).astype(int))]
            for name, axis in values.items()
        }

    def measure(axes: Arrays) -> _Sample:
        started = time.perf_counter()
        results = job.compute_grid(axes)
        sizes = [len(encode(part, part.shape)) for part in results.values()]
        return _Sample(next(iter(results.values())).size, sum(sizes), time.perf_counter() - started)

    measure(thinned(8))  # compiles
    chunk, points = layout.points([0]), 32
    while (sample := measure(thinned(points))).seconds < _PATIENCE / 4 and points < chunk:
        points *= 4
    samples = [sample]
    if sample.seconds * chunk / sample.points < _PATIENCE:
        samples = []
        for share in (np.arange(_CHUNKS) * 0.6180339887 + 0.5) % 1:  # so that any first few cover the grid evenly
            region = layout.region(int(share * layout.count))
            samples.append(
                measure({name: axis[part] for (name, axis), part in zip(values.items(), region, strict=True)})
            )
            if sum(sample.seconds for sample in samples) > _PATIENCE:
                break
    scale = job.points / sum(sample.points for sample in samples)
    raw = job.points * sum(VARIABLES[name].dtype.itemsize for name in job.variables)
    stored = max(scale * sum(sample.stored_bytes for sample in samples), _BLOCK * layout.count * len(job.variables))
    return Estimate(layout, raw, stored, scale * sum(sample.seconds for sample in samples))
