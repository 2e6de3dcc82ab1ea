import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pllsweep as pll
from pllsweep.engine.chunk import Plan, complete
from pllsweep.engine.store import Store
from support import ROOT, assert_same_values, chunk_files, words


@pytest.fixture
def store(cli, small):
    assert cli(f"run {small[0]} --out out.zarr --chunk-points 30").code == 0
    return Path("out.zarr")


def test_a_store_holds_what_the_analyses_give(small):
    spec, stored = small
    loop = pll.Loop(pll.LeadLag(1, stored.tau2), pll.Sine(), stored.kvco)
    assert_same_values(
        stored, pll.ranges(loop, ["lock_in", "pull_in"]).merge(pll.step(loop, stored.omega, "peak_phase"))
    )
    assert stored.lock_in.dims == ("tau2", "kvco") and set(words(stored.lock_in_status.sel(tau2=1.2))) == {"invalid"}
    assert (stored.pllsweep_format, stored.sweep_file, stored.pllsweep_version) == (
        1,
        spec.read_text(),
        pll.__version__,
    )


def test_plain_xarray_opens_it_without_a_warning(store):
    program = (
        "import sys, xarray; data = xarray.open_zarr('out.zarr').load();"
        "print(data.verdict.dtype, data.kvco.units, 'pllsweep' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-W", "error", "-c", program], text=True).split() == [
        "int8",
        "rad/s",
        "False",
    ]


@pytest.mark.parametrize(
    "options", [{"workers": 3, "chunk_points": 7}, {"workers": 2, "chunk_points": 2}, {"chunk_points": 10**6}]
)
def test_no_value_depends_on_chunks_or_workers(small, tmp_path, options):
    assert_same_values(pll.run(small[0], tmp_path / "out.zarr", **options), small[1])


def test_progress_in_a_log_is_plain_lines(cli, small):
    log = cli(f"run {small[0]} --out out.zarr").err
    assert "280 of 280 points (100%)" in log and "remaining" in log and "\r" not in log


def test_a_partial_store_opens_plots_and_finishes(cli, small, computed):
    assert cli(f"run {small[0]} --out out.zarr --chunk-points 10 --shard 0/2").code == 0
    partial, status = xr.open_zarr("out.zarr").load(), cli("status out.zarr")
    assert (status.code, "pending" in status.out) == (1, True)
    assert partial.lock_in.where(partial.lock_in_status == 0).isnull().all() and (partial.verdict == 0).any()
    assert cli("plot out.zarr --out partial.png").code == 0
    assert_same_values(pll.run(small[0], "out.zarr"), small[1])
    assert sum(computed) == 280 and cli("status out.zarr").code == 0


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 4
    file.write_bytes(content)


@pytest.mark.parametrize(
    "harm, word", [(flip_a_bit, "damaged"), (lambda file: file.write_bytes(b""), "damaged"), (Path.unlink, "missing")]
)
@pytest.mark.parametrize(
    "name, points", [("lock_in/c/1/0", 30), ("lock_in_error/c/2/0", 10), ("kvco/c/0", 0), ("verdict/zarr.json", 0)]
)
def test_faults_are_reported_and_mended(cli, refused, small, store, computed, harm, word, name, points):
    (store / name).write_bytes(b"{") if harm is flip_a_bit and "json" in name else harm(store / name)
    status = cli("status out.zarr")
    assert status.code == 1 and f"{word}: {name}" in status.out
    refused("export out.zarr out.nc", name)
    assert_same_values(pll.run(small[0], store), small[1])
    assert sum(computed) == points and cli("status out.zarr").code == 0


def test_zarr_itself_notices_damage(store):
    flip_a_bit(chunk_files(store, "lock_in")[0])
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(store).load()


def test_status_counts(cli, small, store):
    status = json.loads(cli("status out.zarr --json").out)
    assert status["complete"] and status["lock_in_status"] == {"ok": 60, "invalid": 10}
    assert status["verdict"]["locked"] == (small[1].verdict == 1).sum()


@pytest.mark.parametrize(
    "old, new, word",
    [
        ("tau1 = 1.0", "tau1 = 2.0", "tau1 is 2.0 here, 1.0 there"),
        ("num = 10", "num = 11", "axis kvco"),
        ('"pull_in", ', "", "quantities"),
        ("[compute]", "[compute]\nrtol = 1e-6", "rtol"),
    ],
)
def test_another_sweep_is_refused(refused, small, store, old, new, word):
    Path("other.toml").write_text(small[0].read_text().replace(old, new))
    refused("run other.toml --out out.zarr", "different sweep", word)


def test_comments_spacing_and_spelling_are_no_difference(cli, small, store, computed):
    text = (
        small[0]
        .read_text()
        .replace("tau1 = 1.0", 'TAU1   =  "1000ms"  # a second')
        .replace('"sin"', '"sine"')
        .replace("[compute]", "[compute]\nrtol = 1e-9")
    )
    Path("other.toml").write_text(text)
    assert cli("run other.toml --out out.zarr").code == 0 and not computed


