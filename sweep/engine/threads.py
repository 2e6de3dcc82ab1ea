"""Threads whose work can be called off."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ..kernels.interrupt import cancelled_when, checkpoint
from .chunk import Counts, Plan, Task, complete

GRACE = 1.0  # seconds for a thread to reach a checkpoint, or to finish the file that it is writing


class Threads:
    def __init__(self, plan: Plan, count: int) -> None:
        self._plan = plan
        self.pool = ThreadPoolExecutor(count, "pllsweep")
        self.called_off = threading.Event()
        self._count, self._idle = count, threading.Semaphore(count)

    def complete(self, task: Task, relieved: Callable[[], bool] = lambda: False) -> Counts:
        """In the calling thread. It raises `Cancelled` once the work is called off, or `relieved()` turns true."""
        with self._idle, cancelled_when(lambda: self.called_off.is_set() or relieved()):
            checkpoint()
            return complete(self._plan.chunk(task))

    def call_off(self) -> None:
        """A thread that is deep in the compiler is not waited for. It holds nothing that is not safe to drop."""
        self.called_off.set()
        self.pool.shutdown(wait=False, cancel_futures=True)
        all(self._idle.acquire(timeout=GRACE) for _ in range(self._count))
