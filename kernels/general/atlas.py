"""What a batch's filters and branches say of where a slipping run can go."""

import numpy as np

from ..arrays import Array, take
from ..flow.loops import FlowLoops
from ..lazy import lazy
from .branch import Branch, Care, blur
from .rotations import onset
from .runs import Runs
from .spectra import poles

WAYS = (-1, 1)
"""Of laps down and laps up, in the order of every pair of rows here."""

_ON_THE_AXIS = 1e-9  # a pole's real part, relative to its size
_DECAYS = 6  # time constants until a mode has died away
_CHARTED = 2  # times the branch's slowest beat; slower laps are cheap to follow to their end
_BEYOND_RETURN = 20  # times all that drives an unstable filter
_LEFT_AT_THE_END = 3  # over the leverage: how much further γ may fall beyond a branch's last point
_ONSET_RTOL = 1e-6
_SLOWEST_RATE = 1e-300


class Atlas:
    """The branches are followed with so much `care`, and only while they may come down to the γ of any `floor`."""

    def __init__(self, loops: FlowLoops, care: Care, floor: Array | None = None) -> None:
        self.loops, self.care, self.floor, self.poles = loops, care, floor, poles(loops)
        self._own_poles = self.poles[1:] if loops.integrating else self.poles
        self.filter_is_unstable = self.poles[0].real > _ON_THE_AXIS * np.abs(self.poles[0])
        decaying = self._own_poles.real < -_ON_THE_AXIS * np.abs(self._own_poles)
        self.has_branch = decaying.all(axis=0) & ~self.filter_is_unstable  # it is stable, but for one integrator
        self._onsets: dict[int, Array] = {}

    @lazy
    def branches(self) -> dict[int, Branch]:
        """By the way that they turn, for the loops that have them."""
        which = np.flatnonzero(self.has_branch)
        loops, floor = self.loops.take(which), None if self.floor is None else self.floor[which]
        up = Branch(loops, self.care, floor)
        return {1: up, -1: up if loops.shape.odd else Branch(loops.mirrored(), self.care, floor)}

    def caught(self, index: Array, w: Array) -> tuple[Array, Array]:
        """Each way, the beat above which a run at w is caught; and where there may be a rotation at all."""
        caught, may_rotate = np.full((2, index.size), np.inf), ~self.has_branch[index]
        some = np.flatnonzero(self.has_branch[index])
        place = (np.cumsum(self.has_branch) - 1)[index[some]]
        for row, way in enumerate(WAYS if some.size else ()):
            caught[row, some] = self._slowest_rotation(way, place, way * take(self.loops.leak, index[some]) * w[some])
            may_rotate[some] |= np.isfinite(caught[row, some]) | self.branches[way].lost[place]
        return caught, may_rotate

    def _slowest_rotation(self, way: int, place: Array, gamma: Array) -> Array:
        branch = self.branches[way]
        beat, least = branch.slowest_rotation(place, gamma), branch.least[place]
        still_falling = least < branch.least_turn[place]
        doubt = blur(least) + np.where(still_falling, _LEFT_AT_THE_END / branch.leverage[place], 0)
        if not self.loops.integrating and (close := np.abs(gamma - least) < doubt).any():
            least, its_beat = self._onset(way, place[close])
            exists = np.where(least > 0, gamma[close] >= least, np.isfinite(beat[close]))
            beat[close] = np.where(exists, np.minimum(beat[close], its_beat), np.inf)
        return beat

    def _onset(self, way: int, place: Array) -> Array:
        """The exact γ and beat of the first rotation. They are kept, since a search comes back for them many times."""
        loops = self.branches[way].loops
        known = self._onsets.setdefault(way, np.full((2, loops.size), np.nan))
        if (new := np.unique(place[np.isnan(known[0, place])])).size:
            found = onset(Runs(loops.take(new)), np.full(new.size, loops.shape.top), _ONSET_RTOL)
            known[:, new] = found.gamma, found.beat
        return known[:, place]

    def fate_inputs(self, index: Array, kick: Array, caught: Array) -> dict[str, Array]:
        """For runs that start with the beat `kick`. An unstable filter catches those that it has carried far off."""
        charted, settle = np.full((2, self.loops.size), np.inf), np.zeros(self.loops.size)
        if self.has_branch.any():
            charted[:, self.has_branch] = [_CHARTED * self.branches[way].slowest for way in WAYS]
            if self.loops.order > 1:
                settle[self.has_branch] = _DECAYS / -self.poles[1, self.has_branch].real
        held = 0 if self.loops.integrating else 1 / np.abs(take(self.loops.leak, index))
        return {
            "caught": np.where(self.filter_is_unstable[index], _BEYOND_RETURN * (1 + np.abs(kick) + held), caught),
            "charted": charted[:, index],
            "settle": settle[index],
            "slowest_time": self._slowest_time[index],
        }

    @lazy
    def _slowest_time(self) -> Array:
        """The longest time constant of the filter or of the locked loop."""
        shape = self.loops.shape
        locked = np.linalg.eigvals(self.loops.jacobian(shape.slope(shape.stable(0.0)))).T
        return 1 / np.maximum(-np.vstack([locked, self._own_poles]).real.max(axis=0), _SLOWEST_RATE)
