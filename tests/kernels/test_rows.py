from dataclasses import dataclass

import numpy as np
import pytest

from pllsweep.kernels.detectors.branches import Detector
from pllsweep.kernels.flow.samples import Run
from pllsweep.kernels.simd.memory import RowError
from pllsweep.kernels.stepping.solve import Stepping, solve

INPUTS = {"coupling": [[1.0], [0.0]], "drive": [0.0, 0.0], "gamma": 0.0, "theta": 0.0, "x": [2.0], "duration": 3.0}


@dataclass(frozen=True)
class ReadsATypo(Run):
    def horizon(self, lane):
        return lane.duraton


@dataclass(frozen=True)
class WritesATypo(Run):
    def watch(self, lane, step):
        lane.put(stumbels=0)


@dataclass(frozen=True)
class ReportsATypo(Run):
    outputs = ("y_9",)


def run(problem=Run, **changes):
    inputs = {name: value for name, value in {**INPUTS, **changes}.items() if value is not None}
    return solve(problem(Detector(), 1), 1, inputs, Stepping(1e-9, 1e-9))


def test_the_declared_rows_are_enough():
    assert run()["y_0"] == pytest.approx(np.array([6]))


@pytest.mark.parametrize(
    "changes, complaint",
    [
        ({"gamma": None}, "Run is not given 'gamma'"),
        ({"gamma": None, "gama": 0.0}, "not given 'gamma' and has no input 'gama'"),
        ({"drive": [0.0]}, "'drive_1'"),
        ({"problem": ReadsATypo}, "'duraton'"),
        ({"problem": WritesATypo}, "WritesATypo writes 'stumbels'"),
        ({"problem": ReportsATypo}, "'y_9'"),
    ],
)
def test_a_faulty_row_is_named(changes, complaint):
    with pytest.raises(RowError, match=complaint):
        run(**changes)
