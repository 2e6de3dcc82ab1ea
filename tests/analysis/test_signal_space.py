import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pllsweep as pll
from support import PAPER_LEAD_LAG, PAPER_PI, axis, reference, words


def loop_at(carrier, detector=PAPER_PI.detector, like=PAPER_PI):
    return pll.Loop(like.filter, detector, 250, vco_free=carrier)


@pytest.mark.parametrize("row", reference("signal_space"), ids=lambda row: f"{row['waveform']}-{row['vco_free']}")
def test_reference_table(row):
    found = pll.ranges(
        loop_at(row["vco_free"], pll.Sine() if row["waveform"] == "sine" else pll.Triangle()), model="signal"
    )
    assert (float(found.lock_in), words(found.lock_in_status)) == (pytest.approx(row["lock_in"], rel=1e-4), "ok")


@pytest.mark.parametrize("like", [PAPER_PI, PAPER_LEAD_LAG, pll.Loop(pll.PI(0.0633, 0.0225, 0.002), pll.Sine(), 250)])
def test_it_tends_to_the_phase_space_value(like):
    found = pll.ranges(loop_at(axis("vco_free", [600, 3000, 15000]), like=like), model="signal", rtol=1e-5)
    gaps = np.abs(found.lock_in / pll.ranges(like).lock_in - 1).values
    assert gaps[0] > 4 * gaps[1] > 16 * gaps[2] and gaps[2] < 1e-3


@pytest.mark.parametrize(
    "detector, product", [(pll.Sine(), np.asarray), (pll.Triangle(), np.sign)], ids=["sine", "square"]
)
def test_trajectory_and_ripple_against_scipy(detector, product):
    def rates(t, y):
        v = product(np.sin(0.3 + 1040 * t) * np.cos(0.3 + 1040 * t - y[0]))
        return np.array([40 - 250 * (y[1] + 0.0225 / 0.0633 * v), v / 0.0633])

    times = np.linspace(0, 0.7, 70001)
    exact = solve_ivp(rates, (0, 0.7), (0.2, 0.1), t_eval=times, rtol=1e-10, atol=1e-12, max_step=1e-4).y
    found = pll.trajectory(loop_at(1000, detector), 40, times, state=(0.2, 0.1), model="signal", carrier_phase=0.3)
    assert np.abs(found.phase.values - exact[0]).max() < 1e-5
    assert float(found.phase_ripple) == pytest.approx(np.ptp(exact[0, -3000:]), rel=5e-3)
    assert float(found.frequency_ripple) == pytest.approx(np.abs(rates(times, exact)[0, -3000:]).max(), rel=1e-3)


def test_lock_is_periodic_before_the_step():
    phase = pll.trajectory(
        loop_at(1000), 30, np.arange(4) * np.pi / 1030, omega_from=30, model="signal", carrier_phase=1
    ).phase
    assert np.ptp(phase.values) < 1e-8


def test_steps():
    found = pll.step(
        loop_at(1000), np.array([55, 65]), ["cycles_slipped", "settling_time", "phase_ripple"], model="signal"
    )
    assert words(found.verdict) == ["locked", "slipped"] and found.cycles_slipped.values.tolist() == [0, 1]
    averaged = pll.step(PAPER_PI, np.array([55, 65]), "settling_time").settling_time
    assert found.settling_time.values == pytest.approx(averaged.values, rel=0.1)


def test_a_hopeless_carrier():
    for call in (
        pll.ranges,
        lambda loop, **options: pll.step(loop, 10, **options),
        lambda loop, **options: pll.trajectory(loop, 10, [1], **options),
    ):
        with pytest.raises(ValueError, match="phase-space model"):
            call(loop_at(1e10), model="signal")
    found = pll.step(loop_at(np.array([1e3, 1e10])), 10, model="signal")
    assert words(found.phase_ripple_status) == ["ok", "carrier_too_fast"]
