import numpy as np
import pytest

from pllsweep.kernels.search.bracket import Outcome
from pllsweep.kernels.search.continuation import Correction, follow
from pllsweep.kernels.search.stages import first_failure_in_stages


@pytest.mark.parametrize("bias", [0, 1, -30, 3000])
def test_stages_recover_from_the_errors_of_loose_trials_and_count_them(bias):
    limits = np.geomspace(0.1, 50, 40)

    def trial(which, x, tolerance):
        return np.where(x > limits[which] * (1 + bias * tolerance), Outcome.FAILED, Outcome.PASSED)

    found = first_failure_in_stages(trial, np.ones(40), np.full(40, np.inf), 1e-9, scan=8)
    assert (np.abs(found.value - limits) <= found.error).all()
    assert (found.error < 1e-8 * max(abs(bias), 1) * limits).all()


def test_a_trial_that_always_fails_gives_a_true_zero():
    found = first_failure_in_stages(
        lambda which, x, _: np.full(x.size, Outcome.FAILED), np.ones(1), np.ones(1), 1e-9, 4
    )
    assert found.value == 0


class CubeRoots:
    """z³ = c·p, down to p = 0.01. The last system has no solutions below p = 1."""

    factors = np.array([1.0, 8.0, 1.0])

    def correct(self, which, p, z):
        step = (self.factors[which] * p - z**3) / (3 * z**2)
        miss = np.where((which == 2) & (p < 1), np.nan, 30 * np.abs(step / z)[0])
        return Correction(z + step, self.factors[which] / (3 * (z + step) ** 2), miss)

    def longest_stride(self, which, p, found):
        return np.where(p < 0.01, 0, 0.3)


def test_curves_are_followed_to_their_end_or_until_they_are_lost():
    curves = follow(CubeRoots(), np.full(3, 100.0), np.full((1, 3), 5.0))
    last = curves.p[curves.count - 1, [0, 1, 2]]
    assert curves.lost.tolist() == [False, False, True] and (last[:2] < 0.01).all() and 1 <= last[2] < 1.01
    p, z = curves.between(np.arange(curves.count[1] - 1), np.array(1), np.array(0.4))
    assert z[:, 0] == pytest.approx(np.cbrt(8 * p), rel=1e-4)
