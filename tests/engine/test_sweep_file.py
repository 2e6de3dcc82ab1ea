import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import pllsweep as pll
from pllsweep.engine.definition import Sweep
from pllsweep.engine.placement import Placement
from support import words

PLAIN = """[loop]
filter = "pi"
detector = "sin"
tau1 = 1
kvco = 2
[axes]
tau2 = [0.1, 0.2]
[compute]
quantities = ["lock_in"]
"""


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("tau1 = 1", "tau1 = -1", ["tau1", "positive"]),
        ("tau1 = 1", "tau1 = nan", ["tau1"]),
        ("tau1 = 1", "tau1 = true", ["tau1"]),
        ("tau1 = 1", "tau1 = [1, 2]", ["tau1", "[axes]"]),
        ("tau1 = 1", "tau1 = 1,000\ndivider = 2,5", ["ambiguous"]),
        ("tau1 = 1", "", ["missing tau1"]),
        ("tau1 = 1", "tua1 = 1", ["did you mean tau1"]),
        ("tau1 = 1", "tau1 = 1\ntau2 = 1", ["tau2", "twice"]),
        ("tau1 = 1", "tau1 = 1\nkvco_over_tau1 = 1", ["kvco and kvco_over_tau1"]),
        ("tau1 = 1", "tau1 = = 1", ["line 4"]),
        ("[axes]", "[axis]", ["did you mean axes"]),
        ("[0.1, 0.2]", "[0.1, -0.2]", ["tau2", "-0.2"]),
        ("[0.1, 0.2]", "[]", ["axis tau2"]),
        ("[0.1, 0.2]", "[0.1, 0.1]", ["more than once"]),
        ("[0.1, 0.2]", "{ start = 0, stop = 1 }", ["missing num"]),
        ("[0.1, 0.2]", "{ start = 0, stop = 1, num = 2.5 }", ["whole number"]),
        ("[0.1, 0.2]", '{ start = 0, stop = 1, num = 3, scale = "log" }', ["log scale"]),
        ("[0.1, 0.2]", "{ start = 0, stop = 1, num = 1e12 }", ["limit"]),
        (
            "[0.1, 0.2]",
            "{ start = 0, stop = 1, num = 2e6 }\nomega = { start = 0, stop = 1, num = 1e6 }",
            ["limit of 1e+12"],
        ),
        ('"lock_in"', '"lockin"', ["did you mean lock_in"]),
        ('"lock_in"', '"verdict"', ["needs omega"]),
        ('["lock_in"]', '["lock_in"]\ndt = 1', ["dt has no effect"]),
        ('"sin"', '"tri"\ndetector_file = "absent.csv"', ["cannot read"]),
    ],
)
def test_a_faulty_file_is_refused(refused, old, new, words):
    Path("sweep.toml").write_text(PLAIN.replace(old, new))
    refused("run sweep.toml --out out.zarr", "sweep.toml", *words)


@pytest.mark.parametrize(
    "flags, word",
    [
        ("--workers 0", "workers"),
        ("--shard 2/2", "I/N"),
        ("--workers 1 --scheduler x", "choose one"),
        ("--reuse absent", "does not exist"),
    ],
)
def test_faulty_flags_are_refused(refused, flags, word):
    Path("sweep.toml").write_text(PLAIN)
    refused(f"run sweep.toml --out out.zarr {flags}", word)


def test_ranges_give_round_numbers_and_join():
    tables = tomllib.loads(PLAIN)
    tables["axes"]["tau2"] = [
        {"start": 0, "stop": 1, "num": 11},
        {"start": 1, "stop": 1000, "num": 4, "scale": "log"},
        "2ks",
    ]
    assert Sweep.read(tables).axes["tau2"].values.tolist() == [*(i / 10 for i in range(11)), 10, 100, 1000, 2000]


