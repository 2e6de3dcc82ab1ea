import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import pllsweep as pll
import truth
from support import DETECTORS, FILTERS, PAPER_LEAD_LAG, PAPER_PI, axis, words

TIMES = np.linspace(0, 0.4, 41)


@pytest.mark.parametrize("omega", [40, -85])
@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("kind", FILTERS)
def test_against_scipy(kind, detector, omega):
    model = truth.Model.paper(kind, 0.0633, 0.0185, 250, truth.CHARACTERISTICS[detector])
    found = pll.trajectory(pll.Loop(FILTERS[kind](0.0633, 0.0185), DETECTORS[detector], 250), omega, TIMES, rtol=1e-11)
    assert np.array([found.phase, found.filter_state]) == pytest.approx(
        model.run(model.lock(-omega), omega, TIMES).y, abs=2e-7
    )


def exact_triangle(omega, duration):
    """θ for PI with K = τ1 = 1 and τ2 = 0.3, from one matrix exponential to the next."""
    state, t, piece = np.array([0, -omega, 1.0]), 0.0, 0
    while True:
        slope = 2 / np.pi * (-1) ** piece
        v = np.array([slope, 0, -slope * piece * np.pi])
        matrix = np.array([[0, -1, omega] - 0.3 * v, v, 0 * v])

        def beyond(dt, matrix=matrix, state=state, piece=piece):
            return abs((expm(matrix * dt) @ state)[0] - piece * np.pi) - np.pi / 2

        probes = np.linspace(1e-6, duration - t, 400)
        out = next((i for i, dt in enumerate(probes) if beyond(dt) > 0), None)
        if out is None:
            return (expm(matrix * (duration - t)) @ state)[0]
        dt = brentq(beyond, probes[out - 1], probes[out], xtol=1e-15)
        state, t = expm(matrix * dt) @ state, t + dt
        piece += 1 if state[0] > piece * np.pi else -1


@pytest.mark.parametrize("omega", [0.78, 1.5], ids=["grazes a corner", "slips"])
def test_corners_cost_no_accuracy(omega):
    loop, exact = pll.Loop(pll.PI(1, 0.3), pll.Triangle(), 1), exact_triangle(omega, 8)

    def miss(**options):
        return abs(pll.trajectory(loop, omega, [8], **options).phase.item() - exact)

    assert miss(rtol=1e-8) < 3e-7 and miss(rtol=1e-13) < 1e-11
    assert np.log2(miss(integrator="rk4", dt=0.02) / miss(integrator="rk4", dt=0.005)) / 2 == pytest.approx(4, abs=0.2)


def test_a_run_goes_on_from_its_own_state():
    loop = pll.Loop(pll.PI(0.0633, axis("tau2", [0.02, 0.03]), 0.002), pll.Sine(amplitude=2, harmonic=2), 50)
    whole = pll.trajectory(loop, 70, [0.05, 0.2])
    rest = pll.trajectory(loop, 70, [0.15], state=whole.isel(time=0))
    assert whole.filter_state.dims == ("tau2", "time", "state")
    assert rest.phase.values[:, 0] == pytest.approx(whole.phase.values[:, 1], abs=1e-6)


def test_a_given_state_beyond_hold_in():
    exact = truth.Model.paper("lead-lag", 0.0633, 0.0185, 250).run([1, 0.1], 200, TIMES).y[0]
    assert pll.trajectory(PAPER_LEAD_LAG, 200, TIMES, state=(1, 0.1)).phase.values == pytest.approx(exact, abs=1e-6)
    found = pll.trajectory(PAPER_LEAD_LAG, 200, TIMES)
    assert words(found.phase_status) == "no_lock" and found.phase.isnull().all()


def test_state_space_keeps_its_own_coordinates():
    model = truth.Model([0.0225, 1], [1.266e-4, 0.0633, 0], 250)
    found = pll.trajectory(pll.Loop(pll.StateSpace(model.a, model.b, model.c, model.h), pll.Sine(), 250), 65, TIMES)
    exact = model.run(model.lock(-65), 65, TIMES).y
    assert found.phase.values == pytest.approx(exact[0], abs=1e-6)
    assert pytest.approx(exact[1:], abs=1e-9) == found.filter_state.values.T


def test_a_stiff_loop_needs_few_steps():
    found = pll.trajectory(pll.Loop(pll.PI(0.0633, 0.0225, 1e-11), pll.Sine(), 250), 50, TIMES, max_steps=3000)
    assert found.phase.values == pytest.approx(pll.trajectory(PAPER_PI, 50, TIMES).phase.values, abs=1e-7)


def test_times_in_any_order():
    ordered = pll.trajectory(PAPER_PI, 50, [0, 0.1, 0.2]).phase.values
    assert pll.trajectory(PAPER_PI, 50, [0.2, 0, 0.1, 0.1]).phase.values.tolist() == ordered[[2, 0, 1, 1]].tolist()
