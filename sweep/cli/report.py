"""Results as words for a designer, or as JSON for a program."""

import json
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..analysis.linearised import natural_frequency_and_damping
from ..analysis.variables import RANGES, VARIABLES
from ..inputs.vocabulary import NUMBERS
from ..model.loop import Loop

_RANGES = {
    "lock_in": ("lock-in", "any step inside it locks without a slip", "fast-capture or seize range"),
    "pull_in": ("pull-in", "locks from any state, perhaps after slips", "capture or acquisition range"),
    "hold_in": ("hold-in", "stays locked under slow drift", "lock or tracking range"),
    "lock_in_conservative": ("conservative lock-in", "lock-in, even from the unstable equilibrium", ""),
    "pull_out": ("pull-out", "largest step from the centre without a slip", "drop-out limit"),
    "lock_in_estimate": ("lock-in by series", "the paper's estimate, corrected", ""),
}
_STATUSES = {
    "limit": "the limit as the damping goes to zero",
    "upper_bound": "only an upper bound",
    "lower_bound": "only a lower bound: runs just above it did not settle in time",
    "beta_too_large": "off by over 1%: the damping is too large for the series",
    "unstable": "the loop is unstable at ω = 0",
    "undecided": "undecided: the runs ended without evidence",
    "invalid": "the loop's numbers overflow",
    "no_lock": "there is no lock",
    "not_applicable": "does not apply to this loop",
}
_VERDICTS = {
    "locked": "the loop follows the step without slipping a cycle",
    "slipped": "the loop slips at least one cycle",
    "no_lock": "there is no stable lock at one end of the step, or the loop slips for ever",
    "undecided": "the run ended without evidence; raise --max-steps, or with rk4 lower --dt",
    "invalid": _STATUSES["invalid"],
}


def plain(data: xr.Dataset) -> dict[str, Any]:
    """A single point's variables as numbers and words."""
    return {
        str(name): value.flag_meanings.split()[int(value)] if "flag_meanings" in value.attrs else float(value)
        for name, value in data.data_vars.items()
    }


def as_json(data: xr.Dataset) -> str:
    def encoded(value: Any) -> Any:
        return value if isinstance(value, str) or math.isfinite(value) else None if math.isnan(value) else str(value)

    return json.dumps({name: encoded(value) for name, value in plain(data).items()})


def supported(value: float, error: float) -> str:
    """A number to the digits that its error supports, and at most eight."""
    digits = int(math.log10(abs(value) / error)) if value and 0 < error < math.inf else 8
    return f"{float(f'{value:.{min(max(digits, 1), 8)}g}'):.8g}"


def in_units(name: str, value: float) -> str:
    """A parameter as a designer would write it."""
    units = NUMBERS[name].units
    if name == "kvco":
        return f"{value:.8g} rad/s/V = {value / math.tau:.8g} Hz/V"
    if units in ("ohm", "F") and value:
        thousands = min(max(math.floor(math.log10(value) / 3), -4), 3)
        return f"{value / 1000**thousands:.8g} {'pnµm kMG'[thousands + 4].strip()}{units}"
    return f"{value:.8g}" + f" {units}" * (units != "1")


def describe(loop: Loop, divider: float) -> Iterator[str]:
    part, detector = loop.filter, loop.detector
    yield f"filter     {part._description()}"
    peak, harmonic = detector._scale()
    shape = f"peak {peak:.6g} V, slope {detector._slope():.6g} V/rad, period {360 / harmonic:.6g}°"
    yield f"detector   {detector._name}, {shape}"
    divided = f", over a divider of {divider:g}: {loop.kvco:.6g} rad/s/V" if divider != 1 else ""
    yield f"VCO gain   {loop.kvco * divider:.6g} rad/s/V = {loop.kvco * divider / math.tau:.6g} Hz/V{divided}"
    if part._integrates and loop._parameters()["tau1"] == 1:
        yield "           (with a PI filter only Kvco/τ1 matters, so τ1 is taken as 1 s unless you state it)"
    if linear := natural_frequency_and_damping(loop):
        yield (
            f"dynamics   ωn = {linear[0]:.6g} rad/s = {linear[0] / math.tau:.6g} Hz, ζ = {linear[1]:.4g}"
            + ", leaving out τ3" * bool(getattr(part, "tau3", 0))
        )


def _both_units(value: float, error: float, bound: str = "") -> str:
    if math.isinf(value):
        return "no limit found" if bound else "unlimited"
    return f"{bound}±{supported(value / math.tau, error / math.tau)} Hz = ±{supported(value, error)} rad/s"


def ranges_report(data: xr.Dataset, loop: Loop, divider: float) -> Iterator[str]:
    values = plain(data)
    yield from describe(loop, divider)
    yield ""
    yield "Ranges about the free-running frequency, at the reference input. The full width is twice each."
    for name in (name for name in _RANGES if name in values):
        (title, meaning, alias), value, error, status = (
            _RANGES[name],
            values[name],
            values[f"{name}_error"],
            values[f"{name}_status"],
        )
        if name == "lock_in_estimate":  # its error is given in words
            error = 1e-4 * value
        bound = {"upper_bound": "at most ", "lower_bound": "at least "}.get(status, "")
        yield ""
        yield f"{title:22}{'none' if math.isnan(value) else _both_units(value, error, bound)}"
        if divider != 1 and math.isfinite(value):
            yield f"{'  at the VCO output':22}{_both_units(value * divider, error * divider, bound)}"
        yield f"{'':22}{meaning}" + f"; also called {alias}" * bool(alias)
        if status != "ok":
            yield f"{'':22}({_STATUSES[status]})"
    if (linear := natural_frequency_and_damping(loop)) and values.get("lock_in", 0) > 0:
        rule = 2 * linear[0] * linear[1]
        off = rule / values["lock_in"] - 1
        yield ""
        miss = f"{abs(off):.1%} too {'high' if off > 0 else 'low'}"
        yield f"The textbook rule lock-in ≈ 2ζωn gives {_both_units(rule, rule * 5e-5)}: {miss}."
    if values.get("pull_in_mechanism") == "hidden_cycle":
        yield "Warning: a hidden cycle sets the pull-in limit. Just beyond it the loop can slip for ever,"
        yield "although simulations that start near lock still lock."


def step_report(data: xr.Dataset, before: float, after: float) -> Iterator[str]:
    values = plain(data)
    before += 0.0  # so that it is not −0
    yield f"step       from {before:.6g} to {after:.6g} rad/s ({before / math.tau:.6g} to {after / math.tau:.6g} Hz)"
    yield ""
    yield f"{'verdict':18}{values['verdict']}: {_VERDICTS[values['verdict']]}"
    for name in (name for name in values if f"{name}_status" in values and name not in RANGES):
        status, units = values[f"{name}_status"], VARIABLES[name].units
        number = "none" if math.isnan(values[name]) else f"{values[name]:.6g}" + f" {units}" * (units != "1")
        yield f"{name.replace('_', ' '):18}{number}" + (f" ({_STATUSES[status]})" if status != "ok" else "")
