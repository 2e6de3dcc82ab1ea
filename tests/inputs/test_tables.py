"""Tables of designs whose units, blocks and names are laid out in many ways, in text and in workbooks."""

import csv
import datetime
import math
import zipfile
from pathlib import Path

import openpyxl
import pytest

import pllsweep as pll
from pllsweep.files import workbook
from pllsweep.inputs.loop_table import LoopTable

FLAGS = "ranges --out out.csv --filter pi --detector sin --table"
ROW = {"kvco": 250 * math.tau, "tau1": 0.0633, "tau2": 0.0225}
HEADER = ["kvco [Hz/V]", "tau1", "tau2"]


def read(text, tmp_path, shared=()):
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    return LoopTable.read(tmp_path / "in.csv", dict.fromkeys(shared))


def assert_rows(designs, count):
    assert (len(designs.rows), designs.faults) == (count, {})
    for place in range(count):
        assert designs.row(place) == pytest.approx(ROW)


@pytest.mark.parametrize(
    "text, count",
    [
        ("Study\nHz/V,ms,ms\nkvco,tau1,tau2\n250,63.3,22.5", 1),
        (",,[ms]\nkvco [Hz/V],tau1,tau2\n250,0.0633,22.5", 1),
        ("kvco [Hz/V],tau1,tau2\nk,m,u\n0.25,63.3,22500", 1),
        ("kvco,tau1,tau2\nVCO gain,first time constant,second time constant\nHz/V,ms,ms\n250,63.3,22.5", 1),
        ("kvco,tau1,tau2\nHz/V,ms,ms\ngain of the VCO,integrator,zero\n250,63.3,22.5", 1),
        ('kvco,tau1,tau2\nVCO gain in Hz/V,time constant (ms),"zero, us"\n250,63.3,22500', 1),
        ("Gain (Hz/V),Pole (ms),Zero (ms)\nkvco,tau1,tau2\n250,63.3,22.5", 1),
        ("kvco,tau1,tau2\nHz/V,ms,ms\n250,63.3,22.5\n\nkHz/V,us,s\n0.25,63300,0.0225", 2),
        ("Hz/V,ms,ms\nkvco,tau1,tau2\n250,63.3,22.5\nHz/V,s,s\nkvco,tau1,tau2\n250,0.0633,0.0225", 2),
        ("kvco/Hz,tau1 [ms],tau2\n250,63.3,0.0225\nkvco/kHz,tau1 [us],tau2 [ms]\n0.25,63300,22.5", 2),
        ("kvco,tau1,tau2\nHz/V,ms,ms\n250,63.3,22.5\nkvco,tau1,tau2\n250,63.3,22.5", 2),
        ("kvco,unit,tau1,tau2,tau1_unit\n250,Hz/V,63.3,0.0225,ms\n0.25,kHz/V,0.0633,0.0225,s", 2),
        ('"kvco\n[Hz/V]","tau1\nms",tau2,note\n250,63.3,0.0225,"tried\n1, 2, 3 and 4"', 1),
        ('note,kvco [Hz/V],tau1,tau2\n"a, b\nc, d, e, f",250,0.0633,0.0225', 1),
        ('"VCO gain (Hz/V)","tau1, ms",tau2\n250,63.3,0.0225', 1),
    ],
)
def test_layouts_of_units(text, count, tmp_path):
    assert_rows(read(text, tmp_path), count)


@pytest.mark.parametrize(
    "text, words",
    [
        ("kvco,tau1 [us],tau2\nHz/V,ms,ms\n1,1,1", ["row 2", "both in us and in ms"]),
        ("kvco,tau1,tau2\nHz/V,ms,ms\n1,1,1\nHz/V,us,\n1,1,1", ["row 4", "no unit for tau2"]),
        ("kvco,tau1 [ms],tau2\n1,1,1\nkvco,tau1,tau2\n1,1,1", ["row 3", "no unit for tau1"]),
        ("kvco,tau1,tau2\nHz/V,ms,min\n1,1,1", ["row 3", "tau2", "min"]),
        ("Study, times in ms\nkvco,tau1,tau2\n1,1,1", ["row 1", "'tau1 [ms]'"]),
        ("kvco,tau1,tau2\n1,1,1\nNote: times are in ms", ["row 3", "'tau1 [ms]'"]),
        ("kvco,tau1,tau2\ngain (kHz per volt),pole,zero\n1,1,1", ["row 3", "kvco", "kHz per volt"]),
        ("# all times in ms\nkvco,tau1,tau2\n1,1,1", ["row 1", "'tau1 [ms]'"]),
        ('kvco,tau1,tau2,note\n1,1,1,"5 inch\n2,1,1,7 inch"\n3,1,1,c', ["row 2", "not closed"]),
        ("Kv,tau1,tau2\n1,1,1", ["missing kvco", "call it 'kvco'"]),
        ("kvco,tau1,tau2\nHz/V,ms,ms", ["no rows"]),
        ("kvco,tau1,tau2,unit\n250,63.3,22.5,ms", ["may be meant for tau1", "tau1_unit"]),
        ("kvco,tau1,tau2,Time unit\n250,63.3,22.5,ms", ["may be meant for tau1"]),
    ],
)
def test_a_table_in_doubt_is_refused(refused, text, words):
    Path("in.csv").write_text(text)
    refused(f"{FLAGS} in.csv", *words)


