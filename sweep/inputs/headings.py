"""What the words of a file say about its numbers: in a column's heading, or in a comment."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .measures import COUNT, CURRENT, MEASURES, PHASE, VOLTAGE, Measure
from .units import LONGEST_HEADER

_WORD = re.compile(r"°|[^\W\d_]+\d*")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[muµ]V$|[A-Z][a-z]{2})")
_BRACKET = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}")
_PROBE = re.compile(r"(?i)\b(v|v[tsm]|vdc|i|i[tsxbcde]|idc)\(([^()]*)\)")  # SPICE's V(out), Cadence's IT("/R1")
_FUNCTION = re.compile(r"(?i)\b(?:avg|average|mean|real|re)\((.*)\)")
_SEPARATOR = re.compile(r"\s(?:in|over|units of)\s|[/,:]")
_HARMLESS = re.compile(r"(?i)|[-1]|a\.? ?u\.?|arb\b.*|norm\w*|avg|average\w*|mean|dc|measured|simulated|ch\s?\d|.*=.*")
_FACTOR = re.compile(r"(?i)(?<![a-z])x\s?1[0e]|[×*/]\s?\d|\b1e[+-]?\d|\b10+\s?[\^⁻*×x]")
_PREFIXED = re.compile(r"^[mµμ]$|\b([mµμu]V|[Mm]illi|[Mm]icro\b)")  # a prefix that is part of no known unit
_PREFIXES = ("m", "u", "µ", "μ")
_CONDITION = re.compile(r"(?<![^\W_])\d[\d.V]*+\s?(?!pi|π)(?:°|deg)?[^\W\d_]*")  # the 25 °C of "Vout at 25 °C"
_AXIS_LETTER = re.compile(r"(?:^|\s)X$")  # Cadence heads both columns with the trace's name, and adds X or Y

_UNIT_IN_PROSE = re.compile(r"(?<![^\W_])(?:2\s?\*?\s?(?=pi|π))?[^\W\d_]+(?:/[^\W\d_]+)*(?![^\W_])|°")
_INTRODUCTION = re.compile(r"(?i)(\bin|\bunits?( of| is| are)?|multiples of|[\[(/])[\s:=,;\"]*$")
_AFTER_NUMBER = re.compile(r"(?<![^\W\d_])\d[.\s]*$")
_TEMPERATURE = re.compile(r"(?i)\s?(c|f|celsius)\b")
_LONGEST_NOTE = 2000


@dataclass(frozen=True)
class Unit:
    text: str
    measure: Measure

    @property
    def size(self) -> float:
        return self.measure.kind.size_of(self.text) or 1.0


def as_unit(text: str) -> Unit | None:
    text = text.strip(" []()").removeprefix("in ").removeprefix("units of ").removeprefix("multiples of ")
    return next((Unit(text, measure) for measure in MEASURES if measure.has_unit(text)), None)


def words_of(text: str) -> list[str]:
    return _WORD.findall(_CAMEL_HUMP.sub(" ", text))


@dataclass(frozen=True)
class Heading:
    """The units that a heading gives, the measure that its name suggests, and any part that is not understood."""

    units: tuple[Unit, ...] = ()
    suggests: Measure | None = None
    strange: str = ""

    @staticmethod
    def read(text: str) -> "Heading":
        if len(text) > LONGEST_HEADER:
            return Heading(strange=text)
        if _AXIS_LETTER.search(text):
            return Heading()
        name = _PROBE.sub(_probed, _FUNCTION.sub(r"\1", text))
        if (unit := _final_unit(name)) and not _BRACKET.search(name.removesuffix(unit.text)):
            return Heading((unit,), _suggested(name.removesuffix(unit.text)))
        bracketed = ["".join(parts).strip() for parts in _BRACKET.findall(name)]
        name = _BRACKET.sub(" ", name).strip()
        units = [unit for part in bracketed if (unit := _in_brackets(part))]
        doubtful = [part for part in bracketed if not _in_brackets(part) and not _HARMLESS.fullmatch(part)]
        if divisor := _final_unit(name) if "/" in name else None:  # phase/pi [rad] counts in half turns
            return Heading((divisor, *(unit for unit in units if unit.size != 1)), _suggested(name))
        units += _units_among_words(name)
        if _FACTOR.search(name) or _PREFIXED.search(_without_units(name, units)):
            return Heading(tuple(units), _suggested(name), name)
        strange = [part for part in doubtful if not units or _FACTOR.search(part)]
        return Heading(tuple(units), _suggested(name), strange[0] if strange else "")


def _in_brackets(text: str) -> Unit | None:
    return Unit(text, VOLTAGE) if text in _PREFIXES else as_unit(text)


def _without_units(name: str, units: list[Unit]) -> str:
    known = {unit.text for unit in units}
    return " ".join(word for word in words_of(_CONDITION.sub(" ", name)) if word not in known)


def _probed(probe: re.Match[str]) -> str:
    """A node's name is no unit, unless it is one of the very measure that is probed, as in V(mV)."""
    letter, unit = probe[1][0], as_unit(probe[2])
    if unit and unit.measure.names.fullmatch(letter.lower()):
        return probe[0]
    is_current = letter in "iI"
    return letter if is_current else f"{letter} {' '.join(w for w in words_of(probe[2]) if _named(w) is PHASE)}"


