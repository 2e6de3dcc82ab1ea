"""A table that is found by the names in its header."""

import csv
import gc
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .numbers import is_number
from .records import Record
from .sheets import MAX_COLUMNS, PREAMBLE, Sheet, read_sheet

_OPENING = 200_000  # characters in which the header is looked for
_MOST_CELLS = 200_000_000  # short rows are filled up, so a small file could ask for any amount of memory


@dataclass(frozen=True)
class NamedTable:
    """Trimmed cells by column, for the `rows` under the header. The places in `overfull` have extra cells.

    `above` are the rows over the header, and `comments` those under it that are one cell starting with #.
    """

    header: Record
    columns: list[Sequence[str]]
    rows: list[int]
    overfull: list[int]
    above: list[Record]
    comments: list[Record]
    delimiter: str


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A million new lists would set off the garbage collector over and over, for nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def read_named_table(path: Path, most_bytes: int, most_rows: int, known: Callable[[str], bool]) -> NamedTable | None:
    """The table under the first row with the most `known` names, if there is such a row."""
    sheet = read_sheet(path, most_bytes, most_rows, lambda sheet: _has_table(sheet, known))
    try:
        if (found := _header_of(sheet, known)) is None:
            return None
        delimiter, (header_row, names) = found
        records = list(sheet.records(delimiter))
    except csv.Error as fault:
        raise ValueError(f"{path} is not a readable table ({fault}); check its quotation marks") from None
    place = next(place for place, (row, _) in enumerate(records) if row == header_row)
    above, body, width = records[:place], records[place + 1 :], len(names)
    if width > MAX_COLUMNS or width * len(body) > _MOST_CELLS:
        raise ValueError(f"{path} has {width:,} columns of {len(body):,} rows, which is too many cells; split it up")
    if '"' in sheet.text:
        _refuse_swallowed_rows(path, sheet.text, body, delimiter, [i for i, name in enumerate(names) if known(name)])
    if comments := [record for record in body if len(record[1]) == 1 and _is_comment(record[1])]:
        body = [record for record in body if not _is_comment(record[1])]

    overfull = [place for place, (_, cells) in enumerate(body) if len(cells) > width]
    columns: list[Sequence[str]] = list(itertools.zip_longest(*(cells[:width] for _, cells in body), fillvalue=""))
    columns += [("",) * len(body)] * (width - len(columns))
    return NamedTable((header_row, names), columns, [row for row, _ in body], overfull, above, comments, delimiter)


def _is_comment(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith("#")


def _header_of(sheet: Sheet, known: Callable[[str], bool]) -> tuple[str, Record] | None:
    """The delimiter and the row that give the most known names."""
    best, found = 0, None
    for delimiter in sheet.delimiters:
        records = (record for record in sheet.records(delimiter, _OPENING) if not _is_comment(record[1]))
        for row, cells in itertools.islice(records, PREAMBLE):
            score = sum(map(known, cells[:MAX_COLUMNS]))
            if score > best and (delimiter != " " or score == len(cells)):  # a title may mention names too
                best, found = score, (delimiter, (row, cells))
    return found


def _has_table(sheet: Sheet, known: Callable[[str], bool]) -> bool:
    return _header_of(sheet, known) is not None


def _refuse_swallowed_rows(path: Path, text: str, body: list[Record], delimiter: str, named: list[int]) -> None:
    """A quoted cell may have line breaks, but not lines that are rows of the table, and it must end."""

    def is_row(line: str) -> bool:
        cells = line.split(delimiter)
        filled = [cells[i].strip(' "') for i in named if i < len(cells) and cells[i].strip(' "')]
        words = [cell for cell in filled if not is_number(cell)]
        is_prose = not filled or 2 * len(words) > len(filled) or any(" " in cell for cell in words)
        return len(cells) > max(named[-1], 1) and not is_prose

    for row, cells in body:
        for cell in cells:
            if "\n" not in cell:
                continue
            runs_to_the_end = row == body[-1][0] and text.rstrip().endswith(cell) and not cell.endswith('"')
            if runs_to_the_end or any(map(is_row, cell.split("\n")[1:])):
                raise ValueError(
                    f"{path}, row {row}: a quotation mark is not closed, and takes in the next rows; close it"
                )
