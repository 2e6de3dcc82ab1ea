"""A detector known only by samples."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

import numpy as np

from ..model.detectors import Detector
from ..model.parameters import Parameter
from .curve import MAX_SAMPLES
from .detector_file import read_samples
from .detector_options import Pair
from .periods import ends_meet, is_closed, periods_in_a_turn, spans_a_period

_TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Tabulated(Detector):
    """Straight lines between samples of one period, which is 2π or a whole fraction of it.

    The table may repeat its first point one period later, or stop a step short of that.
    """

    phase: Any
    value: Any
    amplitude: Parameter = 1
    harmonic: Parameter = 1
    _name = "tabulated"
    _period: "_Period" = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            phase, value = np.array(self.phase, float), np.array(self.value, float)
        except (TypeError, ValueError):
            raise ValueError("a detector table's phase and value must be lists of numbers") from None
        if phase.ndim != 1 or phase.shape != value.shape:
            raise ValueError(
                f"a detector table needs one value for each phase, not shapes {phase.shape} and {value.shape}"
            )
        if not 3 <= phase.size <= MAX_SAMPLES:
            raise ValueError(f"a detector table needs from 3 to {MAX_SAMPLES} samples, not {phase.size}")
        if not np.isfinite([phase, value]).all():
            raise ValueError("a detector table must hold only finite numbers; remove the rows with NaN or infinity")
        phase.flags.writeable = value.flags.writeable = False
        order = np.argsort(phase)
        vars(self).update(phase=phase, value=value, _period=_one_period(phase[order], value[order]))

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        columns: Pair | None = None,
        units: Pair | None = None,
        offset: float | str | None = None,
        mirror: bool = False,
    ) -> Self:
        """From a measured curve, in text or in a workbook. What is inferred is logged, and what is in doubt refused.

        columns: those of the phase and the value, by name or by number from 1, such as ("phase", 3).
        units: theirs, such as "deg mV". For a time give that of one turn, and for a current its load: "1ms 10kOhm".
        offset: the voltage at which the VCO runs free, or "mid". It is subtracted.
        mirror: whether the file is half of a symmetric curve, from one extreme to the other.
        """
        samples = read_samples(path, columns, units, offset, mirror)
        try:
            detector = cls(samples.phase, samples.value)
        except ValueError as fault:
            raise ValueError(f"{path}: {fault}") from None
        if (repeats := detector._period.repeats) > 1:
            samples.remarks.append(f"its period is taken to be 2π/{repeats}, which is {360 / repeats:.4g}°")
        samples.announce()
        return detector

    def _scale(self) -> tuple[Parameter, Parameter]:
        return self.amplitude * self._period.peak, self.harmonic * self._period.repeats

    def _corners(self) -> tuple[Any, Any]:
        return self._period.phase[None], self._period.value[None]

    def _slope(self) -> Parameter:
        phase, value = self._period.phase, self._period.value
        following = np.roll(value, -1)
        slopes = (following - value) / np.diff(phase, append=phase[0] + _TURN)
        amplitude, harmonic = self._scale()
        return amplitude * harmonic * slopes[(value <= 0) & (following > 0)].max()


def detector_from_file(path: str | os.PathLike[str], settings: Mapping[str, Any]) -> Tabulated:
    """With the settings under the names that a loop's statement has for them."""
    return Tabulated.from_file(path, **{name.removeprefix("detector_"): value for name, value in settings.items()})


@dataclass(frozen=True)
class _Period:
    """The corners of one period, scaled to 2π and 1, and what was scaled away."""

    phase: Any
    value: Any
    repeats: int
    peak: float


@cache
def _warn_if_rough(turns: int) -> None:
    if turns > 8:
        logging.getLogger("pllsweep").warning(
            "the detector table turns round %d times in a period. If that is noise, smooth it: "
            "stability and hold-in follow the slope between each two samples",
            turns,
        )


def _one_period(phase: Any, value: Any) -> _Period:
    steps, span, swing = np.diff(phase), phase[-1] - phase[0], np.ptp(value)
    if steps.min() <= 0:
        raise ValueError(
            f"the detector table gives the phase {phase[steps.argmin()]:g} twice; keep one row for each phase"
        )
    if not value.min() < 0 < value.max():
        raise ValueError("the detector table has no stable zero: its value must rise through 0; subtract the mid-level")
    if span > 1.01 * _TURN:
        hint = "if those are degrees, head the column 'phase [deg]'" if span > 40 else "give just one period"
        raise ValueError(f"the detector table spans {span:g} rad, more than one period of 2π; {hint}")
    if not spans_a_period(phase):
        raise ValueError(f"the detector table is not periodic: it spans {span:g} rad, not 2π or a whole fraction of it")
    if not ends_meet(phase, value):
        raise ValueError(
            f"the detector table is not periodic: it starts at {value[0]:g} and ends at {value[-1]:g}; "
            "it must end where it starts, so draw a jump as a steep line"
        )
    repeats = periods_in_a_turn(phase)
    if is_closed(phase):
        phase, value = phase[:-1], np.array([(value[0] + value[-1]) / 2, *value[1:-1]])
    for copies in (8, 6, 5, 4, 3, 2):  # as when a Costas loop's detector is measured over a whole turn
        period = _TURN / repeats
        if np.abs(np.interp(phase + period / copies, phase, value, period=period) - value).max() < 1e-3 * swing:
            first = phase < phase[0] + period / copies * (1 - 1e-9)
            phase, value, repeats = phase[first], value[first], repeats * copies
            break
    rises = np.diff(value, append=value[0])
    _warn_if_rough(int(np.count_nonzero(np.diff(np.sign(rises[rises != 0])))))
    peak = float(np.abs(value).max())
    phase, value = phase * repeats, np.where(np.abs(value) < 1e-14 * peak, 0, value / peak)
    slopes = np.diff(value, append=value[0]) / np.diff(phase, append=phase[0] + _TURN)
    corner = np.abs(slopes - np.roll(slopes, 1)) > 1e-10  # the lanes step onto every corner, so keep only real ones
    return _Period(phase[corner], value[corner], repeats, peak)
