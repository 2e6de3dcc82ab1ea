import numpy as np
import pytest

import pllsweep as pll
import truth
from pllsweep.plots.portraits import locks_are_shared
from support import DETECTORS, FILTERS, PAPER_LEAD_LAG, PAPER_PI, words


def test_equilibria():
    plane = pll.phase_plane(PAPER_LEAD_LAG, 50)
    lock = np.arcsin(0.4)
    assert plane.equilibrium_phase.values == pytest.approx(np.array([[lock, np.pi - lock], [-lock, np.pi + lock]]))
    assert plane.equilibrium_state.values == pytest.approx(np.array([[0.2, 0.2], [-0.2, -0.2]]))
    for tau2, kind in ((0, "centre"), (1, "stable_focus"), (3, "stable_node")):
        assert words(pll.phase_plane(pll.Loop(pll.PI(1, tau2), pll.Sine(1), 1), 0).equilibrium_type) == [kind, "saddle"]


@pytest.mark.parametrize(
    "kind, detector, omega",
    [("pi", "sin", 60), ("pi", "tri", 0), ("lead-lag", "sin", 65), ("lead-lag", "sin", 110), ("lead-lag", "tri", 200)],
)
def test_states_beside_a_domains_edge_lock_or_slip_as_drawn(kind, detector, omega):
    plane = pll.phase_plane(pll.Loop(FILTERS[kind](0.0633, 0.0185), DETECTORS[detector], 250), omega)
    model, tried = truth.Model.paper(kind, 0.0633, 0.0185, 250, truth.CHARACTERISTICS[detector]), 0
    for sign in range(plane.omega.size):
        side = plane.isel(omega=sign)
        saddle = float(side.equilibrium_phase[1])
        for point in (side.isel(phase=i) for i in range(37, 720, 110)):
            edges = (float(point.domain_low), float(point.domain_high))
            trials = (
                [(0.0, False)]
                if np.isnan(edges[0])
                else [
                    (edge + way * 1e-4, way == inward)
                    for edge, inward in zip(edges, (1, -1), strict=True)
                    for way in (1, -1)
                ]
            )
            for state, inside in trials:
                phase = model.run([float(point.phase), state], float(side.omega), np.linspace(0, 1, 1000), rtol=1e-9).y[
                    0
                ]
                assert (np.ptp(np.floor((phase - saddle) / (2 * np.pi))) == 0) == inside
                tried += inside
    assert tried >= 6


@pytest.mark.parametrize(
    "loop",
    [
        PAPER_PI,
        PAPER_LEAD_LAG,
        pll.Loop(PAPER_PI.filter, pll.Sawtooth(2, 2), 50),
        pll.Loop(pll.PI(1, 300), pll.Sine(), 1),
    ],
)
def test_the_locks_are_in_the_shared_domain_up_to_lock_in(loop):
    lock_in = float(pll.ranges(loop).lock_in)
    assert [locks_are_shared(pll.phase_plane(loop, lock_in * share)) for share in (1 - 1e-5, 1 + 1e-5)] == [True, False]


def test_hidden_rotations():
    loop = pll.Loop(PAPER_LEAD_LAG.filter, pll.Sine(), 500)
    side = pll.phase_plane(loop, 178.9).isel(omega=0)
    assert words(side.rotation_type) == ["stable", "unstable"]
    model = truth.Model.paper("lead-lag", 0.0633, 0.0185, 500)
    for rotation in side.rotation_state:
        phase, state = model.run([float(side.phase[0]), float(rotation[0])], 178.9, np.linspace(0, 0.25, 50)).y
        assert phase[-1] > np.pi and state == pytest.approx(
            np.interp(phase, side.phase, rotation, period=2 * np.pi), abs=1e-5
        )
    counts = [
        int(pll.phase_plane(loop, omega).rotation_type[0].astype(bool).sum()) for omega in (178.56, 178.57, 181, 300)
    ]
    assert counts == [0, 2, 1, 1]


@pytest.mark.parametrize(
    "loop_filter, complaint",
    [(pll.PI(1, 1, 0.1), "second-order"), (pll.LeadLag(1, 1), "first order"), (pll.PI(1, np.ones(2)), "one loop")],
)
def test_loops_without_a_phase_plane(loop_filter, complaint):
    with pytest.raises(ValueError, match=complaint):
        pll.phase_plane(pll.Loop(loop_filter, pll.Sine(), 1), 0)
