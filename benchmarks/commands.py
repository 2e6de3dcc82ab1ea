"""Whole commands in new processes: start-up, the figures from a cold cache, and time and memory at scale."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .harness import Suite, on_cores, ready
from .sweeps import Work

_LOOP = ["--filter", "lead-lag", "--detector", "sin", "--kvco", "250", "--tau1", "0.0633", "--tau2", "0.0185"]

# The kernel's record of a process's peak memory starts afresh at exec, unlike the one that wait4 reports.
_MEASURED = """
import atexit, pathlib, re, runpy, sys
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else "nan"))
runpy.run_module("pllsweep")
"""


def _python(*words: str, **variables: str) -> str:
    environment = {
        **{name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"},
        **variables,
    }
    return subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True, text=True).stdout


def _megabytes(*words: str) -> float:
    """Run a command, and give its peak memory."""
    return float(_python("-c", _MEASURED, *words).split()[-1]) / 1024


def measure(suite: Suite) -> None:
    with tempfile.TemporaryDirectory() as folder, on_cores(None):
        _start_up(suite, partial(tempfile.mkdtemp, dir=folder))
        _scale(suite, Path(folder))


def _start_up(suite: Suite, fresh: "partial[str]") -> None:
    def figures(**variables: str) -> None:
        _python("-m", "pllsweep", "figures", "--out", fresh(), *(("--only", "5") if suite.tiny else ()), **variables)

    field = {
        "import": ready(partial(_python, "-c", "import numba, xarray")),
        "ranges": ready(partial(_python, "-m", "pllsweep", "ranges", *_LOOP)),
        "cold": ready(lambda: figures(NUMBA_CACHE_DIR=fresh())),
        "warm": ready(figures),
    }
    timings = suite.race(field, 3)
    base = timings["import"].seconds
    suite.ratio("warm pllsweep ranges / importing numba and xarray", timings["ranges"].seconds / base, most=2.5)
    suite.ratio("cold pllsweep figures / that import", timings["cold"].seconds / base, most=40)
    suite.time(
        "pllsweep figures, as a whole",
        "pllsweep",
        timings["warm"],
        compiling=timings["cold"].median - timings["warm"].median,
    )


def _scale(suite: Suite, folder: Path) -> None:
    def run(spec: Path) -> float:
        return _megabytes("run", str(spec), "--out", tempfile.mkdtemp(dir=folder))

    small, large, huge = (
        Work("pi", "verdict", suite.size(10**power, 10 ** (power - 4))).sweep_file(folder) for power in (7, 8, 10)
    )
    field = {spec: ready(partial(run, spec)) for spec in (small, large)}
    timings = suite.race({**field, huge: ready(partial(_megabytes, "run", str(huge), "--dry-run"))}, 3)
    suite.ratio("verdict map of 1e8 points / 1e7: time", timings[large].seconds / timings[small].seconds, most=11)
    suite.ratio(
        "verdict map of 1e8 points / 1e7: memory", np.array([timings[large].answer / timings[small].answer]), most=1.3
    )
    suite.ratio("verdict map of 1e8 points: peak memory", [timings[large].answer], most=1000, unit=" MB")
    suite.ratio("verdict map of 1e8 points: whole command", timings[large].seconds, unit=" s")
    suite.ratio("planning 1e10 points with --dry-run: whole command", timings[huge].seconds, unit=" s")
    suite.ratio("planning 1e10 points with --dry-run: peak memory", [timings[huge].answer], unit=" MB")
