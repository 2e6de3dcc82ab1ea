"""The paper's loop filters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .parameters import Allowed, Parameter, Part, jointly

MAX_ORDER = 8

Polynomials = tuple[Sequence[Parameter], Sequence[Parameter]]


class Realisation(NamedTuple):
    """ẋ = ax + bv, with the output cx + hv."""

    a: Sequence[Sequence[Parameter]]
    b: Sequence[Parameter]
    c: Sequence[Parameter]
    h: Parameter


class Filter(Part):
    """A linear filter H(s). The methods that return coefficients need parameters that broadcast as NumPy arrays."""

    _integrates: ClassVar[bool | None] = None  # None where its coefficients decide
    _is_digital: ClassVar[bool] = False

    @property
    def _order(self) -> int:
        raise NotImplementedError

    @property
    def _least_order(self) -> int:
        """That of the simplest filter which a grid is meant to hold."""
        return self._order

    def _description(self) -> str:
        """Of a single filter, for a report."""
        numerator, denominator = self._polynomials()
        if not any((*numerator[1:], *denominator[1:])):
            return f"a plain gain of {numerator[0] / denominator[0]:.6g}, so the loop is of first order"
        top, bottom = (" ".join(f"{float(term) + 0:.6g}" for term in side[::-1]) for side in (numerator, denominator))
        return f"order {self._order}, [{top}] / [{bottom}] in descending powers of s"

    def _polynomials(self) -> tuple[Sequence[Parameter], Sequence[Parameter]]:
        """The numerator and the denominator in ascending powers of s, each with `_order` + 1 coefficients."""
        raise NotImplementedError

    def _sampled(self, rate: Parameter) -> Polynomials:
        """The same in powers of z − 1, in a loop with that sample rate."""
        raise NotImplementedError

    def _realisation(self) -> Realisation:
        """The coordinates of `filter_state`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class _TimeConstants(Filter):
    """(1 + sτ2) / ((leak + sτ1)(1 + sτ3))."""

    tau1: Parameter
    tau2: Parameter
    tau3: Parameter = 0.0

    _formula: ClassVar[str]
    _allowed: ClassVar[Mapping[str, Allowed]] = {
        "tau1": Allowed.POSITIVE,
        "tau2": Allowed.NON_NEGATIVE,
        "tau3": Allowed.NON_NEGATIVE,
    }

    @property
    def _order(self) -> int:
        return 1 if isinstance(self.tau3, float) and self.tau3 == 0 else 2

    @property
    def _least_order(self) -> int:
        return self._order if isinstance(self.tau3, float) else 1

    @property
    def _leak(self) -> float:
        return 0.0 if self._integrates else 1.0

    def _description(self) -> str:
        pole = f", and a pole at τ3 = {self.tau3:.6g} s" if self.tau3 else ""
        if not (self._integrates or self.tau2):
            return f"RC, 1/(1 + sτ1), with τ1 = {self.tau1:.6g} s{pole}"
        return f"{self._formula}, with τ1 = {self.tau1:.6g} s, τ2 = {self.tau2:.6g} s{pole}"

    def _polynomials(self) -> tuple[Sequence[Parameter], Sequence[Parameter]]:
        if self._order == 1:
            return (1.0, self.tau2), (self._leak, self.tau1)
        return (1.0, self.tau2, 0.0), (self._leak, self.tau1 + self._leak * self.tau3, self.tau1 * self.tau3)

    def _realisation(self) -> Realisation:
        """The paper's state x, and then the output of the extra pole, which stays 0 where τ3 is 0."""
        a, b, h = -self._leak / self.tau1, 1 / self.tau1, self.tau2 / self.tau1
        c = 1 - self._leak * h
        if self._order == 1:
            return Realisation([[a]], [b], [c], h)
        present: Any = np.greater(self.tau3, 0)
        pole = np.divide(1, np.where(present, self.tau3, self.tau1))
        rows = [[a, 0.0], [present * c * pole, -pole]]
        return Realisation(rows, [b, present * h * pole], [~present * c, 1.0 * present], ~present * h)


@dataclass(frozen=True, eq=False)
class PI(_TimeConstants):
    """The active proportional-integral filter (1 + sτ2) / (sτ1), times 1 / (1 + sτ3). Times are in seconds."""

    _integrates = True
    _formula = "active PI, (1 + sτ2)/(sτ1)"

    def _sampled(self, rate: Parameter) -> Polynomials:
        """The integrator takes in each sample before its output is used."""
        return (1 / rate, self.tau2 + 1 / rate), (0.0, self.tau1)


@dataclass(frozen=True, eq=False)
class LeadLag(_TimeConstants):
    """The passive filter (1 + sτ2) / (1 + sτ1) with τ2 ≤ τ1, times 1 / (1 + sτ3). Times are in seconds."""

    _integrates = False
    _formula = "lead-lag, (1 + sτ2)/(1 + sτ1)"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.tau1, float) and isinstance(self.tau2, float) and not self._valid_ratio():
            raise ValueError(
                f"a lead-lag filter needs tau2 <= tau1, but tau2 is {self.tau2:g} and tau1 is {self.tau1:g}; "
                "if your source writes 1 + s(tau1 + tau2) below the line, give that sum as tau1"
            )

    def _valid_ratio(self) -> Any:
        return self.tau2 <= self.tau1 * (1 + 5e-16)  # an axis meant to end on τ1 may round past it

    def _valid(self) -> Any:
        return jointly([super()._valid(), self._valid_ratio()])