def test_what_is_not_a_store_is_left_alone(refused, small):
    Path("folder").mkdir()
    Path("folder/thesis.tex").write_text("precious")
    Path("file").write_text("precious")
    xr.Dataset({"x": 1}).to_zarr("foreign.zarr", consolidated=False)
    for path in ("folder", "file", "foreign.zarr"):
        refused(f"run {small[0]} --out {path}", "not a pllsweep store")
        refused(f"status {path}", "not a pllsweep store")
    assert Path("folder/thesis.tex").read_text() == Path("file").read_text() == "precious"


def test_a_newer_format_is_refused_by_name(refused, small, store):
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('"pllsweep_format": 1', '"pllsweep_format": 7'))
    for line in (
        f"run {small[0]} --out out.zarr",
        "status out.zarr",
        "export out.zarr out.nc",
        f"run {small[0]} --out new.zarr --reuse out.zarr",
    ):
        refused(line, "format 7")


@pytest.mark.parametrize(
    "old, new, fresh",
    [
        ("stop = 1e3, num = 10", "stop = 1e4, num = 37", 27 * 7 * 4),
        ("stop = 1.2, num = 7", "stop = 1.2, num = 19", 12 * 10 * 4),
        ("[0.2, 2.0, 20.0]", "[20.0, 5.0, 0.2]", 70),
        ("tau1 = 1.0\n\n[axes]", "\n[axes]\ntau1 = [2.0, 1.0]", 280),
        ("[axes]\ntau2 = { start = 0.0, stop = 1.2, num = 7 }", "tau2 = 0.4\n[axes]", 0),
    ],
)
def test_reuse_pays_only_for_new_points(small, store, computed, old, new, fresh):
    Path("wider.toml").write_text(small[0].read_text().replace(old, new))
    reused = pll.run("wider.toml", "wider.zarr", reuse=store)
    assert sum(computed) == fresh
    assert_same_values(reused, pll.run("wider.toml", "fresh.zarr"))


def test_reuse_takes_nothing_faulty_or_foreign(refused, small, store, computed):
    (store / "lock_in/c/0/0").unlink()
    flip_a_bit(store / "pull_in/c/1/0")
    assert_same_values(pll.run(small[0], "again.zarr", reuse=store), small[1])
    assert sum(computed) == 60
    Path("other.toml").write_text(small[0].read_text().replace('"sin"', '"tri"'))
    refused("run other.toml --out other.zarr --reuse out.zarr", "nothing", "detector")


def test_netcdf(cli, small, store):
    assert cli("export out.zarr out.nc").code == 0
    with xr.open_dataset("out.nc", engine="h5netcdf") as exported:
        assert_same_values(exported, small[1])
        assert exported.attrs == small[1].attrs and exported.lock_in.attrs == small[1].lock_in.attrs
        assert words(exported.verdict) == words(small[1].verdict) and exported.kvco.units == "rad/s"


def test_csv(cli, small, store):
    assert cli("export out.zarr out.csv").code == 0
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["verdict"] for row in rows] == words(small[1].verdict)
    for row in rows[::17]:
        point = small[1].sel({name: float(row[name]) for name in ("tau2", "kvco", "omega")})
        np.testing.assert_equal(
            [float(row[name] or "nan") for name in ("lock_in", "peak_phase")],
            [float(point.lock_in), float(point.peak_phase)],
        )


def test_a_store_of_format_1_opens_and_resumes(cli, computed):
    shutil.copytree(ROOT / "tests" / "data" / "format-1.zarr", "old.zarr")
    old = xr.open_zarr("old.zarr").load()
    assert float(old.lock_in.sel(tau2=0.0185, kvco=250)) == pytest.approx(64.665371597)
    assert (
        cli("status old.zarr").code
        == cli("export old.zarr old.nc").code
        == cli("plot old.zarr --out old.png").code
        == 0
    )
    Path("old.toml").write_text(old.sweep_file)
    chunk_files(Path("old.zarr"), "verdict")[0].unlink()
    assert_same_values(pll.run("old.toml", "old.zarr")[["verdict", "lock_in"]], old[["verdict", "lock_in"]])
    assert len(computed) == 1


def test_a_run_does_not_write_into_a_store_that_replaced_its_own(small, store):
    old = Store(store)
    late = Plan.of(old, [None, None]).chunk((0, 0))
    shutil.rmtree(store)
    with pytest.raises(OSError, match="is gone"):
        complete(late)
    Path("other.toml").write_text(small[0].read_text().replace('"sin"', '"tri"'))
    other = pll.run("other.toml", store, chunk_points=30).load()
    with pytest.raises(OSError, match="was replaced"):
        complete(late)
    assert_same_values(xr.open_zarr(store), other)


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_copy_that_xarray_has_changed_is_left_alone(refused, small, store):
    data = xr.open_zarr(store).load()
    changes = (data.drop_encoding(), data.isel(tau2=slice(3, 7)), data.isel(omega=slice(None, None, -1)))
    for i, changed in enumerate(changes):
        changed.to_zarr(f"{i}.zarr")
        refused(f"run {small[0]} --out {i}.zarr", "rewritten")
        refused(f"run {small[0]} --out new.zarr --reuse {i}.zarr", "rewritten")


def test_an_empty_folder_is_filled_not_replaced(cli, small):
    Path("shared").mkdir(mode=0o750)
    before = Path("shared").stat()
    assert_same_values(pll.run(small[0], "shared"), small[1])
    assert (Path("shared").stat().st_ino, cli("status shared").code) == (before.st_ino, 0)
