"""Files as users have them give the right value, or one clear line where that is allowed."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

from support import ROOT, reference

FILES = reference("inputs")
LOOP = "ranges --filter lead-lag --kvco 250 --tau1 63.3ms --tau2 18.5ms --quantities lock_in --json"


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    shutil.copytree(ROOT / "tests" / "reference" / "inputs", tmp_path / "inputs")


def found_by(command, printed, variable):
    if "--table" in command:
        return list(csv.DictReader(Path("out.csv").read_text(encoding="utf-8").splitlines(keepends=True)))[-1][variable]
    if command.startswith("run"):
        return " ".join(map(str, xr.open_zarr("out.zarr")[variable].values))
    return json.loads(printed)[variable]


@pytest.mark.parametrize("row", FILES, ids=lambda row: row["command"].rpartition("inputs/")[2][:40])
def test_a_row(cli, row):
    outcome = cli(row["command"] + " --json" * ("--table" not in row["command"]))
    if row["refusal"] == "required" or (row["refusal"] == "allowed" and outcome.code):
        assert (outcome.code, outcome.err.count("\n"), outcome.out) == (2, 1, "")
        return
    assert outcome.code == 0, outcome.err
    found = found_by(row["command"], outcome.out, row["variable"])
    if row["variable"] == "verdict":
        assert found == row["value"]
    else:
        numbers, expected = ([float(word) for word in str(text).split()] for text in (found, row["value"]))
        assert numbers == pytest.approx(expected, rel=row["tolerance"])


@pytest.mark.parametrize(
    "file, cause, flags, twin",
    [
        ("scope_time.csv", "is a time", "--detector-units 1ms V", "--detector-file inputs/good.csv"),
        ("wrdata_time.txt", "too short", "--detector-units 1 ms", "--detector-file inputs/good.csv"),
        ("current_uA.csv", "is a current", "--detector-units deg 5kOhm", "--detector-file inputs/good.csv"),
        ("xor_0_to_5V.csv", "barely crosses zero", "--detector-offset mid", "--detector xor --amplitude 2.5V"),
        ("xor_0_to_5V.csv", "barely crosses zero", "--detector-offset 2.5 V", "--detector xor --amplitude 2.5V"),
        ("xor_half.csv", "half of a symmetric curve", "--detector-mirror", "--detector xor --amplitude 2.5V"),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(cli, refused, file, cause, flags, twin):
    refused(f"{LOOP} --detector-file inputs/{file}", file, cause, flags.split()[0])
    ours, theirs = (json.loads(cli(f"{LOOP} {rest}").out) for rest in (f"--detector-file inputs/{file} {flags}", twin))
    assert ours["lock_in"] == pytest.approx(theirs["lock_in"], rel=2e-3 if "5V" in file else 1e-5)
