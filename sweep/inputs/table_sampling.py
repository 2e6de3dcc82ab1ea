"""Whether a table's columns such as alpha and delay state sampled loops, or are the table's own.

A table of continuous loops may carry such columns for reasons of its own, and they then pass through.
"""

from collections.abc import Mapping, Sequence

from ..model.parameters import plain_name
from .statement import PROGRAM_DETECTORS
from .vocabulary import SAMPLED_NAMES

_CONTINUOUS_GAINS = ("kvco", "kvco_over_tau1", "kvco_times_tau1", "kp", "ki", "natural_frequency", "noise_bandwidth")
_PROGRAM_GAINS = ("alpha", "loop_bw", "b0")


def holds_sampled_loops(columns: Mapping[str, Sequence[str]], shared: Mapping[str, object]) -> bool:
    """Whether the table cannot be one of continuous loops alone. `shared` is what is given apart from it."""
    detectors = {plain_name(str(name)) for name in {*columns.get("detector", ()), shared.get("detector")}}
    if shared.keys() & {*SAMPLED_NAMES} or detectors & {*PROGRAM_DETECTORS}:
        return True
    if shared.keys() & {*_CONTINUOUS_GAINS}:
        return False

    def rows_with(*names: str) -> set[int]:
        return {row for name in names for row, cell in enumerate(columns.get(name, ())) if cell}

    continuous, by_program = rows_with(*_CONTINUOUS_GAINS), rows_with(*_PROGRAM_GAINS)
    in_z = rows_with("sample_rate") & rows_with("numerator")
    return bool((by_program | in_z) - continuous) and not by_program & continuous
