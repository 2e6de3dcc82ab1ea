import decimal
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pllsweep.engine.spacing import spaced

FINITE = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-3000, 3000).map(lambda n: n / 100)
POSITIVE = FINITE.map(abs).filter(bool)


def is_nearest_by_ratios(value, start, stop, i, count):
    """In whole numbers alone: the exact point's power lies between those of the midpoints around the float."""
    below, above = ((Fraction(value) + Fraction(math.nextafter(value, side))) / 2 for side in (0, math.inf))
    return below**count <= Fraction(repr(start)) ** (count - i) * Fraction(repr(stop)) ** i <= above**count


@given(FINITE, FINITE, st.integers(2, 400))
@example(-0.1, 0.3, 5)
@example(-1.7e308, 1.7e308, 5)
@example(0.0, 1e-310, 77)
@example(2.0**53, 2.0**53 + 64, 65)  # every other point is a tie
@example(-math.pi, math.pi, 361)
def test_even_steps_are_correctly_rounded(start, stop, num):
    first, last = Fraction(repr(start)), Fraction(repr(stop))
    exact = [float(first + (last - first) * i / (num - 1)) for i in range(num)]
    assert spaced(start, stop, num, "linear").tolist() == exact


@given(POSITIVE, POSITIVE, st.integers(3, 60))
@example(1e-2, 1e4, 61)
@example(5e-324, 1.7e308, 50)
@example(1e-320, 1e-305, 40)
def test_even_ratios_are_correctly_rounded(start, stop, num):
    values = spaced(start, stop, num, "log").tolist()
    inner = [(i, value) for i, value in enumerate(values) if value < np.finfo(float).max]
    assert all(is_nearest_by_ratios(value, start, stop, i, num - 1) for i, value in inner)
    assert (-spaced(-start, -stop, num, "log")).tolist() == values


def test_decades_are_the_floats_that_people_type_whatever_their_decimal_context():
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        assert spaced(1e-30, 1e30, 601, "log")[::10].tolist() == [float(f"1e{power}") for power in range(-30, 31)]


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_longest_axis_repeats_the_floats_of_a_short_one(scale):
    fine, coarse = (spaced(0.1, 2 * math.pi, num, scale) for num in (9_999_001, 1001))
    assert np.array_equal(fine[::9999], coarse) and (np.diff(fine) > 0).all()
