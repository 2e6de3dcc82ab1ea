"""The units of a table of designs, which may stand in its header, in rows near it, or in columns of their own.

A table may have several blocks, each under its own rows of names and units.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..files.named_table import NamedTable
from ..files.numbers import is_number
from ..files.records import Record
from ..files.refusal import Refusal
from .headings import Mention, mentions_in
from .units import LONGEST_HEADER, Kind

_MAY_BE_TEXT = re.compile(r"^(?:[^\d\n+\-−.,]|1/)", re.MULTILINE)
_NO_UNIT = ("", "-", "–", "—", "1")
_PHRASE = re.compile(r"(?![=#]).*[^\W\d]{4}")  # it has a word, and is no formula or error of a spreadsheet
_IN_A_DESCRIPTION = re.compile(
    r"""
      \[ ([^\[\]]*) \]
    | \( ((?: [^()] | \([^()]*\) )*) \)
    | (?: \bin\s | ,\s? ) (\S+)
    | (?<!\d) \s (\S{2,}) $    # the last word, unless it belongs to a number
    """,
    re.VERBOSE,
)
_ABOUT_ALL = re.compile(
    r"(?i)\b(units?|all|values|(?<!settling )(?<!lock )times?|constants|gains?|resist\w+|capacit\w+)\b"
)
_MOST_NOTES = 1000
_ROWS_ABOVE = 6  # in which units are looked for

Units = dict[int, str]
"""By the place of the column."""


@dataclass(frozen=True)
class Quantity:
    """A column of numbers: its parameter, and the unit in its header."""

    name: str
    kind: Kind
    unit: str


@dataclass
class Blocks:
    """Finds the rows that head a table's numbers. `read_header` gives the parameter and the unit in a header's cell."""

    table: NamedTable
    quantities: Mapping[int, Quantity]
    read_header: Callable[[str], tuple[str | None, str]]
    remarks: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[slice, Units]]:
        """The places of each block's rows, and its units."""
        above = list(filter(self._gives_units, self.table.above[-_ROWS_ABOVE:]))
        notes = [record for record in self.table.above if record not in above] + self.table.comments
        headings, start, end = [*above, self.table.header], 0, len(self.table.rows)
        units: Units = {}
        self.remarks += map(self._told_of, above)
        for place in self._text_rows():
            record = self._record(place)
            if self._is_heading(record, under_a_heading=place == start):
                if place > start:
                    units = self._units_of(headings, units)
                    yield slice(start, place), units
                    headings = []
                headings.append(record)
                start = place + 1
            elif not any(map(is_number, record[1])):
                notes.append(record)
        if end > start:
            units = self._units_of(headings, units)
            yield slice(start, end), units
        self._heed(notes[:_MOST_NOTES], units)

    def _told_of(self, record: Record) -> str:
        """A row above the header may be a title by chance, or a merged cell that spoke for more columns."""
        said = (f"{self.quantities[i].name} in {unit}" for i, unit in self._said_by(record).items() if unit)
        return f"row {record[0]} is taken to give {', '.join(said)}"

    def _record(self, place: int) -> Record:
        return self.table.rows[place], [cells[place] for cells in self.table.columns]

    def _cells(self, record: Record) -> dict[int, str]:
        return {i: record[1][i] for i in self.quantities if i < len(record[1]) and record[1][i]}

    def _text_rows(self) -> list[int]:
        """The few places that may not be designs, found without a look at each cell."""
        places: set[int] = set()
        for cells in (self.table.columns[i] for i in self.quantities or range(len(self.table.columns))):
            if _MAY_BE_TEXT.search("\n".join(cells)):
                texts = {cell for cell in set(cells) if _MAY_BE_TEXT.match(cell)}
                places.update(place for place, cell in enumerate(cells) if cell in texts)
        return sorted(places)

    def _is_heading(self, record: Record, under_a_heading: bool) -> bool:
        if self._is_header(record) or self._gives_units(record):
            return True
        cells = set(self._cells(record).values())
        phrases = [cell for cell in cells if _PHRASE.match(cell)]
        is_prose = 2 * len(phrases) > len(cells) > 1 and not any(map(is_number, cells))
        if describes := under_a_heading and is_prose:
            self.remarks.append(f"row {record[0]} is taken to describe the columns, and is left out")
        return describes

    def _is_header(self, record: Record) -> bool:
        """Whether it repeats the header's names. One with other names would have its rows misread."""
        if record[1] == self.table.header[1]:
            return True
        ours, theirs = ([self.read_header(cell)[0] for cell in cells] for _, cells in (self.table.header, record))
        if 2 * sum(map(bool, theirs)) <= sum(map(bool, ours)) or any(map(is_number, self._cells(record).values())):
            return False
        if ours != theirs:
            raise Refusal("a second, different header; make it two files", record[0])
        return True

    def _gives_units(self, record: Record) -> bool:
        cells = self._cells(record)
        if any(is_number(cell) and not self.quantities[i].kind.has_unit(cell) for i, cell in cells.items()):
            return False
        units = {i: unit for i, cell in cells.items() if (unit := _unit_in(cell, self.quantities[i].kind))}
        describes_each = 3 * len(cells) > 2 * len(self.quantities)  # as a title with a comma in it does not
        return any(describes_each or unit == _bare(cells[i]) for i, unit in units.items())

    def _said_by(self, record: Record) -> Units:
        cells = self._cells(record)
        if record is self.table.header:
            return {i: quantity.unit for i, quantity in self.quantities.items()}
        if self._is_header(record):
            return {i: self.read_header(cell)[1] or self._own_unit(i, cell) for i, cell in cells.items()}
        said = {i: _unit_in(cell, self.quantities[i].kind) for i, cell in cells.items()}
        is_row_of_units = any(unit == _bare(cells[i]) for i, unit in said.items() if unit)
        for i, cell in cells.items():  # a unit that is not understood is kept, so that its column is refused
            unknown = _bare(cell) if is_row_of_units else _hint_in(cell, self.quantities[i].kind)
            if not said[i] and unknown not in _NO_UNIT and cell != self.table.header[1][i]:
                said[i] = unknown
        return said

    def _own_unit(self, place: int, cell: str) -> str:
        return self.quantities[place].unit if cell == self.table.header[1][place] else ""

    def _units_of(self, headings: list[Record], before: Units) -> Units:
        units: Units = {}
        for record in headings:
            for i, unit in self._said_by(record).items():
                if unit and i in units:
                    unit = _reconciled(self.quantities[i], units[i], unit, record[0])
                units |= {i: unit} if unit else {}
        lost = [i for i in before if i not in units and self.quantities[i].kind.size_of(before[i]) != 1]
        if lost and all(record[1] == self.table.header[1] for record in headings):  # as at the top of each page
            self.remarks.append(f"row {headings[0][0]} repeats the header without units, so those above it still hold")
            return before
        if lost:
            name, unit = self.quantities[lost[0]].name, before[lost[0]]
            raise Refusal(f"a second block gives no unit for {name}, which was in {unit}; give it one", headings[0][0])
        if units != before and self.table.header not in headings:
            self.remarks.append(f"from row {headings[0][0]} on, the units are {', '.join(units.values())}")
        return units

    def _heed(self, notes: list[Record], units: Units) -> None:
        """A title such as `all times in ms` is not obeyed, but neither is it passed over."""
        with_bare_cells = {
            i: quantity
            for i, quantity in self.quantities.items()
            if notes and any(cell[-1:].isdigit() for cell in self.table.columns[i])
        }
        for row, cells in notes:
            text = " ".join(cells)
            for said, (i, quantity) in itertools.product(_possible_units(text), with_bare_cells.items()):
                if i not in units:
                    self._doubt_a_bare_column(quantity, said, text, row)
                elif self._is_among_rows(row) and _differs(said.word, units[i], quantity.kind):
                    self.remarks.append(
                        f"row {row} speaks of {said.word}, but {quantity.name} is read in {units[i]}; "
                        "to change units, repeat the header with them"
                    )

    def _is_among_rows(self, row: int) -> bool:
        return bool(self.table.rows) and self.table.header[0] < row < self.table.rows[-1]

    def _doubt_a_bare_column(self, quantity: Quantity, said: Mention, note: str, row: int) -> None:
        if not quantity.kind.is_scaled_by(said.word):
            return
        doubt = f"it speaks of {said.word}, but the column {quantity.name} has no unit"
        remedy = f"if that is its unit, head it '{quantity.name} [{said.word}]'"
        if said.is_introduced and (quantity.name in re.split(r"\W", note.lower()) or _ABOUT_ALL.search(note)):
            raise Refusal(f"{doubt}; {remedy}, and otherwise give it the unit that it has", row)
        self.remarks.append(f"row {row}: {doubt}; {remedy}")


