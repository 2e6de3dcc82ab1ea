"""The ranges of a table of designs, one loop in each row."""

import difflib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import whole_file
from ..files.csv_output import write_rows
from ..files.delimited import Table, read_table
from ..kernels.arrays import Array, blocks
from ..kernels.codes import Status
from ..model.statement import build_loop, read_values, refuse_charge_pump
from ..model.units import read_column, split_header
from ..model.vocabulary import NUMBERS, WORDS
from .grid import Arrays
from .options import is_signal_model, names_among
from .ranges import RangeRequest, applicable
from .variables import RANGES, VARIABLES, variables_of

MAX_BYTES, MAX_ROWS = 500_000_000, 5_000_000

_TEXT = (*WORDS, "numerator", "denominator", "waveforms")
_EXPLAINED = 2000  # impossible rows whose message is worked out one by one


def _is_parameter(header: str) -> bool:
    return split_header(header)[0] in (*NUMBERS, *_TEXT)


@dataclass
class Designs:
    """A table read in: its parameters by name, all its `columns` as they go out, and what is wrong with bad rows."""

    rows: list[int]
    parameters: Arrays
    columns: list[tuple[str, Any]]
    faults: dict[int, str]

    @staticmethod
    def read(path: Path) -> "Designs":
        table = read_table(path, MAX_BYTES, MAX_ROWS, _is_parameter)
        if not table.rows:
            raise ValueError(f"{path} has a header but no rows")
        assert table.header is not None
        headers = [split_header(header) for header in table.header]
        mark = table.decimal_mark(i for i, (name, _) in enumerate(headers) if name in NUMBERS)
        overfull = "it has more cells than the header; put a cell that holds the separator in quotes"
        designs = Designs(table.rows, {}, [], dict.fromkeys(table.overfull, overfull))
        for i, (name, unit) in enumerate(headers):
            designs._add(table, i, name, unit, mark)
        return designs

    def _add(self, table: Table, i: int, name: str, unit: str, mark: str) -> None:
        assert table.header is not None
        cells: Any = table.columns[i]
        refuse_charge_pump(name)
        if name in self.parameters:
            raise ValueError(f"the table has two columns for {name}; keep one")
        if name in NUMBERS:
            cells, faults = read_column(name, cells, NUMBERS[name].kind, unit, mark)
            allowed = NUMBERS[name].allowed
            for row in np.flatnonzero(~allowed.holds(cells) & ~np.isnan(cells)).tolist():
                faults[row] = allowed.complaint(name, cells[row])
            self.faults = faults | self.faults
        elif name in ("filter", "detector"):
            cells = list(map(str.lower, cells))
        elif name not in _TEXT:
            if close := difflib.get_close_matches(name, (*NUMBERS, *_TEXT), 1, 0.85):
                logging.getLogger("pllsweep").warning(
                    "the column %r only passes through; did you mean %s?", table.header[i], close[0]
                )
            self.columns.append((table.header[i] + "_input" * (name in (*VARIABLES, "message")), cells))
            return
        self.parameters[name] = cells
        self.columns.append((name, cells))

    def groups(self) -> Iterator[tuple[Array, Arrays]]:
        """Sound rows that state their loops alike, and their parameters."""
        key = np.zeros(len(self.rows), np.int64)
        for name, cells in self.parameters.items():
            if name in NUMBERS:
                codes = np.isnan(cells) | ((name == "tau3") & (cells == 0))
            else:
                index = {text: code for code, text in enumerate(dict.fromkeys(cells))}
                codes = np.array(list(map(index.__getitem__, cells)))
            if codes.any():
                key = np.unique(key * (int(codes.max()) + 1) + codes, return_inverse=True)[1]
        key[list(self.faults)] = -1
        order = np.argsort(key, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
            if key[rows[0]] >= 0:
                yield (
                    rows,
                    {
                        name: self.parameters[name][rows] if name in NUMBERS else value
                        for name, value in self.row(rows[0]).items()
                    },
                )

    def row(self, row: int) -> Arrays:
        """One row's parameters, without its empty cells."""
        cells = {name: column[row] for name, column in self.parameters.items()}
        return {
            name: cell for name, cell in cells.items() if cell == cell and cell != "" and (name, cell) != ("tau3", 0)
        }


def tabulate(
    source: Path, target: Path, shared: Mapping[str, Any], quantities: Sequence[str] | None, **options: Any
) -> Designs:
    """Write each row with its ranges. `shared` parameters stand in where a row has none."""
    if target.exists() and source.exists() and target.samefile(source):
        raise ValueError(f"{target} is the table itself; write the results to another file")
    names = names_among(
        quantities or (["lock_in"] if options.get("model") == "signal" else ["hold_in", "pull_in", "lock_in"]), RANGES
    )
    shared, designs = read_values(shared), Designs.read(source)
    size = len(designs.rows)
    results = {name: VARIABLES[name].blank(size) for quantity in names for name in variables_of(quantity)}
    for rows, values in designs.groups():
        try:
            _compute(rows, {**shared, **values}, names, quantities is None, options, results)
        except ValueError as fault:
            designs.faults |= dict.fromkeys(rows.tolist(), str(fault))
    unexplained = [
        row
        for row in np.flatnonzero(results[f"{names[0]}_status"] == Status.INVALID).tolist()
        if row not in designs.faults
    ]
    for count, row in enumerate(unexplained):
        designs.faults[row] = "these numbers are not a possible loop"
        try:
            if count < _EXPLAINED:
                build_loop(**{**shared, **designs.row(row)})
        except ValueError as fault:
            designs.faults[row] = str(fault)
    if len(designs.faults) == size:
        raise ValueError(
            f"{source}, row {designs.rows[0]}: {designs.faults[0]}" + " (and no other row is sound)" * (size > 1)
        )

    messages = [""] * size
    for row, fault_text in designs.faults.items():
        messages[row] = f"row {designs.rows[row]}: {fault_text}"
    columns = [
        *designs.columns,
        *((name, VARIABLES[name].readable(values)) for name, values in results.items()),
        ("message", messages),
    ]
    with whole_file(target) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [[name] for name, _ in columns])
        for block in blocks(size):
            write_rows(file, [cells[block] for _, cells in columns])
    return designs


def _compute(
    rows: Array, values: Arrays, names: Sequence[str], by_default: bool, options: Arrays, results: Arrays
) -> None:
    with np.errstate(all="ignore"):
        loop = build_loop(**values)
        possible = applicable(loop, is_signal_model(loop, options.get("model", "phase")))
        wanted = [name for name in names if name in possible]
        request = RangeRequest.of(loop, None if by_default else wanted or names, **options)
        found = request.compute(loop)
    for name in names:
        invalid = found[f"{request.quantities[0]}_status"] == Status.INVALID
        results[f"{name}_status"][rows] = np.where(invalid, Status.INVALID, Status.NOT_APPLICABLE)
    for name, column in found.items():
        results[name][rows] = column
