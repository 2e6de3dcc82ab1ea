"""The ranges of a loop, in words."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

import pllsweep as pll

from ..analysis.linearised import natural_frequency_and_damping
from ..model.loop import Loop
from .report import STATUSES, describe, plain, supported
from .sampled_report import frequency

_RANGES = {
    "lock_in": ("lock-in", "any step inside it locks without a slip", "fast-capture or seize range"),
    "pull_in": ("pull-in", "locks from any state, perhaps after slips", "capture range"),
    "acquisition": ("acquisition", "locks from a cold start: the filter at rest, and any phase", ""),
    "hold_in": ("hold-in", "stays locked under slow drift", "lock or tracking range"),
    "lock_in_conservative": ("conservative lock-in", "lock-in, even from the unstable equilibrium", ""),
    "pull_out": ("pull-out", "largest step from the centre without a slip", "drop-out limit"),
    "lock_in_estimate": ("lock-in by series", "the paper's estimate, corrected", ""),
}
_WARNINGS = {
    "hidden_cycle": (
        "Warning: a hidden cycle sets the pull-in limit. Just beyond it the loop can slip for ever,",
        "although simulations that start near lock still lock.",
    ),
    "off_branch": (
        "Warning: runs from many starts found an oscillation or a false lock, which sets the pull-in limit.",
    ),
}
_NO_PULL_IN = {
    "runaway": "Pull-in is 0 because a filter that is far enough off drives the VCO away for good.",
    "hidden_cycle": "Pull-in is 0 because the loop can be in a false lock even at ω = 0.",
    "off_branch": "Pull-in is 0 because some starts end in an oscillation or a false lock even at ω = 0.",
}
_THREE_DIGITS = 9e-4  # the ranges of a sampled loop are shown to at least so many, with any larger error beside them
# The rule lock-in ≈ 2ζωn is for loops that are well damped and of second order, with a detector like a sine.
_LEAST_DAMPING, _FASTEST_POLE, _SLOPES_OVER_PEAK = 0.3, 0.1, (0.3, 1.5)


def _both_units(value: float, error: float, bound: str = "", rate: float | None = None) -> str:
    if math.isinf(value):
        return "no limit found" if bound else "unlimited"
    if not value:
        return "0"
    sizes = {"Hz": math.tau, "rad/s": 1.0}
    if rate is not None:
        error = min(error, _THREE_DIGITS * value)
        sizes = {"rad/sample": 1.0, "cycles/sample": math.tau} if rate == 1 else {"rad/sample": rate, **sizes}
    return bound + " = ".join(f"±{supported(value / size, error / size)} {unit}" for unit, size in sizes.items())


def _band(centre: float, half_width: float, error: float) -> str:
    edges = (max(centre + way * half_width, 0) / math.tau for way in (-1, 1))
    decimals = math.ceil(-math.log10(max(error, 1e-6 * half_width, 1e-15 * centre) / math.tau))
    return "from " + " to ".join(f"{round(edge, decimals):.15g}" for edge in edges) + " Hz"


def _range_lines(name: str, values: dict[str, Any], loop: Loop, divider: float) -> Iterator[str]:
    (title, meaning, alias), centre = _RANGES[name], loop.vco_free
    value, error, status = values[name], values[f"{name}_error"], values[f"{name}_status"]
    if name == "lock_in_estimate":  # its error is given in words
        error = 1e-4 * value
    bound = {"upper_bound": "at most ", "lower_bound": "at least "}.get(status, "")
    places = {title: 1.0, "  at the VCO output": divider} if divider != 1 and 0 < value < math.inf else {title: 1.0}
    for label, times in places.items():
        size = "none" if math.isnan(value) else _both_units(value * times, error * times, bound, loop.sample_rate)
        yield f"{label:22}{size}"
        if centre is not None and 0 < value < math.inf:
            yield f"{'':22}{_band(centre * times, value * times, error * times)}"
    yield f"{'':22}{meaning}" + f"; also called {alias}" * bool(alias)
    if loop.sample_rate is not None and not bound and error > _THREE_DIGITS * value > 0:
        yield f"{'':22}(to within about {supported(100 * error / value, 10 * error / value)}%)"
    if status != "ok":
        yield f"{'':22}({STATUSES[status]})"


def _textbook_rule(loop: Loop) -> float | None:
    """2ζωn, for the loops that the rule is meant for. Where it exceeds hold-in, the gain is too low for it."""
    if not (linear := natural_frequency_and_damping(loop)):
        return None
    (natural, damping), (peak, harmonic) = linear, loop.detector._scale()
    like_a_sine = _SLOPES_OVER_PEAK[0] < loop.detector._slope() / (peak * harmonic) < _SLOPES_OVER_PEAK[1]
    second_order = loop._parameters().get("tau3", 0) * natural < _FASTEST_POLE
    rule = 2 * damping * natural
    applies = like_a_sine and second_order and damping >= _LEAST_DAMPING
    return rule if applies and rule < pll.ranges(loop, "hold_in").hold_in else None


def ranges_report(data: xr.Dataset, loop: Loop, divider: float, asked: bool) -> Iterator[str]:
    """A series that does not hold is left out, unless the quantities were `asked` for by name."""
    values = plain(data)
    if not asked and values.get("lock_in_estimate_status") == "beta_too_large":
        del values["lock_in_estimate"]
    yield from describe(loop, divider)
    yield ""
    yield "Ranges about the free-running frequency, at the reference input. The full width is twice each."
    # With an integrator, pull-in is most often all or nothing, and says little.
    integrates = values.get("hold_in") == math.inf or loop.integrator_limit is not None
    for name in (name for name in dict.fromkeys(["acquisition"] * integrates + [*_RANGES]) if name in values):
        yield ""
        yield from _range_lines(name, values, loop, divider)
    if remarks := list(_remarks(data, loop)):
        yield from ("", *remarks)


def _remarks(data: xr.Dataset, loop: Loop) -> Iterator[str]:
    values = plain(data)
    if values.get("lock_in", 0) > 0 and (rule := _textbook_rule(loop)):
        off = rule / values["lock_in"] - 1
        miss = f"{abs(off):.1%} too {'high' if off > 0 else 'low'}"
        yield f"The textbook rule lock-in ≈ 2ζωn gives {_both_units(rule, rule * 5e-5, rate=loop.sample_rate)}: {miss}."
    if beat := data.attrs.get("false_lock_frequency"):
        yield f"Acquisition ends in a false lock, {frequency(beat, loop.sample_rate)} from the reference."
    mechanism = values.get("pull_in_mechanism", "")
    if values.get("pull_in") == 0 and mechanism in _NO_PULL_IN:
        yield _NO_PULL_IN[mechanism]
    else:
        yield from _WARNINGS.get(mechanism, ())
    if "note" in data.attrs:
        yield data.note