def test_other_units_are_announced_and_a_stray_letter_gives_none(tmp_path):
    assert read("kvco,tau1\n1,1\nHz,ms\n1,1", tmp_path).remarks == ["from row 3 on, the units are Hz, ms"]
    designs = read("kvco,tau1\n1,1\n1,m\n1,1", tmp_path)
    assert (list(designs.faults), designs.row(2)) == ([1], {"kvco": 1, "tau1": 1})


@pytest.mark.parametrize(
    "text, said",
    [
        ("# tau1, tau2: ms\nkvco,tau1,tau2\n1,1,1", "'tau1 [ms]'"),
        ("kvco,tau1,tau2\n1,1,1\n# now milliseconds\n1,1,1", "'tau1 [milliseconds]'"),
        ("kvco,tau1 [s],tau2 [s]\n1,1,1\n# from here on in ms\n1,1,1", "tau1 is read in s"),
        ("# the goal is a settling time in ms\nkvco,tau1,tau2\n1,1,1", "speaks of ms"),
        (",s,\nkvco,tau1,tau2\n1,1,1", "row 1 is taken to give tau1 in s"),
        ("# sent to us for the 10 MHz board\nkvco,tau1,tau2,goal,unit\n1,1,1,5,ms", None),
    ],
)
def test_a_unit_that_is_not_used_is_remarked_on(text, said, tmp_path):
    designs = read(text, tmp_path)
    assert designs.row(0) == {"kvco": 1, "tau1": 1, "tau2": 1}
    assert said in designs.remarks[0] if said else not designs.remarks


def test_a_row_of_words_among_designs_is_a_bad_row(tmp_path):
    designs = read("kvco,tau1,tau2\ntbd,tbd,tbd\n1,1,1\nunknown,later,maybe", tmp_path)
    assert (designs.rows, sorted(designs.faults)) == ([2, 3, 4], [0, 2])


@pytest.mark.parametrize(
    "header, advice, used",
    [
        ("N", "call it 'divider'", False),
        ("Damping", "call it 'zeta'", False),
        ("tau3 value", "call it 'tau3'", False),
        ("tau3ms", "call it 'tau3 [ms]'", False),
        ("divder", "call it 'divider'", False),
        ('"tau3, ms"', "call it 'tau3 [ms]'", True),
        ("detector_offset", "passes through", False),
    ],
)
def test_a_column_that_is_nearly_a_parameter(cli, header, advice, used):
    Path("in.csv").write_text(f"kvco,tau1,tau2,{header}\n250,0.0633,0.0225,8")
    outcome = cli(f"{FLAGS} in.csv")
    assert outcome.code == 0 and advice in outcome.err
    assert ("53.41619" if used else "60.99881") in Path("out.csv").read_text()


def test_a_gain_in_words_gives_way_to_one_that_is_stated(tmp_path):
    text = "VCO gain (Hz/V),tau1,tau2\n250,0.0633,0.0225"
    assert_rows(read(text, tmp_path), 1)
    assert "kvco" not in read(text, tmp_path, shared=["kvco"]).parameters


def test_a_column_of_ones_own_may_have_a_settings_name(tmp_path):
    designs = read("detector_file,detector_units,kvco\npd.csv,3 in stock,1", tmp_path)
    assert list(designs.parameters) == ["detector_file", "kvco"] and designs.columns[1][0] == "detector_units"


def book(path, *rows, change=lambda sheet: None):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    change(made.active)
    made.save(path)
    return path


