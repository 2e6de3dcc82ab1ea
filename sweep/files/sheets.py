"""Rows of cells, from delimited text or from the sheets of a workbook."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .decoding import ZIP, as_text, read_bytes
from .numbers import decimal_marks_in
from .records import Record, trimmed

MAX_COLUMNS = 16_384  # as many as a spreadsheet has
PREAMBLE = 60  # rows that may come before a table
WORKBOOK = ""  # the delimiter of cells that were never text
_DELIMITERS = "\t;|, "


@dataclass(frozen=True)
class Sheet:
    """Text whose delimiter is still to be found, or else a workbook's sheet, with its name and its `cells`."""

    text: str = ""
    name: str = ""
    cells: Sequence[Record] | None = None

    @property
    def delimiters(self) -> Sequence[str]:
        """Those that it may have, the likeliest first."""
        if self.cells is not None:
            return [WORKBOOK]
        declared = re.match(r'"?sep=(.)"?\n', self.text, re.IGNORECASE)
        return declared[1] if declared else _DELIMITERS

    def records(self, delimiter: str, characters: int | None = None) -> Iterator[Record]:
        """The rows that are not empty, of the whole text or of its first characters."""
        if self.cells is not None:
            yield from self.cells
            return
        text = io.StringIO(self.text[:characters])
        for row, record in enumerate(csv.reader(text, delimiter=delimiter, skipinitialspace=True), 1):
            if cells := trimmed(record):
                yield row, cells


def read_sheet(path: Path, most_bytes: int, most_rows: int, is_wanted: Callable[[Sheet], bool]) -> Sheet:
    """A text file, or the one visible sheet of a workbook that has what is wanted."""
    content = read_bytes(path, most_bytes)
    if not content.startswith(ZIP):
        text, allowed = as_text(path, content), most_rows + PREAMBLE
        if text.count("\n") > allowed and sum(1 for _ in re.finditer(r"\n[^\n]", text)) > allowed:
            raise ValueError(f"{path} has more than the limit of {most_rows:,} rows; split it up")
        return Sheet(text)

    from .workbook import read_workbook

    visible, hidden = read_workbook(path, content, most_bytes, most_rows)
    sheets = [Sheet(name=name, cells=cells) for name, cells in visible.items() if cells]
    wanted = list(filter(is_wanted, sheets))
    if len(wanted) > 1:
        names = ", ".join(repr(sheet.name) for sheet in wanted[:5])
        raise ValueError(f"{path} has tables on several sheets, {names}; hide all but one, or save that one as CSV")
    if not wanted and hidden:
        raise ValueError(f"{path} has no table on a visible sheet; if it is on {hidden[0]!r}, unhide that")
    if wanted and (hidden or len(sheets) > 1):
        logging.getLogger("pllsweep").warning("%s: only the sheet %r is read", path, wanted[0].name)
    return wanted[0] if wanted else Sheet(cells=[])


def decimal_mark(columns: Iterable[Sequence[str]], delimiter: str) -> str:
    """What columns of numbers prove the decimal mark to be, as `plain_number` takes it."""
    marks = decimal_marks_in(columns)
    if delimiter == WORKBOOK:  # true numbers always come with a point, which proves nothing of those typed as text
        return "" if "," in marks else "?"
    if len(marks) == 1:
        return marks.pop()
    return "" if marks or delimiter == ";" else "?"
