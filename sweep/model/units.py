"""Numbers with prefixes and units, as engineers type them: 63.3ms, 4k7, 2.2µF, 30kHz/V.

Unit libraries treat hertz and rad/s as equal, and none reads 4k7, so the few units needed are listed here.
"""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..files.numbers import NUMBER, plain_number
from .parameters import plain_name

_TURN = 2 * math.pi
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "k": 3, "meg": 6, "g": 9, "t": 12}


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of quantity: its units in lower case, with their sizes. `mega` says whether M can mean a million."""

    name: str
    example: str
    units: Mapping[str, float]
    mega: bool = True

    def factor(self, suffix: str) -> tuple[int, float] | None:
        """The power of ten of a suffix's prefix, and the size of its unit."""
        suffix = re.sub(r"[\s()·⋅*.^]", "", unicodedata.normalize("NFKC", suffix)).replace("−", "-")
        for spelling, short in _SPELLINGS.items():
            suffix = re.sub(spelling, short, suffix, flags=re.IGNORECASE)
        for cut in (0, 3, 1):
            prefix, unit = suffix[:cut], suffix[cut:]
            size = self.units.get(unit.lower()) if unit else 1.0
            if (
                size is not None
                and prefix.lower() in ("", "m", *_PREFIXES)
                and (unit or prefix.lower() not in "ft" or not prefix)
            ):
                return self._power(prefix, unit), size
        return None

    def _power(self, prefix: str, unit: str) -> int:
        if prefix.lower() != "m":
            return _PREFIXES.get(prefix.lower(), 0)
        # Letter case tells milli from mega, unless the unit shows that case has been lost.
        if (prefix == "M" and unit.lower() == "f") or (prefix == "m" and unit.startswith(("hz", "ohm"))):
            meant = "mF or uF" if prefix == "M" else f"m{unit.capitalize()} or M{unit.capitalize()}"
            raise ValueError(f"{prefix}{unit} is ambiguous: write {meant}")
        return 6 if prefix == "M" and self.mega else -3


_SPELLINGS = {
    "micro": "u",
    "milli": "m",
    "kilo": "k",
    "mega": "meg",
    "nano": "n",
    "pico": "p",
    "hertz": "Hz",
    "sec(ond)?s?": "s",
    "volts?": "V",
    "farads?": "F",
    "radians?": "rad",
    "degrees?": "deg",
    "(?<=ohm)s": "",
}
_ANGULAR = {"rad/s": 1.0, "hz": _TURN, "1/s": 1.0, "/s": 1.0, "s-1": 1.0}
_PER_VOLT = {"rad/s/v": 1.0, "rad/sv": 1.0, "rad/vs": 1.0, "rad/v/s": 1.0, "hz/v": _TURN, "hz/mv": 1e3 * _TURN}

PLAIN = Kind("a plain number", "0.7", {"1": 1.0, "-": 1.0})
TIME = Kind("a time", "63.3ms", {"s": 1.0}, mega=False)
RESISTANCE = Kind("a resistance", "4k7 or 15kOhm", {"ohm": 1.0, "ω": 1.0, "r": 1.0})
CAPACITANCE = Kind("a capacitance", "100nF", {"f": 1.0}, mega=False)
FREQUENCY = Kind("a frequency", "20Hz or 120rad/s", _ANGULAR)
BANDWIDTH = Kind("a bandwidth", "18Hz", {"hz": 1.0, "rad/s": 1 / _TURN})
VCO_GAIN = Kind("a VCO gain", "30kHz/V or 250rad/s/V", {**_PER_VOLT, **_ANGULAR})
VOLTAGE = Kind("a voltage", "2.5V", {"v": 1.0}, mega=False)
DETECTOR_GAIN = Kind(
    "a detector gain",
    "250mV/rad",
    {"v/rad": 1.0, "v/deg": 360 / _TURN, "v/°": 360 / _TURN, "v/cycle": 1 / _TURN},
    mega=False,
)
ACCELERATION = Kind("a gain per second", "25000", {"rad/s2": 1.0, "1/s2": 1.0, "/s2": 1.0, "hz/s": _TURN})
ANGLE = Kind("an angle", "0.01rad or 0.5deg", {"rad": 1.0, "deg": _TURN / 360, "°": _TURN / 360}, mega=False)

_QUANTITY = re.compile(rf"(?P<number>{NUMBER})\s*(?P<suffix>.*)", re.DOTALL)
_INFIX = re.compile(r"(\d*)([pnuµμmkgr])(\d+)\s*(\D*)", re.IGNORECASE)  # 4k7, 2u2F, 0R47


@lru_cache(maxsize=1024)
def _factor(kind: Kind, suffix: str) -> tuple[int, float] | None:
    return kind.factor(suffix)


def read_quantity(name: str, text: str, kind: Kind, unit: str = "", mark: str = ".") -> float:
    """A value in SI units and rad/s. `unit` applies to a bare number; `mark` is the decimal mark, or "" if unknown."""
    text = text.strip()
    if infix := _INFIX.fullmatch(text):
        number, suffix = f"{infix[1]}.{infix[3]}0000", infix[2] + (infix[4] if infix[2] not in "rR" else "")
    elif match := _QUANTITY.fullmatch(text):
        number, suffix = match["number"], match["suffix"]
    else:
        raise ValueError(f"{name} must be {kind.name}, such as {kind.example}, not {text!r:.40}")
    try:
        factor, digits = _factor(kind, suffix or unit), plain_number(number, mark)
    except ValueError as fault:
        raise ValueError(f"{name}: {fault}") from None
    if factor is None:
        given = text if suffix else f"{text} {unit}"
        raise ValueError(
            f"{name} must be {kind.name}, such as {kind.example}; {given!r:.40} has a unit of another kind"
        )
    # The prefix goes into the decimal exponent, so that 63.3ms is exactly 0.0633.
    mantissa, _, exponent = digits.partition("e")
    return float(f"{mantissa}e{int(exponent or 0) + factor[0]}") * factor[1]


def read_column(name: str, cells: Sequence[str], kind: Kind, unit: str, mark: str) -> tuple[Any, dict[int, str]]:
    """The values of a table's column, with NaN for empty and bad cells, and what is wrong with each bad one."""
    if mark == "." and _factor(kind, unit) == (0, 1.0) and not re.search(r"[^\d.eE+\-\n]", "\n".join(cells)):
        try:
            return np.array(cells, float), {}
        except ValueError:
            pass
    values, faults = {"": math.nan}, {}
    for cell in set(cells) - {""}:
        try:
            values[cell] = read_quantity(name, cell, kind, unit, mark)
        except ValueError as fault:
            values[cell], faults[cell] = math.nan, str(fault)
    by_row = {row: faults[cell] for row, cell in enumerate(cells) if cell in faults} if faults else {}
    return np.array([values[cell] for cell in cells]), by_row


def split_header(header: str) -> tuple[str, str]:
    """`Tau1 [ms]` as the name tau1 and the unit ms."""
    match = re.fullmatch(r"(.*?)\s*(?:\[(.*)\]|\((.*)\)|(?:\s/|\sin)\s+(\S+))", header.strip(), re.DOTALL)
    name, unit = (match[1], match[2] or match[3] or match[4] or "") if match else (header, "")
    return plain_name(name), unit.strip()
