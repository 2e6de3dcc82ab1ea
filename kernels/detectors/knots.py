"""The tables behind piecewise-linear detectors."""

from __future__ import annotations

import numpy as np

from ..arrays import TURN, Array
from ..lazy import lazy

_HARMONICS = np.arange(1, 17)  # that are taken singly; beyond them even a sawtooth has under 4% of its power


class Knots:
    """Corners of piecewise-linear characteristics, a row for each, from one trough to the next.

    Two knots at one phase make a jump. All rows rise and fall alike.
    """

    def __init__(self, phase: Array, value: Array) -> None:
        self.phase, self.value = phase, value
        self.count = phase.shape[1] - 1
        self.summit = int(value[0].argmax())
        self.width, rise = np.diff(phase), np.diff(value)
        with np.errstate(divide="ignore"):
            self.slope = rise / self.width
        self.area = np.cumsum(np.pad(self.width * (value[:, :-1] + rise / 2), ((0, 0), (1, 0))), axis=1)

    @staticmethod
    def from_period(phase: Array, value: Array) -> Knots:
        """From the corners of one period, starting anywhere and not repeating the first."""
        order = np.arange(phase.shape[1] + 1) + int(value[0].argmin())
        phase = phase[:, order % phase.shape[1]] + TURN * (order // phase.shape[1])
        knots = Knots(phase, value[:, order % value.shape[1]])
        at = knots.zero_piece  # whole turns are taken off, to bring the stable zero nearest to 0
        turns = np.rint((phase[:, at] - knots.value[:, at] / knots.slope[:, at]) / TURN)
        return Knots(phase - TURN * turns[:, None], knots.value) if turns.any() else knots

    @lazy
    def mirror(self) -> Knots:
        return Knots.from_period(-self.phase[:, :0:-1], -self.value[:, :0:-1])

    @lazy
    def odd(self) -> bool:
        return all(
            np.allclose(ours, theirs, rtol=0, atol=1e-13)
            for ours, theirs in ((self.phase, self.mirror.phase), (self.value, self.mirror.value))
        )

    @lazy
    def unimodal(self) -> bool:
        """Whether every level between the extremes is met once going up and once going down."""
        value, rise = self.value[0], np.diff(self.value[0])
        at_extreme = (rise == 0) & ((value[1:] == value[0]) | (value[1:] == value[self.summit]))
        return bool(np.all(np.where(np.arange(self.count) < self.summit, rise > 0, rise < 0) | at_extreme))

    @lazy
    def two_zeros(self) -> bool:
        return bool(np.abs(np.diff(np.sign(self.value[0]))).sum() == 4 and not self.dead_zone)

    @lazy
    def dead_zone(self) -> bool:
        return bool(np.any((self.value[0, 1:] == 0) & (self.value[0, :-1] == 0)))

    @lazy
    def zero_piece(self) -> int:
        """The piece that rises through zero; of several, the one lowest in the potential."""
        rising = np.flatnonzero((self.value[0, : self.summit] <= 0) & (self.value[0, 1 : self.summit + 1] > 0))
        return int(rising[self.area[0, rising].argmin()])

    @lazy
    def envelope(self) -> Array:
        """The values made monotone: outwards from the stable zero, and down from the peak."""
        value, zero = self.value, self.zero_piece + 1
        parts = (
            np.minimum.accumulate(value[:, zero - 1 :: -1], axis=1)[:, ::-1],
            np.maximum.accumulate(value[:, zero : self.summit], axis=1),
            np.minimum.accumulate(value[:, self.summit :], axis=1),
        )
        return np.concatenate(parts, axis=1)

    @lazy
    def spectrum(self) -> tuple[Array, Array]:
        """Some harmonics, and the mean square of v in each, by row. The last stands for all the higher ones."""
        middle, rise = self.phase[:, :-1] + self.width / 2, np.diff(self.value)
        sums = [np.sum(rise * np.sinc(k * self.width / TURN) * np.exp(1j * k * middle), axis=1) for k in _HARMONICS]
        power = 2 * np.abs(np.array(sums).T / (TURN * _HARMONICS)) ** 2
        square = np.sum(self.width * ((self.value[:, :-1] + rise / 2) ** 2 + rise**2 / 12), axis=1) / TURN
        rest = square - (self.area[:, -1] / TURN) ** 2 - power.sum(axis=1)
        return np.append(_HARMONICS, 2 * _HARMONICS[-1]), np.column_stack([power, rest])

    @lazy
    def table(self) -> Array:
        """For the lanes: each piece's width, first value, slope, and where the next and previous pieces are."""
        own = np.arange(self.width.size).reshape(self.width.shape)
        links = [
            np.where(np.roll(self.width, -way, axis=1) > 0, np.roll(own, -way, axis=1), np.roll(own, -2 * way, axis=1))
            for way in (1, -1)
        ]
        columns = (self.width, self.value[:, :-1], self.slope, *(5.0 * link for link in links))
        return np.stack(columns, axis=-1).ravel()
