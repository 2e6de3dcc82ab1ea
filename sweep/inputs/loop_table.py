"""A table of designs, read in: one loop in each row."""

import difflib
import logging
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files.delimited import Table, read_table
from .statement import refuse_charge_pump
from .units import Kind, read_column, split_header
from .vocabulary import NUMBERS, WORDS

MAX_BYTES, MAX_ROWS = 500_000_000, 5_000_000

_NAMES = {name.replace("_", ""): name for name in (*NUMBERS, *WORDS, "numerator", "denominator", "waveforms")}


def _known(name: str) -> str | None:
    """The parameter that a column is named for: tau1, tau_1 or τ₁."""
    return _NAMES.get(unicodedata.normalize("NFKC", name).replace("τ", "tau").replace("ζ", "zeta").replace("_", ""))


def _kind_of(name: str) -> Kind | None:
    return NUMBERS[known].kind if (known := _known(name)) in NUMBERS else None


def _is_parameter(header: str) -> bool:
    return _known(split_header(header, _kind_of)[0]) is not None


@dataclass
class LoopTable:
    """Its parameters by name, all its `columns` as they go out, and what is wrong with bad rows, by their place."""

    rows: list[int]
    parameters: dict[str, Any]
    columns: list[tuple[str, Any]]
    faults: dict[int, str]

    @staticmethod
    def read(path: Path) -> "LoopTable":
        table, headers = _with_units(read_table(path, MAX_BYTES, MAX_ROWS, _is_parameter))
        if not table.rows:
            raise ValueError(f"{path} has a header but no rows")
        mark = table.decimal_mark(i for i, (name, _) in enumerate(headers) if name in NUMBERS)
        overfull = "it has more cells than the header; put a cell that holds the separator in quotes"
        designs = LoopTable(table.rows, {}, [], dict.fromkeys(table.overfull, overfull))
        for header, (name, unit), cells in zip(table.header or (), headers, table.columns, strict=True):
            refuse_charge_pump(name)
            if name in designs.parameters:
                raise ValueError(f"{path} has two columns for {name}; keep one")
            if name in NUMBERS:
                designs.parameters[name] = designs._numbers(name, cells, unit, mark)
            elif _known(name):
                designs.parameters[name] = _words(name, cells, mark, path.parent)
            elif close := difflib.get_close_matches(name, _NAMES.values(), 1, 0.85):
                logging.getLogger("pllsweep").warning(
                    "the column %r only passes through; did you mean %s?", header, close[0]
                )
            designs.columns.append((name, designs.parameters[name]) if _known(name) else (header, cells))
        for place in designs.faults:
            if sum(_is_parameter(cells[place]) for cells in table.columns) > len(designs.parameters) / 2:
                raise ValueError(f"{path}, row {table.rows[place]}: a second, different header; make it two files")
        return designs

    def _numbers(self, name: str, cells: Any, unit: str, mark: str) -> Any:
        values, faults = read_column(name, cells, NUMBERS[name].kind, unit, mark)
        allowed = NUMBERS[name].allowed
        for place in np.flatnonzero(~allowed.holds(values) & ~np.isnan(values)).tolist():
            faults[place] = allowed.complaint(name, values[place])
        self.faults = faults | self.faults
        return values

    def groups(self) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The places of sound rows that state their loops alike, and their parameters."""
        key = np.zeros(len(self.rows), np.int64)
        for name, cells in self.parameters.items():
            if name in NUMBERS:  # a τ3 of 0 makes a loop of lower order
                codes = np.isnan(cells) + 2 * ((cells == 0) & (name == "tau3"))
            else:
                index = {text: code for code, text in enumerate(dict.fromkeys(cells))}
                codes = np.array(list(map(index.__getitem__, cells)))
            if codes.any():
                key = np.unique(key * (int(codes.max()) + 1) + codes, return_inverse=True)[1]
        key[list(self.faults)] = -1
        order = np.argsort(key, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
            if key[places[0]] >= 0:
                first = self.row(places[0])
                varying = (name for name, value in first.items() if name in NUMBERS and (name, value) != ("tau3", 0))
                yield places, first | {name: self.parameters[name][places] for name in varying}

    def row(self, place: int) -> dict[str, Any]:
        """One row's parameters, without its empty cells."""
        cells = {name: column[place] for name, column in self.parameters.items()}
        return {name: cell for name, cell in cells.items() if (not np.isnan(cell) if name in NUMBERS else cell)}


def _with_units(table: Table) -> tuple[Table, list[tuple[str, str]]]:
    """Each column's name and unit, which may stand in a row of its own under the header."""
    headers = [split_header(header, _kind_of) for header in table.header or ()]
    headers = [(_known(name) or name, unit) for name, unit in headers]
    below = {
        i: table.columns[i][0].strip("[]()") for i, (name, _) in enumerate(headers) if name in NUMBERS and table.rows
    }
    if any(unit[:1].isdigit() and "/" not in unit for unit in below.values() if unit != "1") or not any(
        unit != "1" and NUMBERS[headers[i][0]].kind.has_unit(unit) for i, unit in below.items()
    ):
        return table, headers
    rest = replace(
        table,
        columns=[cells[1:] for cells in table.columns],
        rows=table.rows[1:],
        overfull=[i - 1 for i in table.overfull if i],
    )
    return rest, [(name, below.get(i, "").strip("-") or unit) for i, (name, unit) in enumerate(headers)]


def _words(name: str, cells: Any, mark: str, folder: Path) -> list[str]:
    if name == "detector_file":
        return [cell and str(folder / cell) for cell in cells]
    return (
        [cell.replace(",", ".") for cell in cells]
        if mark == "," and name != "waveforms"
        else list(map(str.lower, cells))
    )
