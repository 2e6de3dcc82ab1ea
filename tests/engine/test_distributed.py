import os
import signal
import threading

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import pllsweep as pll
from pllsweep.engine import chunk
from support import assert_same_values, chunk_files, wait_until


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **loopback) as cluster:
        yield cluster


def test_by_address_with_nothing_written_by_the_client(cluster, cli, small, monkeypatch):
    monkeypatch.setattr(chunk, "write", None)
    assert cli(f"run {small[0]} --out out.zarr --scheduler {cluster.scheduler_address} --chunk-points 20").code == 0
    assert_same_values(xr.open_zarr("out.zarr"), small[1])


def test_the_active_client_with_a_worker_killed(cluster, long, tmp_path, monkeypatch):
    store, done_at_the_kill = tmp_path / "out.zarr", []
    monkeypatch.setattr(chunk, "write", None)
    with Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill():
            wait_until(lambda: len(chunk_files(store, "pull_in_status")) > 4)
            os.kill(victim, signal.SIGKILL)
            done_at_the_kill.append(len(chunk_files(store, "pull_in_status")))

        killer = threading.Thread(target=kill)
        killer.start()
        pll.run(long[0], store, chunk_points=2000)
        killer.join()
    assert done_at_the_kill[0] < 50
    assert_same_values(xr.open_zarr(store), long[1])
