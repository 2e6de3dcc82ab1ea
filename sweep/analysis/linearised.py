"""The natural frequency and damping by which textbooks know a second-order loop."""

import numpy as np

from ..kernels.loops.batches import Planar
from ..model.loop import Loop
from .flat import FlatLoops


@np.errstate(all="ignore")
def natural_frequency_and_damping(loop: Loop) -> tuple[float, float] | None:
    """ωn in rad/s and ζ of one loop locked at ω = 0, if it is of second order but for a pole `tau3`."""
    loop = loop._with({**loop._parameters(), "tau3": 0.0})
    for family in FlatLoops(loop, 1).families():
        if isinstance(loops := family.loops, Planar):
            slope = loops.shape.slope(loops.shape.stable(0.0))
            return (family.rate * np.sqrt(slope)).item(), (
                (loops.alpha + loops.beta * slope) / (2 * np.sqrt(slope))
            ).item()
    return None
