import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray as xr

from support import ROOT, assert_same_values, chunk_files, start, wait_until

JOBQUEUE = """
jobqueue:
  slurm:
    cores: 1
    memory: 1GB
    scheduler-options: {host: 127.0.0.1, dashboard_address: "127.0.0.1:0"}
    worker-extra-args: [--host, 127.0.0.1, --dashboard-address, "127.0.0.1:0"]
"""


@pytest.fixture(scope="module")
def slurm():
    """The environment for a Slurm of our own."""
    if os.geteuid() or not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"):
        (pytest.fail if os.environ.get("PLLSWEEP_REQUIRE_SLURM") else pytest.skip)(
            "Slurm is not installed, or this is not root"
        )
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # munge wants a short path that all can reach
        Path(folder, "jobqueue.yaml").write_text(JOBQUEUE)
        script = ["bash", ROOT / "scripts" / "slurm.sh"]
        try:
            subprocess.run([*script, "start", folder], check=True)
            path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
            yield {
                **os.environ,
                "SLURM_CONF": f"{folder}/slurm.conf",
                "DASK_CONFIG": f"{folder}/jobqueue.yaml",
                "PATH": path,
            }
        finally:
            subprocess.run([*script, "stop", folder], check=True)


def jobs(slurm):
    return subprocess.check_output(["squeue", "--noheader", "--format=%A"], env=slurm, text=True).split()


def test_the_job_array_example(slurm, small, tmp_path):
    store = tmp_path / "it's $(a) store.zarr"
    subprocess.run(
        ["sbatch", "--wait", "--array=0-2", ROOT / "scripts" / "sweep.sbatch", small[0], store],
        env=slurm,
        cwd=tmp_path,
        check=True,
        timeout=300,
    )
    assert len(list(tmp_path.glob("slurm-*.out"))) == 3
    assert_same_values(xr.open_zarr(store), small[1])


def test_workers_as_jobs_with_one_cancelled(slurm, long, tmp_path):
    process = start(
        "run",
        long[0],
        "--out",
        "out.zarr",
        "--chunk-points",
        1000,
        "--slurm",
        "jobs=1",
        "walltime=00:10:00",
        env=slurm,
        cwd=tmp_path,
    )
    try:
        wait_until(lambda: chunk_files(tmp_path / "out.zarr", "pull_in_status") or process.poll() is not None)
        subprocess.run(["scancel", "--signal=KILL", "--full", *jobs(slurm)], env=slurm, check=True)
        _, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0 and "Traceback" not in err, err
    assert len(list(tmp_path.glob("slurm-*.out"))) == 2
    assert_same_values(xr.open_zarr(tmp_path / "out.zarr"), long[1])
    wait_until(lambda: not jobs(slurm))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_cancels_the_jobs(slurm, long, tmp_path, number):
    def heed():  # under nohup the command would inherit an ignored SIGHUP, and rightly keep it so
        signal.signal(number, signal.SIG_DFL)

    process = start("run", long[0], "--out", "out.zarr", "--slurm", "jobs=3", env=slurm, cwd=tmp_path, preexec_fn=heed)
    wait_until(lambda: len(jobs(slurm)) == 3)
    process.send_signal(number)
    assert "resume" in process.communicate(timeout=60)[1] and process.returncode == 128 + number
    wait_until(lambda: not jobs(slurm), 45)


def test_a_job_that_slurm_refuses(slurm, small, tmp_path):
    process = start("run", small[0], "--out", "out.zarr", "--slurm", "queue=nowhere", env=slurm, cwd=tmp_path)
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2 and "partition" in line and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "option",
    ["'queue=debug\ntouch x'", "'account=$(id)'", "'queue=a --wrap=b'", "jobs=0", "memory=4", "qeue=debug", "4"],
)
def test_options_cannot_become_script(refused, small, option):
    refused(f"run {small[0]} --out out.zarr --slurm {option}", "lurm")
