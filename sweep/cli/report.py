"""Results as words for a designer, or as JSON for a program."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

import pllsweep as pll

from ..analysis.linearised import natural_frequency_and_damping
from ..analysis.variables import VARIABLES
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

# The rule lock-in ≈ 2ζωn is for loops that are well damped and of second order, with a detector like a sine.
_LEAST_DAMPING, _FASTEST_POLE, _SLOPES_OVER_PEAK = 0.3, 0.1, (0.3, 1.5)


def plain(data: xr.Dataset) -> dict[str, Any]:
    """A single point's variables as numbers and words."""
    return {
        str(name): value.flag_meanings.split()[int(value)] if "flag_meanings" in value.attrs else float(value)
        for name, value in data.data_vars.items()
    }


def as_json(data: xr.Dataset) -> str:
    def encoded(value: Any) -> Any:
        return value if isinstance(value, str) or math.isfinite(value) else None if math.isnan(value) else str(value)

    band = {"settle_band": data.settling_time.settle_band} if "settling_time" in data else {}
    return json.dumps({name: encoded(value) for name, value in plain(data).items()} | band)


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
    if loop.vco_free is not None:
        divided = f", which is {loop.vco_free / math.tau:.10g} Hz at the reference input" if divider != 1 else ""
        yield f"VCO free   {loop.vco_free * divider / math.tau:.10g} Hz{divided}"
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


def _band(centre: float, half_width: float, error: float) -> str:
    edges = (max(centre + way * half_width, 0) / math.tau for way in (-1, 1))
    decimals = math.ceil(-math.log10(max(error, 1e-6 * half_width, 1e-15 * centre) / math.tau))
    return "from " + " to ".join(f"{round(edge, decimals):.15g}" for edge in edges) + " Hz"


def _range_lines(name: str, values: dict[str, Any], centre: float | None, divider: float) -> Iterator[str]:
    title, meaning, alias = _RANGES[name]
    value, error, status = values[name], values[f"{name}_error"], values[f"{name}_status"]
    if name == "lock_in_estimate":  # its error is given in words
        error = 1e-4 * value
    bound = {"upper_bound": "at most ", "lower_bound": "at least "}.get(status, "")
    places = {title: 1.0, "  at the VCO output": divider} if divider != 1 and math.isfinite(value) else {title: 1.0}
    for label, times in places.items():
        yield f"{label:22}{'none' if math.isnan(value) else _both_units(value * times, error * times, bound)}"
        if centre is not None and math.isfinite(value):
            yield f"{'':22}{_band(centre * times, value * times, error * times)}"
    yield f"{'':22}{meaning}" + f"; also called {alias}" * bool(alias)
    if status != "ok":
        yield f"{'':22}({_STATUSES[status]})"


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
    for name in (name for name in _RANGES if name in values):
        yield ""
        yield from _range_lines(name, values, loop.vco_free, divider)
    if values.get("lock_in", 0) > 0 and (rule := _textbook_rule(loop)):
        off = rule / values["lock_in"] - 1
        yield ""
        miss = f"{abs(off):.1%} too {'high' if off > 0 else 'low'}"
        yield f"The textbook rule lock-in ≈ 2ζωn gives {_both_units(rule, rule * 5e-5)}: {miss}."
    if values.get("pull_in_mechanism") == "hidden_cycle":
        yield "Warning: a hidden cycle sets the pull-in limit. Just beyond it the loop can slip for ever,"
        yield "although simulations that start near lock still lock."


def design_heading(name: str, value: float, status: str) -> str:
    answer = f"{name} = {in_units(name, value)}"
    if status == "unreachable":
        return (
            f"The target is unreachable: no {name} gives exactly that. The nearest that can be reached is at {answer}."
        )
    if status == "always_met":
        return f"Every {name} that gives a stable loop meets the target. The least to spare is at {answer}."
    return answer


def step_in_words(deviations: Mapping[str, float]) -> str:
    after = deviations["omega"] + 0.0  # so that it is not −0
    before = deviations.get("omega_from", -after) + 0.0
    step = f"from {before:.6g} to {after:.6g} rad/s ({before / math.tau:.6g} to {after / math.tau:.6g} Hz)"
    if "phase_step" not in deviations:
        return step
    jump = f"a jump of {math.degrees(deviations['phase_step']):.6g}° in phase"
    return f"{jump}, at a deviation of {after:.6g} rad/s" if before == after else f"{step}, with {jump}"


def step_report(data: xr.Dataset, loop: Loop, divider: float, deviations: Mapping[str, float]) -> Iterator[str]:
    values, after = plain(data), deviations["omega"]
    yield from describe(loop, divider)
    yield f"step       {step_in_words(deviations)}"
    if loop.vco_free is not None:
        ends = ((loop.vco_free + omega) / math.tau for omega in (deviations.get("omega_from", -after), after))
        yield "           the reference goes from {:.10g} to {:.10g} Hz".format(*ends)
    yield ""
    if "verdict" in values:
        yield f"{'verdict':18}{values['verdict']}: {_VERDICTS[values['verdict']]}"
    if after and "omega_from" not in deviations:
        yield f"{'':18}(the step starts at {-after / math.tau:.6g} Hz; for one from the centre, add --omega-from 0)"
    for name in (name for name in values if f"{name}_status" in values):
        status, units = values[f"{name}_status"], VARIABLES[name].units
        number = "none" if math.isnan(values[name]) else f"{values[name]:.6g}" + f" {units}" * (units != "1")
        if band := data[name].attrs.get("settle_band"):
            number += f", to within {band}" + " of the largest distance from the final phase" * band.endswith("%")
        yield f"{name.replace('_', ' '):18}{number}" + (f" ({_STATUSES[status]})" if status != "ok" else "")
