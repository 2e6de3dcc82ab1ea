"""Tables, detector files and sweep files give what a clean one gives, however they were saved."""

import csv
from pathlib import Path

import numpy as np
import pytest

import pllsweep as pll
from pllsweep.analysis import table
from pllsweep.engine.sweep import Sweep

TABLE = "name,filter,detector,kvco,tau1 [ms],tau2\ncafé,pi,sin,250,63.3,22500µs\nb,lead-lag,xor,1.5kHz/V,63.3,0.0185\n"
DETECTOR = "phase [deg],value [mV]\n" + "".join(
    f"{angle:.1f},{500 * np.sin(np.radians(angle)):.4f}\n" for angle in np.arange(0, 361, 22.5)
)
SWEEP = """[loop]
filter = "pi"
detector = "sin"
tau1 = "2.5µs"
kvco = 0.5
[axes]
tau2 = [0.25, 1.5]
[compute]
quantities = ["lock_in"]
"""


def european(text):
    return text.replace(",", ";").replace(".", ",").encode()


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": european,
    "tabs": lambda text: (text.replace(" ", "\t") if "=" in text else text.replace(",", "\t")).encode(),
    "capitals": lambda text: (
        "".join(char.upper() if char.isascii() else char for char in text)
        .replace("CAF", "caf")
        .replace("\nB,", "\nb,")
        .replace("NAME", "name")
        .encode()
    ),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n ").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n" if "=" in text else "\n,,\n\n")).encode(),
    "title": lambda text: ("Loop study, kvco at 25 °C; rev 2\n\n" + text).encode(),
}


def from_table(path):
    table.tabulate(path, path.with_name("out.csv"), {}, None)
    return path.with_name("out.csv").read_text(encoding="utf-8")


READERS = {
    TABLE: from_table,
    DETECTOR: lambda path: [
        part.tolist() for part in vars(pll.Tabulated.from_file(path)).values() if isinstance(part, np.ndarray)
    ],
    SWEEP: lambda path: Sweep.read(path).definition,
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("text", READERS, ids=["table", "detector", "sweep"])
def test_same_result(text, how, tmp_path):
    (tmp_path / "clean").write_text(text, encoding="utf-8")
    (tmp_path / "saved").write_bytes(SAVED[how](text))
    assert READERS[text](tmp_path / "saved") == READERS[text](tmp_path / "clean")


@pytest.mark.parametrize("layout", ["{},{}\n", "{} {}\n", "  {}\t{}\n"])
def test_a_detector_file_needs_no_header(layout, tmp_path):
    phase = np.linspace(-np.pi, np.pi, 9)
    (tmp_path / "pd").write_text("".join(map(layout.format, phase, np.sin(phase))))
    assert pll.Tabulated.from_file(tmp_path / "pd").value.tolist() == np.sin(phase).tolist()


@pytest.mark.parametrize(
    "rows, kvco",
    [
        ("1,000;1;1\n2;1;0,5", 1),
        ("1.000;1;1\n2;1;0,5", 1000),
        ("1,000;1;1\n2;1;0.5", 1000),
        ("1 000;1;1\n2;1;1", 1000),
        ("1,000;1;1\n2;1;1", None),
        ("1.000;1;1\n2;1;1", None),
        ("1,000;1;1\n2;0,5;0.5", None),
    ],
)
def test_other_cells_settle_a_thousand_or_nothing_does(cli, rows, kvco):
    Path("in.csv").write_text("kvco;tau1;tau2\n" + rows)
    assert cli("ranges --table in.csv --out out.csv --filter pi --detector sin").code == 0
    first = next(csv.DictReader(Path("out.csv").read_text().splitlines()))
    if kvco:
        assert float(first["kvco"]) == kvco
    else:
        assert first["lock_in_status"] == "invalid" and first["message"].startswith(
            f"row 2: kvco: {rows[:5]} is ambiguous"
        )


def test_limits(refused, monkeypatch):
    with Path("huge").open("wb") as file:
        file.truncate(10**9)
    refused("ranges --table huge --out out.csv", "limit of 500 MB")
    refused("run huge --out out.zarr", "limit of 4 MB")
    refused("ranges --detector-file huge", "limit of 16 MB")
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    Path("long").write_text("kvco\n" + "1\n" * 200)
    refused("ranges --table long --out out.csv", "limit of 100 rows")


def test_a_bad_cell_in_a_detector_file_is_named(refused):
    Path("pd.csv").write_text(DETECTOR.replace("45.0,353.5534", "45.0,n/a"))
    refused("ranges --detector-file pd.csv", "pd.csv, row 4", "n/a")
