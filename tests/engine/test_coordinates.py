"""A store keeps its own coordinates. This one was made where NumPy's longdouble is a plain double."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pllsweep as pll
from pllsweep.engine.coordinates import _in_floats
from pllsweep.engine.job import Job
from support import ROOT, assert_same_values, chunk_files, drop_checksum


@pytest.fixture
def old(cli):
    shutil.copytree(ROOT / "tests" / "data" / "format-1-double.zarr", "old.zarr")
    data = xr.open_zarr("old.zarr").load()
    assert 0.2 not in data.omega and 0 not in data.omega
    Path("sweep.toml").write_text(data.sweep_file)
    return data


def test_a_new_store_has_round_coordinates_whatever_longdouble_is(old, monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.double)
    new = pll.run("sweep.toml", "new.zarr")
    assert new.omega.values.tolist() == [-0.1, 0, 0.1, 0.2, 0.3] and new.sel(tau2=0.2).verdict.shape == (41, 5)


def test_it_resumes_at_its_own_coordinates(old, cli, monkeypatch):
    seen, compute_grid = [], Job.compute_grid
    monkeypatch.setattr(Job, "compute_grid", lambda job, axes: seen.append(axes) or compute_grid(job, axes))
    assert cli("status old.zarr").code == 0
    chunk_files(Path("old.zarr"), "verdict")[0].unlink()
    xr.testing.assert_identical(pll.run("sweep.toml", "old.zarr"), old)
    (axes,) = seen
    assert all(np.array_equal(axes[name], old[name]) for name in ("kvco", "omega"))


def test_only_points_at_the_very_same_coordinates_are_reused(old, computed):
    new = pll.run("sweep.toml", "new.zarr", reuse="old.zarr")
    shared = xr.align(old, new)[0].verdict.size
    assert 0 < shared == old.verdict.size - sum(computed) < old.verdict.size
    assert_same_values(new, pll.run("sweep.toml", "fresh.zarr"))


def test_an_unfinished_copy_reuses_all_of_it(old, computed):
    shutil.copytree("old.zarr", "copy.zarr")
    shutil.rmtree("copy.zarr/verdict/c")
    assert_same_values(pll.run("sweep.toml", "copy.zarr", reuse="old.zarr"), old)
    assert not computed


@pytest.mark.parametrize("place", [20, -1], ids=["in the values", "in the checksum"])
def test_a_damaged_coordinate_is_mended_to_the_bit(old, cli, caplog, place):
    file = Path("old.zarr/omega/c/0")
    content = bytearray(file.read_bytes())
    content[place] ^= 1
    file.write_bytes(content)
    assert "damaged: omega/c/0" in cli("status old.zarr").out
    xr.testing.assert_identical(pll.run("sweep.toml", "old.zarr"), old)
    assert not caplog.messages


def test_a_lost_coordinate_is_made_again_with_a_warning(old, cli):
    Path("old.zarr/omega/c/0").unlink()
    assert "omega was lost" in cli("run sweep.toml --out old.zarr").err
    assert xr.open_zarr("old.zarr").omega.values == pytest.approx(old.omega.values, abs=1e-16)
    assert cli("status old.zarr").code == 0


def test_two_points_that_only_rounding_told_apart(old, cli, refused, monkeypatch):
    loop = '[loop]\nfilter = "pi"\ndetector = "sin"\ntau1 = 1\ntau2 = 1\nkvco = 1\n'
    axis = "[axes]\nomega = [0.2, { start = -0.1, stop = 0.3, num = 5 }]\n"
    Path("sweep.toml").write_text(loop + axis + '[compute]\nquantities = ["verdict"]')
    with monkeypatch.context() as patch:
        patch.setattr("pllsweep.engine.axes.spaced", partial(_in_floats, np.double))
        made = pll.run("sweep.toml", "twice.zarr").load()
    drop_checksum("twice.zarr")
    assert cli("status twice.zarr").code == 0
    chunk_files(Path("twice.zarr"), "verdict")[0].unlink()
    xr.testing.assert_identical(pll.run("sweep.toml", "twice.zarr"), made)
    refused("run sweep.toml --out new.zarr", "0.2 more than once")