def _final_unit(name: str) -> Unit | None:
    """That of `phase/2pi`, `Vout in mV` or `delay, s`."""
    spaced = name.replace("_", " ")
    for separator in _SEPARATOR.finditer(spaced):
        if (unit := as_unit(spaced[separator.end() :])) and not _FACTOR.search(spaced[: separator.start()]):
            return unit
    return None


def _units_among_words(name: str) -> list[Unit]:
    """Any word that can only be a unit; and a last word that is one, unless it could as well be a channel's letter."""
    name = _CONDITION.sub(" ", name).strip()
    words = words_of(name)
    found = [Unit(word, measure) for word in words for measure in MEASURES if measure.unmistakable.fullmatch(word)]
    if not found and words and (len(words[-1]) > 1 or (len(words) > 1 and words[-1] in "Vπ")):
        last = re.search(r"(2\s?)?[^\W\d_]+$", name)
        return [unit] if last and (unit := as_unit(last[0])) else []
    return found


def _named(word: str) -> Measure | None:
    return next((measure for measure in MEASURES if measure.names.fullmatch(word.lower())), None)


def _suggested(name: str) -> Measure | None:
    """The last noun counts, as in `phase detector output`; but an `output current` or a `current output` is one."""
    named = [measure for word in words_of(name) if (measure := _named(word))]
    named = [measure for measure in named if measure is not COUNT] or named  # a phase step is a phase
    return CURRENT if CURRENT in named else named[-1] if named else None


@dataclass(frozen=True)
class Mention:
    """A word in a comment that may be a unit, with what stands `before` it in its clause."""

    word: str
    before: str

    @property
    def is_introduced(self) -> bool:
        """As in `in mV`, `[mV]` or `units: mV`."""
        return bool(_INTRODUCTION.search(self.before))


def mentions_in(note: str) -> Iterator[Mention]:
    """The words of a note, without those that follow a number of their own, as in `Vdd = 3300 mV`."""
    note = note[:_LONGEST_NOTE]
    for word in _UNIT_IN_PROSE.finditer(note):
        before = note[max(word.start() - 60, 0) : word.start()]
        if _AFTER_NUMBER.search(before) or _TEMPERATURE.match(note, word.end()):
            continue
        yield Mention(word[0], before)
        name, slash, divisor = word[0].partition("/")
        if slash and len(name) > 3:  # phase/pi, but not V/rad
            yield Mention(divisor, before + name + slash)
