"""Whole sweeps: the engine's overhead, and cost against the size of the grid and the number of workers."""

import contextlib
import io
import multiprocessing
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import pllsweep as pll
from pllsweep.cli.main import main
from pllsweep.kernels.loops.batches import Planar
from pllsweep.kernels.loops.shapes import SineShape
from pllsweep.kernels.searches.limits import Limits
from pllsweep.kernels.searches.maps import verdict_map
from pllsweep.kernels.stepping.solve import Stepping

from .harness import ALL_CORES, Suite, on_cores, ready
from .workloads import map_axes, map_values


def sweep_file(folder: Path, points: int, quantity: str = "verdict") -> Path:
    """The PI verdict map, or lead-lag lock-in over the same first two axes, with so many points."""
    axes = map_axes(points if quantity == "verdict" else 100 * points)
    if quantity != "verdict":
        del axes["omega"]
    ranges = {name: ", ".join(f"{key} = {value!r}" for key, value in axis.items()) for name, axis in axes.items()}
    path = folder / f"{quantity}-{points}.toml"
    path.write_text(
        f"[loop]\nfilter = '{'pi' if quantity == 'verdict' else 'lead-lag'}'\ndetector = 'sin'\ntau1 = 1\n[axes]\n"
        + "".join(f"{name} = {{ {text} }}\n" for name, text in ranges.items())
        + f"[compute]\nquantities = ['{quantity}']\n"
    )
    return path


def _run(spec: Path, workers: int) -> None:
    """`pllsweep run` in this process, into a new store."""
    store = Path(tempfile.mkdtemp(dir=spec.parent), "new.zarr")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert (
            main(
                [
                    "run",
                    str(spec),
                    "--out",
                    str(Path(tempfile.mkdtemp(dir=spec.parent), "new.zarr")),
                    "--workers",
                    str(workers),
                ]
            )
            == 0
        )


def _bare_verdicts(points: int) -> None:
    tau2, kvco, omega = map_values(points)
    for rows in np.array_split(tau2, max(points >> 20, 1)):
        rate = np.sqrt(kvco / 2) + 0 * rows
        loops = Planar(rate.size, 0.0, (rows * rate).ravel(), 1.0, SineShape())
        verdict_map(loops, 2 * omega[0], 1 / rate.ravel(), Stepping(1e-9, 1e-12))


def _bare_lock_in(points: int) -> None:
    tau2, kvco, _ = map_values(100 * points)
    for rows in np.array_split(tau2, max(points >> 16, 1)):
        rate = np.sqrt(kvco / 2) + 0 * rows
        loops = Planar(rate.size, 1 / rate.ravel(), (rows * rate).ravel(), (1 - rows + 0 * rate).ravel(), SineShape())
        assert Limits(loops, "auto", 1e-9).lock_in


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
        ("verdict", 10**7, _bare_verdicts, 25),
        ("verdict", 10**8, _bare_verdicts, 5),
        ("lock_in", 10**7, _bare_lock_in, 2),
    ]
    for quantity, full, bare, rounds in cases:
        points = suite.size(full, 10**4)
        spec = sweep_file(folder, points, quantity)
        timings = suite.race({"run": ready(partial(_run, spec, 1)), "bare": ready(partial(bare, points))}, rounds)
        suite.ratio(
            f"pllsweep run / bare kernels, {quantity}, {full:.0e} points",
            timings["run"].seconds / timings["bare"].seconds,
            most=1.15,
        )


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
        for quantity, points in (("verdict", 10**8), ("lock_in", 2 * 10**6)):
            spec = sweep_file(folder, suite.size(points, 10**4), quantity)
            field = {count: ready(partial(_run, spec, count)) for count in counts}
            field[0] = ready(partial(lambda spec: list(pool.map(_run, [spec] * 2, [1] * 2)), spec), 2)
            timings = suite.race(field, 5)
            speed_up = {count: timings[1].seconds / timing.seconds for count, timing in timings.items()}
            apart = float(np.median(speed_up[0]))
            suite.ratio(
                f"one worker / two workers, {quantity}, {points:.0e} points",
                speed_up[2],
                least=min(1.8, round(0.9 * apart, 2)),
            )
            suite.ratio(f"one process / two independent processes, {quantity}", speed_up[0])
            for count in counts:
                suite.point("speed against workers", quantity, count, float(np.median(speed_up[count])))
