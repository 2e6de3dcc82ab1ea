"""The lines of a file of measurements: their cells, apart from their comments."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .numbers import is_number
from .records import trimmed
from .sheets import WORKBOOK, Sheet

_TRIED = 200  # lines from which the delimiter is judged
_LONGEST = 2000  # characters of a line that are searched for a delimiter or a heading
_COMMENT = re.compile(r'"?(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|[*;%!]|//)')  # but not a spreadsheet's error
_MARKS = '#*;%!/" \t'
_LATE_COMMENT = re.compile(
    r"""
    \#(?![A-Z/0]{3,5}[!?]|N/A|(?<=\d\#)\d) | //
    | (?<=\s)\*(?=\s{0,9}[^\W\d])        # but not a product
    | ;(?![;\s"]{0,30}[+\-−]?[.,]?\d)    # but not between two numbers
    """,
    re.VERBOSE,
)
_STARTS_WITH_NUMBER = re.compile(r"[+\-−]?[.,]?\d")
_SENTENCE = re.compile(r" (in|against|vs|versus) |=")
_SETTING = re.compile(r"(?i)(\w+[ -]?)?units?:?")  # as in Vertical Units,mV
_WAYS_TO_PART = (
    re.compile(r"(?:[^,;\t|\[(]|[\[(][^\])]*[\])]?)+"),  # by any delimiter outside brackets
    re.compile(r"\S+(?: \S+)*"),  # by wide gaps
    re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])]?)*|[\[(][^\])]*[\])]?"),  # into words, each with its brackets
    re.compile(r"[^\[(]*[\[(][^\])]*[\])]?|[^\[(]+"),  # after each bracket
)


@dataclass(frozen=True, slots=True)
class Line:
    """`text` is all of it but a comment's opening mark. A line that is only a comment has no cells."""

    row: int
    text: str
    cells: Sequence[str] = ()
    comment: str = ""

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def has_numbers(self) -> bool:
        """Whether it has the two that a sample needs."""
        numbers = filter(is_number, self.cells)
        return bool(next(numbers, "") and next(numbers, ""))

    @property
    def is_rule(self) -> bool:
        return not self.text.strip("-=_+|: \t")


def lines_of(sheet: Sheet) -> tuple[str, list[Line]]:
    """The delimiter that gives the most rows of numbers, and the lines that are not empty."""
    if sheet.cells is not None:
        return WORKBOOK, [_from_cells(row, cells) for row, cells in sheet.cells]
    texts = [(row, text) for row, text in _numbered(sheet.text) if text.strip()]
    tried = [(row, text[:_LONGEST]) for row, text in texts[:: 1 + len(texts) // _TRIED]]
    # A semicolon that opens most rows is no comment's mark: their first column is empty.
    indented = 2 * sum(text.lstrip().startswith(";") and is_number(text.split(";")[-1].strip()) for _, text in tried)
    empty_first = indented > sum(bool(_STARTS_WITH_NUMBER.match(text.lstrip())) for _, text in tried)

    def merit(delimiter: str) -> tuple[int, int]:
        lines = (_parted(row, text, delimiter, empty_first) for row, text in tried)
        widths = [len(line.cells) for line in lines if line.has_numbers]
        return len(widths), -max(widths, default=0)

    delimiter = max(sheet.delimiters, key=merit)
    lines = (_parted(row, text, delimiter, empty_first) for row, text in texts)
    return delimiter, [line for line in lines if line.cells or line.comment]


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    """Each row, with the line breaks inside a short quoted cell made spaces."""
    joined = re.sub(r'(?<![^,;\t\n])"[^"]{0,200}"(?![^,;\t\n])', lambda cell: cell[0].replace("\n", " "), text)
    return enumerate(joined.split("\n"), 1)


def _from_cells(row: int, cells: list[str]) -> Line:
    text = "\t".join(cells).strip()
    return _comment(row, text) if _COMMENT.match(text) else Line(row, text, cells)


def _comment(row: int, text: str) -> Line:
    words = text.lstrip(_MARKS)
    return Line(row, words, (), words)


def _parted(row: int, raw: str, delimiter: str, empty_first: bool) -> Line:
    text, comment = raw.strip(), ""
    if _COMMENT.match(text) and not (empty_first and delimiter == text[0]):
        return _comment(row, text)
    if _STARTS_WITH_NUMBER.match(text):
        for mark in _LATE_COMMENT.finditer(raw):
            if mark[0] != delimiter:
                raw, comment = raw[: mark.start()], raw[mark.end() :].strip()
                break
    if delimiter == " ":
        raw = raw.replace("\t", " ").strip()
    if '"' in raw:
        cells = next(csv.reader([raw], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = [cell for cell in raw.split(delimiter) if cell or delimiter != " "]
    return Line(row, text, trimmed(cells), comment)


def heading_cells(line: Line, numeric: list[int], delimiter: str, has_index: bool) -> list[str] | None:
    """A line as a cell for each column up to the last `numeric` one, or None if it is no heading.

    A heading is not always parted as its numbers are, and it may leave out an index.
    """
    width = numeric[-1] + 1
    is_sentence = line.comment and _SENTENCE.search(line.text) and not (has_index and delimiter == ";")
    if len(line.text) > _LONGEST or is_sentence:  # which need not keep the columns' order
        return None
    if delimiter == " ":
        own = [list(line.cells)] if '"' in line.text else []
    else:
        parted = line.cells or trimmed(line.text.split(delimiter or "\t"))
        own = [list(parted[:width])] if len(parted) > 1 else []
    ways = own + [[cell.strip(' "') for cell in way.findall(line.text)] for way in _WAYS_TO_PART]
    fitting = [cells for cells in ways if len(cells) == width]
    if has_index and width > 2:
        lacking = [["", *cells] for cells in ways if len(cells) == width - 1]
        fitting = lacking if own and len(own[0]) == width - 1 else fitting + lacking
    elif own and len(own[0]) < width:
        return None
    if not fitting or any(is_number(fitting[0][i]) for i in numeric):
        return None
    is_setting = _SETTING.fullmatch(fitting[0][0]) or (line.comment and fitting[0][0].endswith(":"))  # author: MV
    return None if is_setting else fitting[0]
