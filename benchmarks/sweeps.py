"""Whole sweeps: the engine's overhead, and cost against the size of the grid and the number of workers."""

import contextlib
import io
import multiprocessing
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import pllsweep as pll
from pllsweep.cli.main import main
from pllsweep.kernels.detectors.shapes import SineShape
from pllsweep.kernels.flow.simulator import Steps
from pllsweep.kernels.planar.loops import PlanarLoops
from pllsweep.kernels.planar.ranges import PlanarRanges
from pllsweep.kernels.planar.simulator import PlanarSimulator
from pllsweep.kernels.planar.verdict_map import verdict_map
from pllsweep.kernels.stepping.solve import Stepping

from .harness import ALL_CORES, Suite, on_cores, ready
from .workloads import map_axes, map_values

_BLOCKS = (10_000, 25_000, 100_000)  # loops in a call of the bare kernels, which count at their fastest


@dataclass(frozen=True)
class Work:
    """A verdict map, or lock-in over its first two axes, with so many points."""

    filter: str
    quantity: str
    points: int

    def __str__(self) -> str:
        return f"{self.filter} {self.quantity}, {self.points:.0e} points"

    @property
    def _map_points(self) -> int:
        return self.points if self.quantity == "verdict" else 100 * self.points

    def sweep_file(self, folder: Path) -> Path:
        axes = map_axes(self._map_points)
        if self.quantity != "verdict":
            del axes["omega"]
        ranges = {name: ", ".join(f"{key} = {value!r}" for key, value in axis.items()) for name, axis in axes.items()}
        path = folder / f"{self.filter}-{self.quantity}-{self.points}.toml"
        path.write_text(
            f"[loop]\nfilter = '{self.filter}'\ndetector = 'sin'\ntau1 = 1\n[axes]\n"
            + "".join(f"{name} = {{ {text} }}\n" for name, text in ranges.items())
            + f"[compute]\nquantities = ['{self.quantity}']\n"
        )
        return path

    def on_bare_kernels(self, block: int) -> None:
        """In blocks of about so many loops."""
        tau2, kvco, omega = map_values(self._map_points)
        stepping, jumps = Stepping(1e-9, 1e-12), 2 * omega[0]
        for rows in np.array_split(tau2, min(max(tau2.size * kvco.size // block, 1), tau2.size)):
            rate = np.sqrt(kvco / 2) + 0 * rows
            beta, unit = (rows * rate).ravel(), 1 / rate.ravel()
            alpha, kappa = (0.0, 1.0) if self.filter == "pi" else (unit, (1 - rows + 0 * rate).ravel())
            loops = PlanarLoops(rate.size, alpha, beta, kappa, SineShape())
            if self.quantity == "lock_in":
                assert PlanarRanges(loops, "auto", 1e-9).lock_in
            elif self.filter == "pi":
                verdict_map(loops, jumps, unit, stepping)
            else:
                new = np.outer(unit, omega).ravel()
                PlanarSimulator(loops).verdict(Steps(np.repeat(np.arange(loops.size), omega.size), -new, new, stepping))


def _run(spec: Path, workers: int) -> None:
    """`pllsweep run` in this process, into a new store."""
    store = Path(tempfile.mkdtemp(dir=spec.parent), "new.zarr")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main(["run", str(spec), "--out", str(store), "--workers", str(workers)]) == 0


def measure(suite: Suite) -> None:
    folder = Path(tempfile.mkdtemp())
    try:
        _overhead(suite, folder)
        _grid_size(suite)
        with on_cores(None):
            _workers(suite, folder)
    finally:
        shutil.rmtree(folder)


def _overhead(suite: Suite, folder: Path) -> None:
    cases = [
        (Work("pi", "verdict", 10**7), 25),
        (Work("pi", "verdict", 10**9), 3),
        (Work("lead-lag", "verdict", 10**7), 5),
        (Work("pi", "lock_in", 10**7), 3),
        (Work("lead-lag", "lock_in", 10**7), 3),
    ]
    for full, rounds in cases:
        work = replace(full, points=suite.size(full.points, 10**4))
        run = ready(partial(_run, work.sweep_file(folder), 1), work.points)
        bare = {block: ready(partial(work.on_bare_kernels, block), work.points) for block in _BLOCKS}
        timings = suite.race({"run": run, **bare}, rounds)
        best = min((timings[block] for block in bare), key=lambda timing: timing.median)
        suite.ratio(f"pllsweep run / bare kernels, {full}", timings["run"].seconds / best.seconds, most=1.15)
        suite.time(f"pllsweep run, {full}", "pllsweep", timings["run"])


def _grid_size(suite: Suite) -> None:
    for points in (10**power for power in range(suite.size(7, 3))):
        kvco = np.geomspace(1, 100, points)
        pi, lead_lag = (pll.Loop(kind(1.0, 0.3), pll.Sine(), kvco) for kind in (pll.PI, pll.LeadLag))
        field = {
            "verdict, PI": ready(partial(pll.step, pi, 3.0), points),
            "lock-in, PI": ready(partial(pll.ranges, pi, "lock_in"), points),
            "lock-in, lead-lag": ready(partial(pll.ranges, lead_lag, "lock_in"), points),
        }
        for name, timing in suite.race(field, 3).items():
            suite.point("cost against grid size", name, points, timing.median)


def _workers(suite: Suite, folder: Path) -> None:
    counts = [count for count in (1, 2, 4, 8, 16, 32, 64) if count <= max(len(ALL_CORES), 2)]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for work in (
            Work("pi", "verdict", 10**8),
            Work("pi", "verdict", 10**9),
            Work("lead-lag", "verdict", 2 * 10**7),
            Work("lead-lag", "lock_in", 2 * 10**6),
        ):
            spec = replace(work, points=suite.size(work.points, 10**4)).sweep_file(folder)
            field = {count: ready(partial(_run, spec, count)) for count in counts}
            field[0] = ready(partial(lambda spec: list(pool.map(_run, [spec] * 2, [1] * 2)), spec), 2)
            timings = suite.race(field, 7)
            speed_up = {count: timings[1].seconds / timing.seconds for count, timing in timings.items()}
            apart = float(np.median(speed_up[0]))
            suite.ratio(
                f"one worker / two workers, {work}",
                speed_up[2],
                least=min(1.8, round(0.9 * apart, 2)),
            )
            suite.ratio(f"one process / two independent processes, {work}", speed_up[0])
            for count in counts:
                suite.point("speed against workers", str(work), count, float(np.median(speed_up[count])))
