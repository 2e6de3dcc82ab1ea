"""A phase-locked loop, or a grid of them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .detectors import Detector
from .filters import Filter
from .general_filters import as_filter
from .parameters import Allowed, Parameter, checked, jointly


@dataclass(frozen=True, eq=False)
class Loop:
    """A filter, a detector and a VCO of gain `kvco`, in rad/s per unit of the filter's output.

    `vco_free` is the VCO's free-running frequency in rad/s, which only the signal-space model needs. The filter may
    also be a system from `scipy.signal` or python-control.
    """

    filter: Filter
    detector: Detector
    kvco: Parameter
    vco_free: Parameter = None

    def __post_init__(self) -> None:
        if not isinstance(self.detector, Detector):
            raise ValueError(f"detector must be one such as Sine() or Triangle(), not {self.detector!r:.40}")
        vars(self).update(filter=as_filter(self.filter), kvco=checked("kvco", self.kvco, Allowed.POSITIVE))
        if self.vco_free is not None:
            vars(self).update(vco_free=checked("vco_free", self.vco_free, Allowed.POSITIVE))

    def _own(self) -> dict[str, Parameter]:
        return {"kvco": self.kvco} if self.vco_free is None else {"kvco": self.kvco, "vco_free": self.vco_free}

    def _parameters(self) -> dict[str, Parameter]:
        """Every number that may vary over a grid, by name."""
        return {**self.filter._parameters(), **self.detector._parameters(), **self._own()}

    def _is_single(self) -> bool:
        return all(isinstance(value, float) for value in self._parameters().values())

    def _with(self, values: Mapping[str, Parameter]) -> Self:
        """A copy with other values for its parameters, which are not checked."""
        twin = copy.copy(self)
        vars(twin).update({name: values[name] for name in self._own()})
        vars(twin).update(filter=self.filter._with(values), detector=self.detector._with(values))
        return twin

    def _valid(self) -> Any:
        """Which points of a grid are possible loops."""
        return jointly(
            [self.filter._valid(), self.detector._valid(), *map(Allowed.POSITIVE.holds, self._own().values())]
        )
