"""Elementary functions on lanes. The C library's would be called one lane at a time."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

from llvmlite import ir

from .lanes import VECTOR, WIDTH, Lanes, Real, abreast, builder, filled, lanes, where

# (sin r / r − 1) / r² in powers of r²: a Chebyshev fit on |r| ≤ π/2 that leaves 8e-16 in sin r.
_SINE = (
    -0.1666666666666665,
    0.008333333333325928,
    -0.00019841269836466636,
    2.7557318055221206e-06,
    -2.505197288121006e-08,
    1.6050970646122487e-10,
    -7.408031343670488e-13,
)
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to an integer, which lands in the lowest bits
_ONE = (127 - 0.043) * 2**23  # the bits of a float32 1.0, shifted to centre the error of `_log_bits`
_WORDS, _SINGLES = ir.VectorType(ir.IntType(32), WIDTH), ir.VectorType(ir.FloatType(), WIDTH)


def minimum(*numbers: Real) -> Lanes:
    return reduce(lambda a, b: where(a < b, a, b), map(lanes, numbers))


def maximum(*numbers: Real) -> Lanes:
    return reduce(lambda a, b: where(a > b, a, b), map(lanes, numbers))


def sqrt(x: Lanes) -> Lanes:
    return x.function("sqrt")


def floor(x: Lanes) -> Lanes:
    return x.function("floor")


def nearest(x: Lanes) -> Lanes:
    return x.function("rint")


def dot(left: Iterable[Real], right: Iterable[Real]) -> Lanes:
    """The sum of products, as far as the shorter sequence goes."""
    return sum((lanes(a) * b for a, b in zip(left, right, strict=False)), lanes(0))


def polynomial(coefficients: Sequence[Real], x: Real) -> Lanes:
    """Horner's rule, for coefficients in ascending powers."""
    return reduce(lambda total, term: total * x + term, reversed(coefficients), lanes(0))


def sin(x: Lanes) -> Lanes:
    """sin x = (−1)ᵏ sin(x − kπ). The reduction errs by less than the rounding of x itself."""
    if x.known is not None:
        return lanes(math.sin(x.known))
    rounded = x * (1 / math.pi) + _ROUNDER
    r = x - (rounded - _ROUNDER) * math.pi
    code, words = builder(), ir.VectorType(ir.IntType(64), WIDTH)
    sign = code.shl(code.bitcast(rounded.value, words), filled(words.element, 63))
    signed = Lanes(code.bitcast(code.xor(code.bitcast(r.value, words), sign), VECTOR))
    square = abreast(r * r)
    return signed + signed * square * polynomial(_SINE, square)


def cos(x: Lanes) -> Lanes:
    return sin(x + math.pi / 2)


def _log_bits(x: Lanes) -> Any:
    """A float32's bits, read as an integer, are nearly 2²³ log₂ x + `_ONE`. NaN counts as huge."""
    code = builder()
    bounded = maximum(minimum(x, 1e37), 1e-37)
    return code.sitofp(code.bitcast(code.fptrunc(bounded.value, _SINGLES), _WORDS), _SINGLES)


def rough_log(x: Lanes) -> Lanes:
    """ln x within 0.04."""
    return (Lanes(builder().fpext(_log_bits(x), VECTOR)) - _ONE) * (math.log(2) / 2**23)


def rough_power(x: Lanes, exponent: float) -> Lanes:
    """x ** exponent within 6%, for |exponent| ≤ 1/2."""
    code, single = builder(), _SINGLES.element
    scaled = code.fadd(code.fmul(_log_bits(x), filled(single, exponent)), filled(single, _ONE * (1 - exponent)))
    return Lanes(code.fpext(code.bitcast(code.fptosi(scaled, _WORDS), _SINGLES), VECTOR))
