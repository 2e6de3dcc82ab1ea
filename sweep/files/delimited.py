"""Tables as spreadsheets and instruments save them."""

import csv
import gc
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .decoding import read_text
from .numbers import NUMBER, decimal_mark_of

_DELIMITERS = "\t;|, "
_PREAMBLE = 60  # rows in which the table must start
_WITH_UNIT = re.compile(rf"{NUMBER}\s*[^\d\s,;|]{{0,8}}")
_FIRST_NUMBERS = re.compile(rf"^(?=[^\n]*[.,])({NUMBER})", re.MULTILINE)


@dataclass(frozen=True)
class Table:
    """Trimmed cells by column. `rows` are the row numbers that a spreadsheet shows; `overfull` have extra cells."""

    header: list[str] | None
    columns: list[Sequence[str]]
    rows: list[int]
    overfull: list[int]
    delimiter: str

    def decimal_mark(self, numeric: Iterable[int]) -> str:
        """What these columns prove the decimal mark to be, as `plain_number` takes it."""
        marks = set()
        for column in numeric:
            text = "\n".join(self.columns[column])
            for number in _FIRST_NUMBERS.finditer(text):
                marks.add(decimal_mark_of(number[1]))
                if marks - {""} and not ("," in text and "." in text):
                    break
        marks.discard("")
        return marks.pop() if len(marks) == 1 else "" if marks or self.delimiter == ";" else "?"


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
def read_table(path: Path, most_bytes: int, most_rows: int, known: Callable[[str], bool] | None = None) -> Table:
    """A table whose header is the first row with the most `known` names; or, without that, a table of numbers."""
    text = read_text(path, most_bytes)
    if (
        text.count("\n") > most_rows + _PREAMBLE
        and sum(1 for _ in re.finditer(r"\n[^\n]", text)) > most_rows + _PREAMBLE
    ):
        raise ValueError(f"{path} has more than the limit of {most_rows:,} rows; split it up")
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    try:
        openings = {
            mark: list(itertools.islice(_records(text[:200_000], mark), _PREAMBLE))
            for mark in (declared[1] if declared else _DELIMITERS)
        }
        start = _by_names(openings, known) if known else _by_numbers(openings)
        if start is None:
            wanted = (
                "header with the names of loop parameters, such as kvco, tau1, tau2" if known else "rows of numbers"
            )
            raise ValueError(f"{path} has no {wanted}")
        delimiter, header, first = start
        body = [(row, cells) for row, cells in _records(text, delimiter) if row >= first and cells != header]
    except csv.Error as fault:
        raise ValueError(f"{path} is not a readable table ({fault}); check its quotation marks") from None
    width = len(header) if header and known else max((len(cells) for _, cells in body), default=0)
    if '"' in text:
        _refuse_swallowed_rows(path, body, delimiter, width)
    overfull = [i for i, (_, cells) in enumerate(body) if len(cells) > width]
    columns: list[Sequence[str]] = list(itertools.zip_longest(*(cells[:width] for _, cells in body), fillvalue=""))
    columns += [("",) * len(body)] * (width - len(columns))
    names = (header or []) + [""] * width
    used = [i for i in range(width) if names[i] or any(columns[i])]
    return Table(
        header and [names[i] for i in used], [columns[i] for i in used], [row for row, _ in body], overfull, delimiter
    )


def _refuse_swallowed_rows(path: Path, body: list[tuple[int, list[str]]], delimiter: str, width: int) -> None:
    for row, cells in body:
        for cell in cells:
            if "\n" in cell and any(line.count(delimiter) >= max(width - 1, 2) for line in cell.split("\n")[1:]):
                raise ValueError(
                    f"{path}, row {row}: a quotation mark is not closed, and takes in the next rows; close it"
                )


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, without their trailing empty cells."""
    for row, record in enumerate(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1):
        cells = list(map(str.strip, record))
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (len(cells) == 1 and cells[0].startswith("#")):
            yield row, cells


_Openings = dict[str, list[tuple[int, list[str]]]]
_Start = tuple[str, list[str] | None, int]


def _by_names(openings: _Openings, known: Callable[[str], bool]) -> _Start | None:
    best, start = 0, None
    for delimiter, records in openings.items():
        for row, cells in records:
            score = sum(map(known, cells))
            if score > best and (delimiter != " " or score == len(cells)):  # a title may mention names too
                best, start = score, (delimiter, cells, row + 1)
    return start


def is_number(cell: str) -> bool:
    """With or without a unit."""
    return bool(_WITH_UNIT.fullmatch(cell))


def _by_numbers(openings: _Openings) -> _Start | None:
    def is_data(cells: list[str]) -> bool:
        return sum(map(is_number, cells)) > 1

    def score(delimiter: str) -> tuple[int, int]:
        rows = [cells for _, cells in openings[delimiter] if is_data(cells)]
        return len(rows), -max(map(len, rows), default=0)

    delimiter = max(openings, key=score)
    records = openings[delimiter]
    if (first := next((i for i, (_, cells) in enumerate(records) if is_data(cells)), None)) is None:
        return None
    while first and any(map(is_number, records[first - 1][1])) and delimiter != " ":
        first -= 1  # a row with a bad value, which must be reported and not taken for a title
    above = [cells for _, cells in records[:first]]
    if delimiter == " ":
        above = [re.findall(r"[^\s\[(#]+(?:\s*[\[(][^\])]*[\])])?", " ".join(cells)) for cells in above]
    # The header is the last row with a cell for each column, unless another just above it gives the units.
    wide = [cells for cells in above if len(cells) >= sum(map(is_number, records[first][1])) and len(cells) > 1]
    with_units = [cells for cells in wide[-3:] if re.search(r"\[.+\]|\(.+\)", "".join(cells))]
    return delimiter, (with_units or wide)[-1] if wide else None, records[first][0]
