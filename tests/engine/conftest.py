import numpy as np
import pytest

import pllsweep as pll
from pllsweep.engine.job import Job

SMALL = """
[loop]
filter = "lead-lag"
detector = "sin"
tau1 = 1.0

[axes]
tau2 = { start = 0.0, stop = 1.2, num = 7 }
kvco = { start = 1, stop = 1e3, num = 10, scale = "log" }
omega = [0.2, 2.0, 20.0]

[compute]
quantities = ["lock_in", "pull_in", "verdict", "peak_phase"]
"""

LONG = """
[loop]
filter = "lead-lag"
detector = "tri"
tau1 = 1.0

[axes]
tau2 = { start = 0.0, stop = 0.9, num = 100 }
kvco = { start = 10, stop = 1e4, num = 1000, scale = "log" }

[compute]
quantities = ["lock_in", "pull_in"]
"""

ENDLESS = """
[loop]
filter = "pi"
detector = "sin"
tau1 = 1
tau2 = 1e-9
kvco = 1

[axes]
omega = { start = 0.1, stop = 0.5, num = 9000 }

[compute]
quantities = ["settling_time"]
max_steps = 1e12
"""


def _sweep(factory, text):
    folder = factory.mktemp("sweep")
    (folder / "sweep.toml").write_text(text)
    return folder / "sweep.toml", pll.run(
        folder / "sweep.toml", folder / "whole.zarr", workers=1, progress=False
    ).load()


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A sweep file, and what an undisturbed run of it gives."""
    return _sweep(tmp_path_factory, SMALL)


@pytest.fixture(scope="session")
def long(tmp_path_factory):
    """The same for a sweep of some seconds, which can be interrupted."""
    return _sweep(tmp_path_factory, LONG)


@pytest.fixture(scope="session")
def endless(tmp_path_factory):
    """A sweep file whose every chunk would take hours."""
    file = tmp_path_factory.mktemp("sweep") / "endless.toml"
    file.write_text(ENDLESS)
    return file


@pytest.fixture
def computed(monkeypatch):
    """The number of points in each computation."""
    sizes, compute = [], Job.compute

    def counting(job, axes):
        sizes.append(np.broadcast(*axes.values(), 0).size)
        return compute(job, axes)

    monkeypatch.setattr(Job, "compute", counting)
    return sizes
