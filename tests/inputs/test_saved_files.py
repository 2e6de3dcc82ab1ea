"""Tables, detector files and sweep files give what a clean one gives, however they were saved."""

import csv
from pathlib import Path

import numpy as np
import pytest

import pllsweep as pll
from pllsweep.analysis import table
from pllsweep.engine.definition import Sweep
from pllsweep.inputs import loop_table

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
    monkeypatch.setattr(loop_table, "MAX_ROWS", 100)
    Path("long").write_text("kvco\n" + "1\n" * 200)
    refused("ranges --table long --out out.csv", "limit of 100 rows")


@pytest.mark.parametrize("old, new, row", [("45.0,353.5534", "45.0,n/a", 4), ("\n0.0,", "\nn/a,", 2)])
def test_a_bad_cell_in_a_detector_file_is_named(refused, old, new, row):
    Path("pd.csv").write_text(DETECTOR.replace(old, new))
    refused("ranges --detector-file pd.csv", f"pd.csv, row {row}", "n/a")


def first_row(cli, text, flags=""):
    Path("in.csv").write_text(text, encoding="utf-8")
    assert cli(f"ranges --table in.csv --out out.csv --filter pi --detector sin {flags}").code == 0
    return next(csv.DictReader(Path("out.csv").read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize(
    "text",
    [
        "kvco,tau1,tau2\n2.500E+02,6.330E-02,2.250E-02",
        "kvco;tau1;tau2\n2,500E+02;6,330E-02;2,250E-02",
        "kvco [Hz/V],tau1 [us],tau2\n0.03978873577297384k,63.3m,22.5m",
        "kvco,tau1,tau2\nrad/s/V,[ms],ms\n250,63.3,22.5",
        "# K_vco,τ₁/ms,tau2_us,cp\n250,63.3,22500,1.33",
        "kvco,tau1,tau2,tau3\n250,0.0633,0.0225,0",
    ],
)
def test_spellings_of_one_row(cli, text):
    assert float(first_row(cli, text, "--tau3 2ms" * ("tau3" in text))["lock_in"]) == pytest.approx(60.998814)


@pytest.mark.parametrize(
    "rows, word", [('1,1,1,"5 inch\n2,1,1,b\n3,1,1,c', "not closed"), ("1,1,1,a\ntau1 [ms],kvco,tau2\n1,1,1", "second")]
)
def test_tables_whose_later_rows_would_be_misread(refused, rows, word):
    Path("in.csv").write_text("kvco,tau1,tau2,note\n" + rows)
    refused("ranges --table in.csv --out out.csv --filter pi --detector sin", "row", word)


@pytest.mark.parametrize(
    "header, row",
    [
        ("phase [deg],output [mV],comment", "{},{}"),
        ("phase [deg],output [mV]\nCH1,CH2", "{},{},fine"),
        ("phase [deg],phase detector output [mV] avg", "{:.3E},{:.3E}"),
        ("Vout/mV,,angle_deg", "{1},,{0}"),
        ("phase;value\ndeg;mV", "{};{}"),
    ],
)
def test_a_detector_file_keeps_its_units(header, row, tmp_path):
    (tmp_path / "pd").write_text("\n".join([header, *map(row.format, (-90, 90, 270), (-1500, 1500, -1500))]))
    detector = pll.Tabulated.from_file(tmp_path / "pd")
    assert (detector.phase[1], detector.value[1]) == pytest.approx((np.pi / 2, 1.5))
    stated = pll.build_loop(filter="pi", detector_file=tmp_path / "pd", amplitude=2.5, kp=1, ki=1)
    assert stated.detector._scale()[0] == pytest.approx(2.5)


@pytest.mark.parametrize(
    "lines, tau1",
    [
        ('tau1 = "1,500"\ntau2 = "0,5"', 1.5),
        ("tau1 = 1,500 ms\ntau2 = 0,5", 0.0015),
        ("tau1 = 1,500\ntau2 = .5", 1500),
        ('tau1 = "1,500 ms"\ntau2 = 1', 1.5),
    ],
)
def test_a_sweep_files_other_numbers_settle_a_comma(lines, tau1, tmp_path):
    text = (
        f"[loop]\nfilter = pi\ndetector = sin\n{lines}\n[axes]\nkvco = [1k, 2 kHz/V]\n[compute]\nquantities = [lock_in]"
    )
    (tmp_path / "sweep").write_text(text)
    sweep = Sweep.read(tmp_path / "sweep")
    assert (sweep.fixed["tau1"], *sweep.axes["kvco"].values) == pytest.approx((tau1, 1000, 4000 * np.pi))
