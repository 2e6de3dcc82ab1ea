"""Comma-separated output that is safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[+-](\d*[.,])?\d+([eE][+-]?\d+)?")


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula. Plain numbers, signed ones too, are left alone."""
    return "'" + text if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def write_rows(file: TextIO, columns: Sequence[Any]) -> None:
    """Each column is a float array, written in full with NaN as an empty cell, or else a sequence of text."""
    cells = []
    for column in columns:
        if isinstance(column, np.ndarray) and column.dtype.kind == "f":
            cells.append(np.where(np.isnan(column), "", column.astype(object)).tolist())
        else:
            safe = {text: inert(text) for text in set(column)}
            cells.append(list(map(safe.__getitem__, column)))
    csv.writer(file, lineterminator="\n").writerows(zip(*cells, strict=True))