def rewritten(path, old, new):
    """As another program would have saved it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def formatted(**formats):
    def change(sheet):
        for cell, number_format in formats.items():
            sheet[cell].number_format = number_format

    return change


def test_a_workbook(cli):
    book("in.xlsx", ["Study"], [], ["name", "kvco", "tau1", "tau2"], ["a", 250, "63,3 ms", 0.0225])
    assert cli(f"{FLAGS} in.xlsx").code == 0 and "60.99881" in Path("out.csv").read_text()


def test_a_true_number_is_never_a_thousand_and_text_may_be(tmp_path):
    designs = LoopTable.read(book(tmp_path / "in.xlsx", ["kvco", "tau1"], [1.125, "0,5"], ["1.125", 0.5]))
    assert designs.row(0) == {"kvco": 1.125, "tau1": 0.5} and "ambiguous" in designs.faults[1]


def test_a_unit_in_a_cells_format(tmp_path):
    change = formatted(A2='0.00,"kHz/V"', B2=r"0.0\ \m\s", C2="0.00E+00")
    assert_rows(LoopTable.read(book(tmp_path / "in.xlsx", list(ROW), [250, 63.3, 0.0225], change=change)), 1)


def test_merged_cells_hold_for_all_that_they_cover(tmp_path):
    def change(sheet):
        for area in ("A1:C1", "B3:C3", "A4:A5"):
            sheet.merge_cells(area)

    rows = ["A study of loops"], HEADER, [None, "ms"], [250, 63.3, 22.5], [None, 63.3, 22.5]
    assert_rows(LoopTable.read(book(tmp_path / "in.xlsx", *rows, change=change)), 2)


@pytest.mark.parametrize(
    "cell, number_format, word",
    [
        ("=B2/3", "General", "no saved value"),
        (datetime.date(2026, 5, 22), "d-mmm", "2026"),
        (0.05, "0%", "5 %"),
        (True, "General", "True"),
        ("#DIV/0!", "General", "#DIV/0!"),
        (5, '[<1]0.0"ms";0"s"', "varies"),
    ],
)
def test_a_cell_in_doubt_makes_a_bad_row(cell, number_format, word, tmp_path):
    path = book(tmp_path / "in.xlsx", HEADER, [250, 0.0633, cell], change=formatted(C2=number_format))
    assert word in LoopTable.read(path).faults[0]


def test_a_formula_gives_its_saved_value_unless_it_was_never_worked_out(tmp_path):
    def saved_as(value):
        path = book(tmp_path / "in.xlsx", HEADER, [250, 0.0633, "=0.045/2"])
        return LoopTable.read(rewritten(path, b"</f><v />", b"</f><v>%b</v>" % value))

    assert_rows(saved_as(b"0.0225"), 1)
    assert "no saved value" in saved_as(b"0").faults[0]


def test_rows_beyond_a_sheets_declared_size_are_read(tmp_path):
    path = book(tmp_path / "in.xlsx", HEADER, *[[250, 0.0633, 0.0225]] * 3)
    assert_rows(LoopTable.read(rewritten(path, b'ref="A1:C4"', b'ref="A1:B2"')), 3)


def test_several_sheets(refused, cli):
    def with_another(state, *row):
        def change(sheet):
            other = sheet.parent.create_sheet("old", 0)
            other.sheet_state, sheet.parent.active = state, 1
            other.append(row)

        book("in.xlsx", list(ROW), [250, 0.0633, 0.0225], change=change)

    with_another("visible", *HEADER)
    refused(f"{FLAGS} in.xlsx", "several sheets", "'old'")
    for state, row in (("hidden", HEADER), ("visible", ["Read me"])):
        with_another(state, *row)
        assert "only the sheet 'Sheet'" in cli(f"{FLAGS} in.xlsx").err and "60.99881" in Path("out.csv").read_text()


def test_workbooks_that_are_too_large_or_damaged(refused, monkeypatch):
    def make():
        return book("in.xlsx", HEADER, [1, 1, 1])

    rewritten(make(), b"<sheetData>", b"<sheetData>" + b" " * 17_000_000)
    refused("ranges --detector-file in.xlsx", "limit of 16 MB when unpacked")
    rewritten(make(), b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="A2:XFD999999"/></mergeCells>')
    refused(f"{FLAGS} in.xlsx", "limit of 5,000,000 cells")
    rewritten(make(), b"</sheetData>", b"")
    refused(f"{FLAGS} in.xlsx", "not a readable .xlsx")
    monkeypatch.setattr(workbook, "_LAST_ROW", 1000)
    rewritten(make(), b'<row r="2"', b'<row r="2000000000"')
    refused(f"{FLAGS} in.xlsx", "limit of 1,000 rows")


def test_a_detector_in_a_workbook(tmp_path):
    path = book(tmp_path / "pd.xlsx", ["phase", "out"], ["deg", "mV"], [-90, -1.125], [90, 1.125], [270, -1.125])
    detector = pll.Tabulated.from_file(path)
    assert (detector.phase[1], detector.value[1]) == pytest.approx((math.pi / 2, 1.125e-3))


def test_a_setting_for_detector_files_holds_for_the_rows_that_have_one(cli, refused):
    Path("pd.csv").write_text("-90,0\n90,2\n270,0")
    Path("in.csv").write_text("detector,detector_file,tau2\ntri,,1\n,pd.csv,1")
    flags = "ranges --out out.csv --filter pi --kvco 1 --tau1 1 --detector-offset mid --table"
    outcome = cli(f"{flags} in.csv")
    first, second = (float(row["lock_in"]) for row in csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert first == pytest.approx(second) and "1 V, is subtracted" in outcome.err
    Path("in.csv").write_text("detector,tau2\ntri,1")
    refused(f"{flags} in.csv", "detector_offset would conflict")
