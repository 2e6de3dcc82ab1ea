import numpy as np
import pytest

from pllsweep.kernels.search.roots import falling_root


def root_of(function, size=1):
    return falling_root(
        lambda x, which: (function(x, which), 0 * x), np.full(size, 0.5), -1.0, 0.0, 1.0, rtol=1e-12, trust=1e-3
    )


@pytest.mark.parametrize("power", [0.1, 1, 9])
def test_smooth_roots(power):
    roots = np.geomspace(1e-6, 0.999, 50)
    assert root_of(lambda x, which: roots[which] ** power - x**power, 50).x == pytest.approx(
        roots, rel=1e-10, abs=2e-16
    )


def test_signs_alone_are_enough():
    assert root_of(lambda x, _: np.where(x < 0.3, 1, -np.inf)).x == pytest.approx(0.3, rel=1e-11)


def test_no_root_gives_the_limit_and_a_failure_gives_nan():
    assert root_of(lambda x, _: 2 - x).x == 1
    assert np.isnan(root_of(lambda x, _: x * np.nan).x)
