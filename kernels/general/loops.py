"""Any loop gain as a well-scaled batch."""

import numpy as np

from ..arrays import Array
from ..detectors.shapes import Shape
from ..flow.gains import crossover
from ..flow.loops import FlowLoops


def observer_form(top: Array, bottom: Array, shape: Shape) -> tuple[FlowLoops, Array]:
    """θ̇ = u₁ − he and u̇ᵢ = uᵢ₊₁ − aᵢu₁ − bᵢe, with each uᵢ divided by its size at the crossover.

    The crossover is the unit of frequency, and is returned too.
    """
    order, size = len(bottom) - 1, bottom.shape[1]
    rate = crossover(top, bottom)
    powers = rate ** np.arange(-order, 1.0)[:, None]
    top, bottom = top * powers / rate, bottom * powers
    direct, a = top[-1], bottom[-2::-1]
    b = top[-2::-1] - direct * a
    magnitude = np.maximum(np.abs(a), np.abs(b))
    from_above, from_below = (np.maximum.accumulate(part) for part in (magnitude, magnitude[::-1]))
    unit = np.vstack([np.ones(size), np.minimum(np.maximum(from_above[:-1], 1), from_below[-2::-1][: order - 1])])

    coupling = np.zeros((order + 1, order, size))
    coupling[0, 0], coupling[1:, 0] = 1, -a / unit
    for i in range(1, order):
        coupling[i, i] = unit[i] / unit[i - 1]
    leak = bottom[0] / top[0]
    output = direct * leak - 1
    rest = np.vstack([output, (a * output + b * leak)[:-1]]) / unit
    drive = np.vstack([-direct, -b / unit])
    zeros = ((i, j, 0.0) for i in range(order + 1) for j in range(1, order) if i != j)
    return FlowLoops(size, coupling, drive, rest, leak if leak.any() else 0.0, shape, ((0, 0, 1.0), *zeros)), rate
