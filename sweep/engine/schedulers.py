"""Running chunks on a dask.distributed cluster. Only a few for each of its threads are ever in flight."""

import inspect
import itertools
import math
import os
import pickle
import queue
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any

from dask.system import cpu_count

from . import envoy
from .chunk import Chunk
from .edition import EDITION
from .progress import Progress

_ENVOY = inspect.getsource(envoy)
_ATTEMPTS = 3
_PATIENCE = 5  # seconds to wait for a finished chunk's counts before tending the cluster again
_LOST = "the cluster keeps losing workers, or has lost its scheduler; run the same command again to resume"


def allowed_cores() -> int:
    """The cores that this process may use, by its affinity and its control group."""
    return min(cpu_count(), len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else cpu_count()


def active_client() -> Any:
    """The distributed Client that the caller has open, if any."""
    if sys.modules.get("distributed") is None:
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


def require_same_pllsweep(client: Any) -> None:
    """Of the scheduler and the workers that are there now. One that joins later checks itself before any chunk."""
    of_scheduler = client.run_on_scheduler(_errand(envoy.objection, "scheduler"))
    of_workers = client.run(_errand(envoy.objection, "worker"), on_error="ignore")  # one may be just leaving
    if objection := next(filter(None, (of_scheduler, *of_workers.values())), None):
        raise ValueError(objection)


def _errand(function: Callable[..., object], argument: str | bytes) -> Callable[[], object]:
    """A call of one of the envoy's functions, whose pickle names only what Python itself has."""
    call = f"exec(source, globals()) or {function.__name__}(edition, argument)"
    return partial(eval, call, {"source": _ENVOY, "edition": EDITION, "argument": argument})


def on_cluster(chunks: Iterator[Chunk], progress: Progress, client: Any, tend: Callable[[], None]) -> None:
    """Workers write their own chunks, and send back only counts. `tend` is called every second or few."""
    from distributed import KilledWorker

    flying: dict[Any, tuple[Chunk, int]] = {}
    landed: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(chunk: Chunk, attempt: int) -> None:
        future = client.submit(_errand(envoy.deliver, pickle.dumps(chunk)), key=f"chunk-{uuid.uuid4().hex}")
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
                outcome = future.result(timeout=_PATIENCE)
                if isinstance(outcome, str):
                    raise ValueError(outcome)
                progress.add(*outcome)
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
