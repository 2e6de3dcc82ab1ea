"""Whether samples, in rising order of phase, are one period of a detector, or several."""

import math

import numpy as np

from .curve import Floats

_SCATTER = 0.03  # of the swing: how far periods may lie from their mean, on average, and be the same curve
_LEAST_SAMPLES = 3


def periods_in_a_turn(phase: Floats) -> int:
    """How many times they fit into 2π. They may be 1% too long, from rounding."""
    return int(min(math.tau / (phase[-1] - phase[0]) + 0.01, 2**62))


def is_closed(phase: Floats) -> bool:
    """Whether the last sample is one period after the first."""
    span = phase[-1] - phase[0]
    return bool(abs(math.tau / periods_in_a_turn(phase) - span) < min(0.01 * span, 0.25 * np.diff(phase).min()))


def spans_a_period(phase: Floats) -> bool:
    """2π or a whole fraction of it, or about a step less."""
    if not (repeats := periods_in_a_turn(phase)):
        return False
    gap = math.tau / repeats - (phase[-1] - phase[0])
    return is_closed(phase) or bool(0 < gap <= 1.5 * np.diff(phase).max())


def ends_meet(phase: Floats, value: Floats) -> bool:
    allowed = 0.05 * np.ptp(value) if is_closed(phase) else 2 * np.abs(np.diff(value)).max()
    return bool(abs(value[-1] - value[0]) <= allowed)


def is_one_period(phase: Floats, value: Floats) -> bool:
    return spans_a_period(phase) and ends_meet(phase, value)


def repeats_early(value: Floats) -> bool:
    """Whether the last sample is the first again, on the same slope, so that nothing is missing between them."""
    leaving, arriving = value[1] - value[0], value[-1] - value[-2]
    return bool(leaving * arriving > 0 and abs(value[-1] - value[0]) < 0.1 * min(abs(leaving), abs(arriving)))


def folded(phase: Floats, value: Floats, period: float, surely: bool) -> tuple[Floats, Floats, float] | None:
    """The mean of several periods at the phases of the first, and their scatter; or None if they are not alike.

    Unless the period is `surely` right, a quarter of it must be seen twice.
    """
    start, slack = phase[0], 0.25 * np.diff(phase).min()
    span, first = phase[-1] - start, phase[phase < start + period - slack]
    if span < period * (1 if surely else 1.25) + slack or first.size < _LEAST_SAMPLES:
        return None
    count = int(span / period) + 1
    if count * first.size > 4 * phase.size or np.diff(phase).max() > period / 2 + slack:  # most periods are not sampled
        return None
    shifted = first + period * np.arange(count)[:, None]
    copies = np.where(shifted <= phase[-1] + slack, np.interp(shifted, phase, value), np.nan)
    mean, seen_twice = np.nanmean(copies, axis=0), ~np.isnan(copies[1])
    scatter = float(np.nanmean(np.abs(copies - mean)[:, seen_twice]) / np.ptp(value))
    if not scatter <= _SCATTER:
        return None
    return np.append(first, start + period), np.append(mean, mean[0]), scatter
