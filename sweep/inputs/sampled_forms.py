"""The ways in which programmers state a sampled loop."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ..model.digital_filters import DigitalFilter, ProgramGains, system_rate
from ..model.filters import Filter
from ..model.loop import Loop
from ..model.parameters import Parameter
from .forms import Given
from .units import read_quantity
from .vocabulary import NUMBERS

GAIN_NAMES = ("alpha", "beta", "loop_bw", "convention", "b0", "b1")
COEFFICIENTS = ("numerator", "denominator", "a", "b", "h")
CONVENTIONS = ("gnuradio", "liquid")

_GNU_RADIO_DAMPING = math.sqrt(0.5)
_BLOCK_ERROR_LIMIT, _BLOCK_FREQUENCY_LIMIT = 1.0, 1.0  # the second in rad a sample


def stated_rate(values: Mapping[str, object], varying: Collection[str] = ()) -> float | None:
    """The one sample rate that gives rad/sample a meaning. `varying` names parameters that are given elsewhere."""
    rate = values.get("sample_rate")
    if "sample_rate" in varying:
        return None
    if rate is None:
        is_sampled = getattr(values.get("filter"), "dt", None) or {*values, *varying} & {*GAIN_NAMES}
        return system_rate(values.get("filter")) or (1.0 if is_sampled else None)
    if isinstance(rate, str):
        return read_quantity("sample_rate", rate, NUMBERS["sample_rate"].kind)
    return float(rate) if isinstance(rate, int | float) else None


def is_a_programs_form(given: Given) -> bool:
    """Whether the filter is stated as a program has it, where a detector has unit slope unless it is given a scale."""
    part = given.peek("filter")
    is_digital = getattr(part, "_is_digital", False) or bool(getattr(part, "dt", None))
    return is_digital or given.has(*GAIN_NAMES) or (given.has("sample_rate") and given.has(*COEFFICIENTS))


def program_gains(given: Given, rate: Parameter) -> Filter:
    """α and β, from whichever form is given."""
    forms = [given.present("alpha", "beta"), given.present("loop_bw", "convention"), given.present("b0", "b1")]
    if sum(map(bool, forms)) > 1:
        raise given.conflict(*(", ".join(names) for names in forms if names))
    by_gains, by_bandwidth, _ = forms
    if by_gains:
        return ProgramGains(*given.need_all("alpha", "beta"))
    if by_bandwidth:
        return _from_bandwidth(given)
    b0, b1 = given.need_all("b0", "b1")
    if np.ndim(b0 + b1) == 0 and b0 + b1 < 0:
        raise ValueError(f"b0 + b1 is the integral gain, so it must not be negative, but it is {b0 + b1:g}")
    return ProgramGains(-b1 / rate, (b0 + b1) / rate)


def _from_bandwidth(given: Given) -> Filter:
    width = given.need("loop_bw")
    if not given.has("convention"):
        raise given.missing("a convention for loop_bw, gnuradio or liquid")
    if given.need("convention") == "liquid":
        return ProgramGains(np.sqrt(width), width)
    zeta = given.take("zeta", _GNU_RADIO_DAMPING)
    divisor = 1 + 2 * zeta * width + width**2
    return ProgramGains(4 * zeta * width / divisor, 4 * width**2 / divisor)


def sampled_kp_ki(given: Given, rate: Parameter) -> Filter:
    kp, ki = given.need_all("kp", "ki")
    return ProgramGains(kp / rate, ki / rate**2)


def is_costas_block(given: Given) -> bool:
    return given.peek("convention") == "gnuradio" and given.peek("detector") in ("costas2", "costas4", "costas8")


def as_costas_block(loop: Loop) -> Loop:
    """GNU Radio's block clips the detector, and the integrator too unless it is given another limit."""
    limit = _BLOCK_FREQUENCY_LIMIT * loop.sample_rate if loop.integrator_limit is None else loop.integrator_limit
    return replace(loop, detector=loop.detector._clipped_at(_BLOCK_ERROR_LIMIT), integrator_limit=limit)


def warn_if_meant_in_s(part: Filter) -> None:
    """An integrator is a last coefficient of 0 in s, but coefficients that add up to 0 in z."""
    if isinstance(part, DigitalFilter) and all(isinstance(term, float) for term in part.denominator):
        integrates_in_s, integrates_in_z = part.denominator[-1] == 0, part._polynomials()[1][0] == 0
        if integrates_in_s and not integrates_in_z:
            logging.getLogger("pllsweep").warning(
                "with a sample_rate the coefficients are read in z, but these look like a filter in s"
            )
