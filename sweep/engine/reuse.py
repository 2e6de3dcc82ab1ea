"""Taking the points that an earlier store already has."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..analysis.grid import Arrays
from ..inputs.coefficients import step_names
from ..kernels.arrays import Array
from .definition import Sweep, value_differences
from .encoding import read
from .job import Job
from .layout import Layout, State
from .store import Store


@dataclass(frozen=True)
class Source:
    """The `places` of a new job's axis values in an old store, or −1; and the old axes that the job `pins`."""

    store: Path
    layout: Layout
    places: dict[str, Array]
    pins: dict[str, int]

    def within(self, region: tuple[slice, ...]) -> "Source | None":
        places = {name: place[part] for (name, place), part in zip(self.places.items(), region, strict=True)}
        return replace(self, places=places) if all((place >= 0).any() for place in places.values()) else None

    def fill(self, results: Arrays) -> Array:
        """Copy from the old chunks that are whole, and say which points that gave."""
        known = np.zeros([place.size for place in self.places.values()], bool)
        old_axes, sides = (
            list(self.layout.job.sizes),
            dict(zip(self.layout.job.sizes, self.layout.shape, strict=True)),
        )
        places = {**self.places, **{name: np.array([place]) for name, place in self.pins.items()}}
        touched = [np.unique(places[name][places[name] >= 0] // sides[name]) for name in old_axes]
        for corner in itertools.product(*touched):
            number, block = (
                int(np.ravel_multi_index(corner, self.layout.grid)) if corner else 0,
                dict(zip(old_axes, corner, strict=True)),
            )
            if self.layout.state(self.store, number) is not State.DONE:
                continue
            inside = [
                place // sides[name] == block[name] if name in block else place >= 0
                for name, place in self.places.items()
            ]
            new = np.ix_(*map(np.flatnonzero, inside))
            old: Arrays = {
                **self.pins,
                **{name: place[index] for (name, place), index in zip(self.places.items(), new, strict=True)},
            }
            within = tuple(old[name] % sides[name] for name in old_axes)
            for name, values in results.items():
                stored = read(self.layout.file(self.store, name, number), values.dtype)
                values[new] = stored.reshape(self.layout.shape)[within]
            known[new] = True
        return known


def sources(sweep: Sweep, old: Store) -> list[Source | None]:
    """A source for each job of a sweep that the old store can serve. It is an error if it can serve none."""
    found, reasons = [], []
    for job in sweep.jobs:
        try:
            found.append(_source(sweep, job, old))
        except ValueError as reason:
            found.append(None)
            reasons.append(str(reason))
    if not any(found):
        raise ValueError(f"nothing in {old.path} can be reused: {'; '.join(dict.fromkeys(reasons))}")
    return found


def _source(sweep: Sweep, job: Job, old: Store) -> Source | None:
    layout = next((layout for layout in old.layouts if type(layout.job.request) is type(job.request)), None)
    if layout is None or not set(job.variables) <= set(layout.job.variables):
        raise ValueError(f"it does not have all of {', '.join(job.request.quantities)}")
    swept, ignored = {*job.sizes, *layout.job.sizes}, () if "verdict" in job.variables else step_names(sweep.fixed)
    ours, theirs = (
        {name: "given" if name in swept else value for name, value in {**fixed, **sizes}.items() if name not in ignored}
        for fixed, sizes in ((sweep.fixed, job.sizes), (old.sweep.fixed, layout.job.sizes))
    )
    if differences := [*value_differences(ours, theirs), *value_differences(job.options, layout.job.options)]:
        raise ValueError("; ".join(differences))

    def find(name: str) -> Array:
        new, known = (
            side.axes[name].values if name in side.axes else np.array([side.fixed[name]]) for side in (sweep, old.sweep)
        )
        order = np.argsort(known)
        nearest = order[np.minimum(np.searchsorted(known, new, sorter=order), known.size - 1)]
        return np.where(known[nearest] == new, nearest, -1)

    pins = {name: int(find(name)[0]) for name in layout.job.sizes if name not in job.sizes}
    if absent := [name for name, place in pins.items() if place < 0]:
        raise ValueError(f"its axis {absent[0]} does not hold {sweep.fixed[absent[0]]:g}")
    return Source(old.path, layout, {name: find(name) for name in job.sizes}, pins)
