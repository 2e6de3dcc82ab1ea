"""Timing contestants in turn, and keeping what was measured."""

import importlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pllsweep.kernels.arrays import Array

ALL_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@dataclass(frozen=True)
class Contestant:
    """`prepare` builds the function to time, which handles so many `points`."""

    prepare: Callable[[], Callable[[], Any]]
    points: int = 1


@dataclass(frozen=True)
class Timing:
    """Seconds for one point in each round; and the answer, and what the first call took beyond the others."""

    seconds: Array
    answer: Any
    compiling: float

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))


@dataclass
class Suite:
    """One run: its size, and its results as they go into JSON."""

    tiny: bool
    ratios: list[dict[str, Any]] = field(default_factory=list)
    times: list[dict[str, Any]] = field(default_factory=list)
    curves: dict[str, dict[str, list[tuple[float, float]]]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    def size(self, full: int, tiny: int) -> int:
        return tiny if self.tiny else full

    def peer(self, name: str) -> Any:
        """A peer's module, or None if its library is not installed."""
        try:
            return importlib.import_module(f"{__package__}.peers.{name}_peer")
        except ModuleNotFoundError:
            self.skipped = sorted({*self.skipped, name})
            return None

    def race(self, contestants: Mapping[Any, Contestant], rounds: int = 7) -> dict[Any, Timing]:
        """Each contestant runs once to warm up, and then all take turns, so that the machine's moods are shared."""
        ready, first, seconds = {}, {}, {name: [] for name in contestants}  # type: ignore[var-annotated]
        for name, contestant in contestants.items():
            started = time.perf_counter()
            ready[name] = contestant.prepare()
            first[name] = ready[name](), time.perf_counter() - started
        for _ in range(self.size(rounds, 1)):
            for name, function in ready.items():
                started = time.perf_counter()
                function()
                seconds[name].append(time.perf_counter() - started)
        return {
            name: Timing(np.array(seconds[name]) / contestants[name].points, answer, max(spent - min(seconds[name]), 0))
            for name, (answer, spent) in first.items()
        }

    def fastest(self, settings: Mapping[Any, Contestant], rounds: int) -> Any:
        """The setting at which a peer does best."""
        trial = self.race(settings, rounds)
        return min(trial, key=lambda setting: trial[setting].median)

    def ratio(
        self, name: str, rounds: Any, *, least: float | None = None, most: float | None = None, unit: str = "×"
    ) -> None:
        """A figure with its value in each round, and its target if it has one."""
        low, median, high = map(float, np.percentile(rounds, (0, 50, 100)))
        self.ratios.append(
            {"name": name, "median": median, "low": low, "high": high, "least": least, "most": most, "unit": unit}
        )
        print(f"  {name}: {median:.3g}{unit}", flush=True)

    def time(
        self, work: str, contestant: str, timing: Timing, error: float | None = None, compiling: float | None = None
    ) -> None:
        spent = timing.compiling if compiling is None else compiling
        self.times.append(
            {"work": work, "contestant": contestant, "seconds": timing.median, "error": error, "compiling": spent}
        )

    def point(self, plot: str, series: str, x: float, y: float) -> None:
        self.curves.setdefault(plot, {}).setdefault(series, []).append((float(x), float(y)))


def ready(function: Callable[[], Any], points: int = 1) -> Contestant:
    return Contestant(lambda: function, points)


def built(build: Callable[[], Callable[..., Any]], *arguments: Any) -> Contestant:
    """A peer that compiles when it is built. Its first argument is the loops."""
    return Contestant(lambda: partial(build(), *arguments), arguments[0].size)


@contextmanager
def on_cores(count: int | None) -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts, to some of the cores."""
    if not ALL_CORES:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, ALL_CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