def with_own_units(cells: Sequence[str], units: Sequence[str]) -> list[str]:
    """Bare numbers, each with the unit from a column of units."""
    return [
        f"{cell} {unit}" if cell[-1:].isdigit() and unit not in _NO_UNIT else cell
        for cell, unit in zip(cells, units, strict=True)
    ]


def _possible_units(note: str) -> list[Mention]:
    """Each word once, and where it is introduced as a unit if it ever is. Otherwise "us" is only a word."""
    mentions = sorted(mentions_in(note), key=lambda said: said.is_introduced)
    possible = (said for said in mentions if not said.heads_a_number and (said.is_introduced or said.word != "us"))
    return list({said.word: said for said in possible}.values())


def _bare(cell: str) -> str:
    cell = cell.strip("# ").removeprefix("in ")
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _unit_in(cell: str, kind: Kind) -> str:
    """A cell that is a unit or a prefix, or the unit in a description such as `time constant in ms`."""
    if (whole := _bare(cell)) in _NO_UNIT or len(cell) > LONGEST_HEADER:
        return ""
    is_prefix = whole.isalpha() and whole not in ("N", "P", "G") and kind.size_of(whole)  # those are symbols
    if kind.has_unit(whole) or is_prefix:
        return whole
    parts = ("".join(groups) for groups in _IN_A_DESCRIPTION.findall(cell))
    return next((part for part in parts if part not in _NO_UNIT and kind.has_unit(part)), "")


def _hint_in(description: str, kind: Kind) -> str:
    """A description that seems to hold a unit, although `_unit_in` finds none."""
    words = (mention.word for mention in mentions_in(description))
    has_brackets = "[" in description and _bare(description[description.index("[") :]) not in _NO_UNIT
    return description if has_brackets or any(map(kind.is_scaled_by, words)) else ""


def _differs(word: str, unit: str, kind: Kind) -> bool:
    return kind.is_scaled_by(word) and kind.size_of(word) != kind.size_of(unit)


def _reconciled(quantity: Quantity, first: str, second: str, row: int) -> str:
    """Two rows must agree, except that a prefix alone goes with a unit that has none."""
    kind = quantity.kind
    if kind.size_of(first) == kind.size_of(second):
        return second
    for prefix, unit in ((first, second), (second, first)):
        if not kind.has_unit(prefix) and kind.has_unit(prefix + unit):
            return prefix + unit
    raise Refusal(f"{quantity.name} is said to be both in {first} and in {second}; keep one", row)
