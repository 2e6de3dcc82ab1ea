"""Output replaces no input, stays out of stores, and goes through links and pipes."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pllsweep.analysis import table
from support import COMMAND, PAPER_FLAGS, ROOT

TABLE = "ranges --filter pi --detector sin --table in.csv --out"
MEASURED = "--filter pi --kvco 250 --tau1 0.0633 --tau2 0.0225 --omega 10 --detector-file pd.svg"
DETECTOR = "phase [deg],v\n-90,-1\n90,1\n270,-1\n"


@pytest.fixture(autouse=True)
def files(cli):
    Path("in.csv").write_text("kvco,tau1,tau2\n250,0.0633,0.0225\n")
    Path("rows.csv").write_text("kvco,tau1,tau2,detector_file\n1,1,1,other.csv\n-1,1,1,pd.svg\n")
    Path("pd.svg").write_text(DETECTOR)
    shutil.copytree(ROOT / "tests" / "data" / "format-1.zarr", "old.zarr")


@pytest.mark.parametrize(
    "line",
    [
        f"step {MEASURED} --plot",
        f"portrait {MEASURED} --out",
        "ranges --filter pi --detector-file pd.svg --table in.csv --out",
        "ranges --filter pi --table rows.csv --out",
    ],
)
@pytest.mark.parametrize("name", ["pd.svg", "new/../pd.svg", "soft.svg", "hard.svg"])
def test_no_input_is_replaced(refused, monkeypatch, line, name):
    monkeypatch.delattr(table, "_compute")  # the refusal comes first
    Path("soft.svg").symlink_to("pd.svg")
    Path("hard.svg").hardlink_to("pd.svg")
    refused(f"{line} {name}", "detector file itself")
    assert Path("pd.svg").read_text() == DETECTOR


@pytest.mark.parametrize(
    "line",
    [
        f"{TABLE} old.zarr/zarr.json",
        f"{TABLE} link",
        f"step {PAPER_FLAGS} --omega 1 --plot old.zarr/step.png",
        f"portrait {PAPER_FLAGS} --omega 1 --out old.zarr/new/plane.png",
        "plot old.zarr --out old.zarr/lock_in/map.png",
        "export old.zarr old.zarr/all.csv",
        "figures --only 4 --out old.zarr",
        f"run {ROOT}/sweep/gallery/fig05.toml --out old.zarr/inner.zarr",
    ],
)
def test_nothing_is_written_inside_a_store(refused, line):
    Path("link").symlink_to("old.zarr/lock_in/c/0/0")
    refused(line, "inside the store")


@pytest.mark.parametrize(
    "line, name", [(TABLE, "a.csv"), ("export old.zarr", "a.nc"), ("plot old.zarr --out", "a.png")]
)
def test_a_link_and_a_mode_are_kept(cli, line, name):
    Path("real").write_text("old")
    Path("real").chmod(0o640)
    Path(name).symlink_to("real")
    assert cli(f"{line} {name}").code == 0
    assert Path(name).is_symlink() and Path("real").stat().st_size > 100
    assert Path("real").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    "line, start", [(TABLE, b"kvco,tau1"), ("export old.zarr", b"tau2,kvco"), ("plot old.zarr --out", b"\x89PNG")]
)
def test_a_pipe_is_written_through(cli, line, start):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(reader, True)
    with os.fdopen(reader, "rb") as pipe, ThreadPoolExecutor() as pool:
        with Path("pipe").open("wb"):  # held open, so that the reader waits for the command
            received = pool.submit(pipe.read)
            code = cli(f"{line} pipe").code
        assert code == 0 and received.result().startswith(start) and Path("pipe").is_fifo()


def test_standard_output_gets_the_table_alone_and_may_be_appended_to():
    Path("log").write_text("before\n")
    with Path("log").open("a") as log:
        run = subprocess.run([*COMMAND, *TABLE.split(), "/dev/stdout"], stdout=log, stderr=subprocess.PIPE, check=True)
    assert [line[:5] for line in Path("log").read_text().splitlines()] == ["befor", "kvco,", "250.0"]
    assert b"wrote /dev/stdout" in run.stderr
