"""Steps on loops of any order, which may end in a rotation."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..codes import Stop
from ..flow.simulator import Simulator, Steps
from .hold_in import cannot_rotate

_PATIENT_STEPS = 100_000  # how long a verdict alone waits to see whether slipping ever ends


class GeneralSimulator(Simulator):
    may_rotate = True

    def never_settles(self, steps: Steps, phase: Array | None = None) -> Array:
        """With `phase`, θ starts that far from the new lock."""
        rotates, some = np.zeros(steps.size, bool), np.flatnonzero(~cannot_rotate(self.flow)[steps.index])
        if some.size:
            steps = steps.take(some)
            budget = np.minimum(steps.stepping.budget, _PATIENT_STEPS)
            steps = replace(steps, stepping=replace(steps.stepping, budget=budget))
            launch = self.launch(steps if phase is None else replace(steps, old=steps.new))
            if phase is not None:
                loops, theta = self.flow.take(steps.index), launch.centre[0] + phase[some]
                inputs = loops.lane_inputs(launch.gamma, theta, loops.rest * (steps.old - steps.new))
                launch = replace(launch, inputs=inputs, origin=theta)
            rotates[some] = self.transient(steps, launch, np.inf)["stop"] == Stop.ROTATING
        return rotates
