"""The variable in which searches over γ run."""

import numpy as np

from ..arrays import Array
from ..search.roots import Root


class GammaVariable:
    """The unknown γ = hold · x(2 − x). Equilibria move as √(hold − γ) before they merge, so smoothly in x.

    A search stops at `top`, a relative `gap` short of hold-in.
    """

    def __init__(self, hold: float, rtol: float) -> None:
        self.hold, self.gap = hold, float(np.clip(rtol / 10, 1e-11, 1e-5))
        self.top = 1 - np.sqrt(self.gap)
        self.floor = rtol / 5  # the root finder's own estimate can be small by chance

    def gamma(self, x: Array) -> Array:
        return self.hold * x * (2 - x)

    def per_x(self, x: Array) -> Array:
        return 2 * self.hold * (1 - x)

    def x(self, gamma: Array) -> Array:
        share = np.minimum(gamma / self.hold, 1 - self.gap)
        return np.minimum(share / (1 + np.sqrt(1 - share)), self.top)

    def read(self, root: Root) -> tuple[Array, Array]:
        """γ and its error. With no root below hold-in, it is hold-in exactly."""
        held = root.x >= self.top
        error = self.per_x(root.x) * root.error + self.hold * root.error**2 + self.floor * self.gamma(root.x)
        return np.where(held, self.hold, self.gamma(root.x)), np.where(held, self.gap * self.hold, error)
