"""A range for each loop of a batch."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Values, spread
from ..codes import Status


@dataclass(frozen=True)
class Range:
    """Values of w with absolute error estimates and statuses; for pull-in, also what sets the limit."""

    value: Array
    error: Array
    status: Array
    mechanism: Array

    @staticmethod
    def of(value: Array, error: Values, status: Values = Status.OK, mechanism: Values = 0) -> "Range":
        """A missing value is undecided unless its status says otherwise. No error is less than rounding."""
        missing = np.isnan(value)
        error = np.where(np.isinf(value), 0, error + 1e-15 * value)
        status = np.where(missing & (np.asarray(status) == Status.OK), Status.UNDECIDED, status)
        return Range(value, error, status.astype(np.int8), spread(mechanism, value.size).astype(np.int8))

    def put(self, which: Array | slice, other: "Range") -> None:
        for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            ours[which] = theirs

    def take(self, which: Array) -> "Range":
        return Range(*(part[which] for part in vars(self).values()))

    def least(self, other: "Range") -> "Range":
        """The smaller of two ranges at each point, or the missing one."""
        theirs = (other.value < self.value) | np.isnan(other.value)
        return Range(*(np.where(theirs, b, a) for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))
