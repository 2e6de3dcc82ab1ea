"""The answers that the kinds of loop in continuous time give alike."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..answers import Range
from ..arrays import Array, Values
from ..codes import Status
from ..kind import Kind
from ..questions import Circuits, Form, Integration, RangeQuestion, StepQuestion
from .loops import Loops
from .paths import Paths
from .responses import Responses
from .simulator import Simulator

_STEPS_AT_ONCE = 1 << 13  # each has its own matrices, which should stay in the processor's cache
_RANGE_COSTS = {"lock_in": 125, "pull_out": 125, "pull_in": 1000, "acquisition": 4000}
_TABLE_COST = 8


class FlowKind(Kind):
    """Its `loops` are dimensionless: each has the unit of frequency `rate`, and w is ω · `harmonic` / `rate`."""

    parameters = frozenset({"kvco", "vco_free"})
    follower: ClassVar[type[Paths]] = Paths

    def __init__(self, which: Array, loops: Loops, rate: Array, harmonic: Values) -> None:
        self.which, self.loops, self.rate, self.harmonic = which, loops, rate, harmonic

    @classmethod
    def range_cost(cls, form: Form, question: RangeQuestion) -> float:
        """For any filter. A table's runs stop at each of its corners."""
        searches = sum(_RANGE_COSTS.get(name, 1) for name in question.quantities)
        return searches * (_TABLE_COST if form.has_many_corners else 1)

    @classmethod
    def step_cost(cls, form: Form, question: StepQuestion, steps_on_a_loop: int) -> float:
        """The steps on one loop share its rotations."""
        return 64 if question.figures else 2 + 128 / steps_on_a_loop

    @abstractmethod
    def search(self, question: RangeQuestion) -> Mapping[str, Range]:
        """Those of the ranges that these loops have, as values of w."""

    @abstractmethod
    def simulator(self) -> Simulator: ...

    def steps_at_once(self, question: StepQuestion) -> int:
        return _STEPS_AT_ONCE

    def ranges(self, question: RangeQuestion) -> dict[str, Range]:
        found, unit = self.search(question), self.rate / self.harmonic
        return {
            name: found[name].scaled(unit) if name in found else Range.missing(unit.size, Status.NOT_APPLICABLE)
            for name in question.quantities
        }

    def steps(self, inputs: Mapping[str, Array], question: StepQuestion) -> dict[str, Array]:
        simulator = self.simulator()
        if "omega_from" in inputs and self.loops.integrating and not simulator.detector.ripples:
            # Only the jump matters. Rounding it first makes a verdict the same however it is reached.
            inputs = {**inputs, "omega": inputs["omega"] - inputs["omega_from"], "omega_from": np.zeros((1, 1))}
        return Responses(simulator, self.rate, self.harmonic, question).table(inputs, self.steps_at_once(question))

    @classmethod
    def paths(
        cls, circuits: Circuits, inputs: Mapping[str, Values], times: Array, integration: Integration
    ) -> tuple[Array, dict[str, Array]]:
        return cls.follower(circuits, inputs, integration).at(times)
