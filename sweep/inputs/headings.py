"""What the words of a file say about its numbers: in a column's heading, or in a comment."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .measures import COUNT, CURRENT, MEASURES, PHASE, VOLTAGE, Measure
from .units import LONGEST_HEADER

_WORD = re.compile(r"°|[^\W\d_]+\d*")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[muµ]V$|[A-Z][a-z]{2})")  # phaseDeg, VoutmV

# The parts of a heading.
_AXIS_LETTER = re.compile(r"(?:^|\s)X$")  # Cadence heads both columns with the trace's name, and adds X or Y
_PROBE = re.compile(r"(?i)\b(v|v[tsm]|vdc|i|i[tsxbcde]|idc)\(([^()]*)\)")  # SPICE's V(out), Cadence's IT("/R1")
_FUNCTION = re.compile(r"(?i)\b(?:avg|average|mean|real|re)\((.*)\)")  # those that keep the unit
_BRACKET = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}")
_SEPARATOR = re.compile(r"\s(?:in|over|units of)\s|[/,:]")  # between a name and its unit
_CONDITION = re.compile(r"(?<![^\W_])\d[\d.V]*+\s?(?!pi|π)(?:°|deg)?[^\W\d_]*")  # the 25 °C of "Vout at 25 °C"
_PREFIXES = ("m", "u", "µ", "μ")

# What may stand in brackets and change no number; and what changes numbers in a way that is not followed.
_HARMLESS = re.compile(
    r"(?i)|[-1x]|a\.? ?u\.?|arb\b.*|norm\w*|avg|average\w*|mean|dc|measured|filtered|sim(ulated)?|ch\s?\d|.*=.*"
)
_FACTOR = re.compile(r"(?i)(?<![a-z])x\s?1[0e]|[×*/]\s?\d|\b1e[+-]?\d|\b10+\s?[\^⁻*×x]")  # x1000, /2, 1e-3, 10^3
_STRAY_PREFIX = re.compile(r"^[mµμ]$|\b([mµμu]V|[Mm]illi|[Mm]icro\b)|(?i:\bv\w*mv\b|\w mv$)")  # mVpp, voutmv
_NO_VOLTS = re.compile(r"(?i)\b(counts|codes?|lsbs?|db[mv]?|percent)\b")

# The parts of a comment.
_UNIT_IN_PROSE = re.compile(r"(?<![^\W_])(?:2\s?\*?\s?(?=pi|π))?[^\W\d_]+(?:/[^\W\d_]+)*(?![^\W_])|°")  # mV, Hz/V, 2pi
_INTRODUCTION = re.compile(r"(?i)(\bin|\bunits?( of| is| are)?|multiples of|[\[(/])[\s:=,;\"]*$")
_AFTER_NUMBER = re.compile(r"(?<![^\W\d_])\d[.\s]*$")
_BEFORE_NUMBER = re.compile(r"[\])]?\s?[=:,;\t]\s?[+-]?\d")
_TEMPERATURE = re.compile(r"(?i)\s?(c|f|celsius)\b")  # after deg or °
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
        text = _PROBE.sub(_probed, _FUNCTION.sub(r"\1", text))
        if (unit := _final_unit(text)) and not _BRACKET.search(name := text.removesuffix(unit.text)):
            return Heading((unit,), _suggested(name))

        name = _BRACKET.sub(" ", text).strip()
        bracketed = {part: _in_brackets(part) for part in map(str.strip, map("".join, _BRACKET.findall(text)))}
        units = [unit for unit in bracketed.values() if unit]
        if "/" in name and (divisor := _final_unit(name)):  # phase/pi [rad] counts in half turns
            return Heading((divisor, *(unit for unit in units if unit.size != 1)), _suggested(name))
        units += _units_among_words(name)
        others = [part for part, unit in bracketed.items() if not unit]
        return Heading(tuple(units), _suggested(name), _strange_part(name, others, units))


def _strange_part(name: str, bracketed: list[str], units: list[Unit]) -> str:
    """Beside a unit, words in brackets are remarks. Without one, they may be a unit that is not known."""
    known = {unit.text for unit in units}
    other_words = " ".join(word for word in words_of(_CONDITION.sub(" ", name)) if word not in known)
    has_other_unit = not units and (name.endswith("%") or _NO_VOLTS.search(other_words))
    if has_other_unit or _FACTOR.search(name) or _STRAY_PREFIX.search(other_words):
        return name
    arguments = [part for part in bracketed if PHASE.names.fullmatch(part.lower())]  # as in f(theta)
    doubtful = (part for part in bracketed if part not in arguments and not _HARMLESS.fullmatch(part))
    return next((part for part in doubtful if not units or _FACTOR.search(part)), "")


def _in_brackets(text: str) -> Unit | None:
    return Unit(text, VOLTAGE) if text in _PREFIXES else as_unit(text)


def _probed(probe: re.Match[str]) -> str:
    """A node's name is no unit, unless it is one of the very measure that is probed, as in V(mV)."""
    letter, unit = probe[1][0], as_unit(probe[2])
    if unit and unit.measure.names.fullmatch(letter.lower()):
        return probe[0]
    phase_words = [word for word in words_of(probe[2]) if _named(word) is PHASE]  # a node may stand for the phase
    return letter if letter in "iI" else " ".join([letter, *phase_words])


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
    if found or not words or words[-1].lower() == "rev":  # a revision, and only in brackets a revolution
        return found
    if len(words[-1]) > 1 or (len(words) > 1 and words[-1] in "Vπ"):
        last = re.search(r"(2\s?)?[^\W\d_]+$", name)
        return [unit] if last and (unit := as_unit(last[0])) else []
    return []


def _named(word: str) -> Measure | None:
    return next((measure for measure in MEASURES if measure.names.fullmatch(word.lower())), None)


def _suggested(name: str) -> Measure | None:
    """The last noun counts, as in `phase detector output`; but an `output current` or a `current output` is one."""
    named = [measure for word in words_of(name) if (measure := _named(word))]
    named = [measure for measure in named if measure is not COUNT] or named  # a phase step is a phase
    return CURRENT if CURRENT in named else named[-1] if named else None


@dataclass(frozen=True)
class Mention:
    """A word that may be a unit, with what stands `before` it. `heads_a_number` is as in `Vdd [mV] = 3300`."""

    word: str
    before: str
    heads_a_number: bool = False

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
        yield Mention(word[0], before, bool(_BEFORE_NUMBER.match(note, word.end())))
        name, slash, divisor = word[0].partition("/")
        if slash and len(name) > 3:  # phase/pi, but not V/rad
            yield Mention(divisor, before + name + slash)
