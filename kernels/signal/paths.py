"""Trajectories with the ripple on them."""

import numpy as np

from ..arrays import Array, Values, spread
from ..codes import Status
from ..detectors.branches import Detector
from ..flow.paths import Paths
from ..lazy import lazy
from ..stepping.solve import Inputs
from .simulator import SignalSimulator

_MOST_PERIODS = 1e7  # of the ripple; so many take a lone path some minutes


def longest_path(vco_free: Values) -> Values:
    """In seconds."""
    return _MOST_PERIODS * np.pi / vco_free


class SignalPaths(Paths):
    @lazy
    def _simulator(self) -> SignalSimulator:
        return SignalSimulator(self.own.loops, self.circuits.parameters["vco_free"] / self.own.rate)

    def locked_start(self) -> tuple[Array, Array, Array]:
        locked, y = self._simulator.locked_start(self.steps)
        return locked, y[0], y[1:]

    def with_obstacles(self, status: Array, duration: float) -> Array:
        too_long = duration > longest_path(self.circuits.parameters["vco_free"])
        return np.where(too_long, Status.CARRIER_TOO_FAST, status)

    def equations(self, theta: Values, x: Array) -> tuple[Detector, Inputs]:
        steps, y = self.steps, np.vstack([spread(theta, self.steps.size), x])
        return self._simulator.detector, self._simulator.inputs(
            steps.index, steps.new, y, steps.jumped(steps.carrier_phase)
        )

    def locked_figures(self) -> dict[str, Array]:
        return self._simulator.locked_figures(self.steps, self.own.rate)
