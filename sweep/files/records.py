"""One row of a table, from text or from a workbook."""

from collections.abc import Iterable

Record = tuple[int, list[str]]
"""A row's number as a spreadsheet shows it, and its trimmed cells, without the empty ones at its end."""


def trimmed(record: Iterable[str]) -> list[str]:
    cells = list(map(str.strip, record))
    while cells and not cells[-1]:
        cells.pop()
    return cells
