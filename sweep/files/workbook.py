"""The cells of an .xlsx workbook, as text.

A cell whose number is in doubt becomes text that is no number, so that whoever needs a number there refuses it.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Protocol

import openpyxl
from openpyxl.utils import range_boundaries

from .numbers import is_ambiguous
from .records import Record, trimmed

MAX_UNPACKED, MAX_CELLS = 200_000_000, 5_000_000  # either takes about a minute to read
_LAST_ROW = 1 << 20
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMAT_PART = re.compile(r'"(?P<quoted>[^"]*)"?|\\(?P<escaped>.)|[_*].|\[[^\]]*\]?|(?P<code>.)', re.DOTALL)

_Rows = dict[int, list[str]]


class _Cell(Protocol):
    value: object
    data_type: str
    number_format: str | None


class _TooLarge(Exception):
    """Names the limit that a workbook passes."""


def read_workbook(
    path: Path, content: bytes, most_bytes: int, most_rows: int
) -> tuple[dict[str, list[Record]], list[str]]:
    """The rows of each visible sheet, and the names of the hidden ones."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl leaves out
            reader = _Reader(content, min(most_bytes, MAX_UNPACKED), most_rows)
            return {name: reader.records(name) for name in reader.visible}, reader.hidden
    except _TooLarge as limit:
        raise ValueError(f"{path} holds more than the limit of {limit}; save the table alone, as CSV") from None
    except Exception as fault:  # a damaged archive may raise anything
        raise ValueError(f"{path} is not a readable .xlsx workbook ({fault!s:.60}); save it as CSV") from None


class _Reader:
    def __init__(self, content: bytes, most_bytes: int, most_rows: int) -> None:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > most_bytes:
                raise _TooLarge(f"{most_bytes / 1e6:g} MB when unpacked")
            books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            self._never_calculated = any(map(_NEVER_CALCULATED.search, books))
        self._formulas, self._values = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached, keep_links=False)
            for cached in (False, True)
        )
        self._most_rows, self._cells = most_rows, 0
        self.visible = [sheet.title for sheet in self._values.worksheets if sheet.sheet_state == "visible"]
        self.hidden = [sheet.title for sheet in self._values.worksheets if sheet.sheet_state != "visible"]

    def records(self, name: str) -> list[Record]:
        with self._values[name]._get_source() as source:  # read-only sheets offer no other way to their merged cells
            xml = source.read()
        rows: _Rows = {}
        for row, cells in enumerate(self._rows(name, has_formulas=b"f>" in xml or b"f " in xml), 1):
            self._count(len(cells))
            if cells := trimmed(cells):
                rows[row] = cells
            if row > _LAST_ROW or len(rows) > self._most_rows:
                raise _TooLarge(f"{min(self._most_rows, _LAST_ROW):,} rows")
        for area in _MERGED.findall(xml):
            self._spread(rows, *range_boundaries(area.decode()))
        return sorted(rows.items())

    def _rows(self, name: str, has_formulas: bool) -> Iterator[list[str]]:
        values, formulas = self._values[name], self._formulas[name]
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
        if not has_formulas:
            return ([_shown(cell) for cell in cells] for cells in values.rows)
        return (list(map(self._result, *pair)) for pair in zip(values.rows, formulas.rows, strict=True))

    def _result(self, cached: _Cell, written: _Cell) -> str:
        """Programs that write formulas without working them out store no value, or else a 0."""
        absent = cached.value is None and cached.data_type != "str"
        if written.data_type == "f" and (absent or (self._never_calculated and cached.value == 0)):
            return "=formula with no saved value"
        return _shown(cached)

    def _spread(self, rows: _Rows, left: int, top: int, right: int, bottom: int) -> None:
        """Give each cell of a merged area its value, unless that is a title."""
        first = rows.get(top, [])
        text = first[left - 1] if left <= len(first) else ""
        is_title = len(text.split()) > 2 and sum(map(bool, first)) == 1
        if not text or is_title:
            return
        self._count(abs((bottom - top + 1) * right))
        for row in range(top, bottom + 1):
            cells = rows.setdefault(row, [])
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [text] * (right - left + 1)

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise _TooLarge(f"{MAX_CELLS:,} cells")


def _shown(cell: _Cell) -> str:
    """A number in full, with the unit or the per cent sign that its format shows. A date stays a date."""
    if cell.value is None:
        return ""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value)
    power, unit = _meaning_of(cell.number_format or "")
    digits = f"{Decimal(repr(cell.value)).scaleb(power):f}" if power else repr(cell.value)
    return f"{digits}{'0' * is_ambiguous(digits)} {unit}".strip()  # 1.2340 cannot be taken for a thousand


@lru_cache(maxsize=256)
def _meaning_of(number_format: str) -> tuple[int, str]:
    """The power of ten by which a format such as `0.0,"kHz"` scales a number, and the text that it adds."""
    codes, words = "", ""
    for part in _FORMAT_PART.finditer(re.sub("(?i)general", "0", number_format)):
        if part["code"] == ";":  # the rest is for negative numbers, or for those that fail a condition
            break
        is_letter = part["code"] and part["code"] not in "Ee" and (part["code"].isalpha() or part["code"] in "%°")
        words += part["code"] if is_letter else part["quoted"] or part["escaped"] or ""
        codes += part["code"] or ""
    if not words.strip():
        return 0, ""
    if re.search(r"\[[<>=]", number_format):
        return 0, "(in a format whose unit varies)"
    thousands = re.search(r"[0#?](,+)(?![,0#?])", codes)
    return 2 * codes.count("%") - 3 * len(thousands[1] if thousands else ""), words.strip()