def test_a_dict_is_stored_as_a_file_that_gives_the_same_sweep(tmp_path):
    tables = {
        "loop": {"filter": "pi", "detector": "costas", "noise_bandwidth": "18Hz"},
        "axes": {"zeta": np.array([0.707, 1])},
        "compute": {"quantities": "lock_in"},
    }
    found = pll.run(tables, tmp_path / "out.zarr")
    assert float(found.lock_in[0]) == pytest.approx(26.204319)
    assert not list(Sweep.read(tomllib.loads(found.sweep_file)).differences(Sweep.read(tables)))


def test_a_sweep_of_one_point(tmp_path):
    found = pll.run(
        tomllib.loads(
            PLAIN.replace("[axes]\ntau2 = [0.1, 0.2]", "tau2 = 0\nomega = 2").replace(
                '"lock_in"', '"lock_in", "verdict"'
            )
        ),
        tmp_path / "out.zarr",
    )
    assert (float(found.lock_in), words(found.verdict)) == (pytest.approx(1), "slipped")


def test_a_coefficient_as_an_axis(tmp_path):
    loop = {"detector": "sin", "kvco": 250, "numerator": [0.0225, 1], "denominator": ["d2", 0.0633, 0]}
    found = pll.run(
        {"loop": loop, "axes": {"d2": [0, 1.266e-4]}, "compute": {"quantities": ["lock_in"]}}, tmp_path / "out.zarr"
    )
    assert found.lock_in.values == pytest.approx([60.998814, 59.13661], rel=1e-7)


def test_a_detector_file_is_part_of_the_sweep(cli, refused):
    Path("sweeps").mkdir()
    Path("sweeps/sweep.toml").write_text(PLAIN.replace('detector = "sin"', 'detector_file = "pd.csv"'))
    Path("sweeps/pd.csv").write_text("phase [deg],v\n-90,-1\n90,1\n270,-1\n")
    triangle = pll.ranges(pll.Loop(pll.PI(1, 0.1), pll.Triangle(), 2)).lock_in
    assert float(pll.run("sweeps/sweep.toml", "out.zarr").lock_in[0]) == pytest.approx(float(triangle))
    Path("sweeps/pd.csv").write_text("phase [deg],v\n-90,-2\n90,2\n270,-2\n")
    refused("run sweeps/sweep.toml --out out.zarr", "different sweep", "detector_table")


def test_a_dry_run_of_ten_billion_points_writes_nothing(cli, tmp_path):
    axes = "tau2 = { start = 0, stop = 1, num = 100000 }\nomega = { start = 0, stop = 3, num = 100000 }"
    Path("sweep.toml").write_text(PLAIN.replace("tau2 = [0.1, 0.2]", axes).replace("lock_in", "verdict"))
    plan = json.loads(cli("run sweep.toml --out out.zarr --dry-run --json").out)
    assert (plan["points"], plan["raw_bytes"], plan["chunks"]) == (10**10, 10**10, 599)
    assert 0 < plan["bytes"] < 10**9 and plan["core_seconds"] > 0
    assert "10,000,000,000 points in 599 chunks" in cli("run sweep.toml --dry-run").out
    assert [path.name for path in tmp_path.iterdir()] == ["sweep.toml"]


@pytest.mark.parametrize("shards", [4, 10])
def test_shards_share_rows_and_columns_evenly(shards):
    owners = np.array([Placement(shard=(i, shards)).owns(np.arange(4000)) for i in range(shards)])
    assert (owners.sum(axis=0) == 1).all() and (owners.sum(axis=1) == 4000 / shards).all()
    one_column = owners[:, ::20].sum(axis=1)  # which plain dealing would give to one shard
    assert one_column.max() < 1.7 * one_column.mean()


def test_a_doubt_about_the_loop_is_told_once(cli, caplog):
    loop = {"detector": "sin", "ki": 9}
    pll.run({"loop": loop, "axes": {"kp": [1, 2]}, "compute": {"quantities": ["hold_in"]}}, "out.zarr")
    assert caplog.text.count("slope 1") == 1 and not cli("status out.zarr").err
