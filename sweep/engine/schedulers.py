"""Running chunks on Dask: in local threads, or on a distributed cluster. Only a window of them is ever in a graph."""

import functools
import itertools
import math
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask.threaded
from dask.system import cpu_count

from ..kernels.interrupt import cancelled_when
from .chunk import Chunk, complete
from .progress import Progress

_WINDOW = 1024
_ATTEMPTS = 3
_PATIENCE = 5  # seconds to wait for a finished chunk's counts before tending the cluster again
_LOST = "the cluster keeps losing workers, or has lost its scheduler; run the same command again to resume"


def allowed_cores() -> int:
    """The cores that this process may use, by its affinity and its control group."""
    return min(cpu_count(), len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else cpu_count()


def on_threads(chunks: Iterator[Chunk], progress: Progress, workers: int) -> None:
    abandoned, busy = threading.Event(), threading.Semaphore(workers)

    def work(chunk: Chunk) -> tuple[int, int]:
        with busy, cancelled_when(abandoned.is_set):
            return complete(chunk)

    def after_task(key: Any, result: tuple[int, int], *_: Any) -> None:
        progress.add(*result)

    pool = ThreadPoolExecutor(workers, "pllsweep")
    try:
        while window := list(itertools.islice(chunks, _WINDOW * workers)):
            # Dask starts with the key that sorts last. In the grid's order, the short chunk at its edge ends a run.
            graph = {f"chunk-{i:08}": (functools.partial(work, chunk),) for i, chunk in enumerate(reversed(window))}
            dask.threaded.get(graph, list(graph), pool=pool, callbacks=[(None, None, None, after_task, None)])
    finally:
        # Dask returns from a failure while other tasks still run. Stop them, and give them a moment to do so.
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
        all(busy.acquire(timeout=1) for _ in range(workers))


def active_client() -> Any:
    """The distributed Client that the caller has open, if any."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_client()
    except ValueError:
        return None


def connect(address: str) -> Any:
    """A Client for a scheduler's address, or for the path of its scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs dask.distributed: install pllsweep with its extra [cluster]") from None
    try:
        where = {"scheduler_file" if address.endswith(".json") and Path(address).is_file() else "address": address}
        return Client(**where, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(
            f"no Dask scheduler answers at {address}; check the address, such as tcp://host:8786"
        ) from None


def on_cluster(chunks: Iterator[Chunk], progress: Progress, client: Any, tend: Callable[[], None]) -> None:
    """Workers write their own chunks, and send back only counts. `tend` is called every second or few."""
    from distributed import KilledWorker

    flying: dict[Any, tuple[Chunk, int]] = {}
    landed: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(chunk: Chunk, attempt: int) -> None:
        future = client.submit(complete, chunk, pure=False)
        flying[future] = chunk, attempt
        future.add_done_callback(landed.put)

    threads, looked = None, -math.inf
    try:
        while True:
            if time.monotonic() - looked > 1:
                tend()
                before, threads, looked = threads, sum(client.nthreads().values()), time.monotonic()
                if not threads and before != 0:
                    progress.say("waiting for workers")
                if not threads and not progress.done:
                    progress.restart_clock()
            for chunk in itertools.islice(chunks, max(3 * (threads or 1) - len(flying), 0)):
                submit(chunk, 1)
            if not flying:
                return
            try:
                future = landed.get(timeout=1)
            except queue.Empty:
                continue
            chunk, attempt = flying[future]
            try:
                progress.add(*future.result(timeout=_PATIENCE))
            except TimeoutError:
                if future.status == "error":  # the chunk's own
                    raise
                landed.put(future)  # its worker died with the counts, and only `tend` may bring another
                continue
            except (KilledWorker, CancelledError):
                if attempt == _ATTEMPTS or client.status != "running":
                    raise OSError(_LOST) from None
                submit(chunk, attempt + 1)
            del flying[future]
            future.release()  # or Dask would run it again if its worker died
    finally:
        for future in flying:
            future.release()
