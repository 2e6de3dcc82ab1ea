"""The filters of sampled loops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import ClassVar

from .filters import MAX_ORDER, Filter, Polynomials
from .general_filters import StateSpace, TransferFunction, system_filter
from .parameters import Allowed, Parameter, jointly

_ROUNDING = 4e-16  # of a sum, relative to the magnitudes of its terms


@dataclass(frozen=True, eq=False)
class ProgramGains(Filter):
    """f ← f + βe, and then the phase advances by f + αe. Both gains are for one sample, whatever the rate."""

    alpha: Parameter
    beta: Parameter

    _is_digital, _integrates = True, True
    _allowed: ClassVar[Mapping[str, Allowed]] = {"alpha": Allowed.FINITE, "beta": Allowed.NON_NEGATIVE}

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.alpha, float) and isinstance(self.beta, float) and not self._valid():
            raise ValueError("with alpha and beta both zero the loop is open")

    @property
    def _order(self) -> int:
        return 1

    def _valid(self) -> Parameter:
        return jointly([super()._valid(), (self.alpha != 0) | (self.beta != 0)])

    def _description(self) -> str:
        return f"sampled PI, with α = {self.alpha:.6g} and β = {self.beta:.6g}"

    def _sampled(self, rate: Parameter) -> Polynomials:
        return (self.beta * rate, (self.alpha + self.beta) * rate), (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class DigitalFilter(TransferFunction):
    """numerator(z) / denominator(z), with coefficients in descending powers of z. Any of them may be an array.

    Its output, times `kvco`, is the oscillator's frequency in rad/s until the next sample.
    """

    _is_digital, _variable, _at_rest = True, "z", "z = 1"

    def _description(self) -> str:
        top, bottom = (" ".join(f"{term + 0:.10g}" for term in side) for side in (self.numerator, self.denominator))
        return f"order {self._order}, [{top}] / [{bottom}] in descending powers of z"

    def _polynomials(self) -> Polynomials:
        """In ascending powers of z − 1. A plain gain gets a factor z above and below, and so has a state."""
        factor = [0.0] * (len(self.denominator) == 1)
        top, bottom = (_about_one([*side, *factor][::-1], self._order) for side in (self.numerator, self.denominator))
        return top, bottom

    def _valid(self) -> Parameter:
        return super()._valid() & (self.denominator[0] != 0)

    def _sampled(self, rate: Parameter) -> Polynomials:
        return self._polynomials()


def _about_one(ascending: Sequence[Parameter], order: int) -> list[Parameter]:
    """A coefficient that is only the rounding of its terms is made zero, so that an integrator stays one."""
    shifted = []
    for power in range(order + 1):
        terms = [comb(i, power) * term for i, term in enumerate(ascending)]
        total = sum(terms)
        shifted.append(total * (abs(total) > _ROUNDING * sum(map(abs, terms))))
    return shifted


class _Matrices(StateSpace):
    """Matrices on their way to a fraction in z, which is then checked in their place."""

    def _check(self) -> None:
        if self._order > MAX_ORDER:
            super()._check()


def digital_state_space(
    a: Sequence[Sequence[Parameter]], b: Sequence[Parameter], c: Sequence[Parameter], h: Parameter
) -> DigitalFilter:
    """x ← ax + be, with the output cx + he."""
    top, bottom = _Matrices(a, b, c, h)._polynomials()
    return DigitalFilter(list(top[::-1]), list(bottom[::-1]))


def system_rate(given: object) -> float | None:
    """The sample rate of a discrete system of SciPy or python-control, if it states one."""
    period = getattr(given, "dt", None)
    return 1 / period if period and period is not True else None


def as_filter(given: object) -> Filter:
    """One of our filters, or a single-input, single-output system of SciPy or python-control."""
    if isinstance(given, Filter):
        return given
    if getattr(given, "dt", None):
        return system_filter(given, DigitalFilter, digital_state_space)
    return system_filter(given, TransferFunction, StateSpace)
