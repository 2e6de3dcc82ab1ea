"""Worker processes that take over from a run's own threads.

Threads share the interpreter's lock, which caps what more than a few of them can gain. A run starts on its own threads
all the same, so that a short one never waits for imports. If they leave cores idle, and enough work remains, it starts
processes. As each becomes ready, some threads take seats in it: from then on they pass their chunks to it, and wait.
"""

import logging
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable
from typing import Self

from ..kernels import is_compiling
from ..kernels.interrupt import Cancelled
from .child import Child, Gone, can_start
from .chunk import Counts, Plan, Task
from .threads import GRACE, Threads

MOST_THREADS_ALONE = 4  # up to so many, the lock costs less than processes would
THREADS_IN_A_PROCESS = 2  # one would double the memory for libraries; with four, a tenth of the time goes in waiting
FORCE = "_PLLSWEEP_FORCE_PROCESSES"  # for tests and benchmarks: in the environment, it sends every chunk to a process

_START_UP = 1.5  # seconds that a process takes to import and to load its kernels
_WORTHWHILE = 1.0  # seconds to be saved, which pays for the cores that starting takes from the threads
_TICK = 0.25  # seconds between estimates of the work left
_LONG_CHUNK = 1.0  # seconds after which a chunk is better begun again in a process than finished here


def saving(spent: float, busy: float, done: int, chunks: int, workers: int) -> float:
    """The seconds that processes would save a run whose cores have been `busy` for so many of the seconds `spent`."""
    # Until a whole round of chunks is done, suppose that it is about to be.
    left = spent * (chunks - done) / max(done, workers)
    idle_share = max(1 - busy / spent, 0)
    return idle_share * (left - _START_UP)


class Crew:
    """For a run of so many `chunks` on so many `workers`, with so many `cores` to run on.

    Its user counts the chunks that are `done`, by which it judges the work that is left.
    """

    def __init__(self, plan: Plan, workers: int, cores: int, chunks: int) -> None:
        self.threads, self.done = Threads(plan, workers), 0
        self.pickled_plan, self._plan = b"", plan
        self._workers, self._cores, self._chunks = workers, cores, chunks
        self._children: list[Child] = []
        self._vacancies: queue.SimpleQueue[Child] = queue.SimpleQueue()
        self._seat = threading.local()
        self._said: dict[str, logging.LogRecord] = {}
        self._recruiter: threading.Thread | None = None
        self._forced = bool(os.environ.get(FORCE))

    def __enter__(self) -> Self:
        if self._forced:
            self._recruit(self._hire)
        elif min(self._workers, self._cores) > MOST_THREADS_ALONE and can_start():
            self._recruit(self._hire_when_worthwhile)
        return self

    def __exit__(self, *_: object) -> None:
        self.threads.called_off.set()
        deadline = time.monotonic() + GRACE
        if self._recruiter:
            self._recruiter.join()
        for child in self._children:
            child.ask_to_stop()
        try:
            self.threads.call_off()
        finally:
            for child in self._children:
                child.stop_by(deadline)

    def complete(self, task: Task) -> Counts:
        """In this thread's process if it has a seat in one, and otherwise here."""
        if self._forced:
            self._wait_for_all()
        while not self.threads.called_off.is_set():
            try:
                return self._seat.child.complete(task) if self._is_seated() else self._complete_here(task)
            except Gone:
                self._seat.child = None
            except Cancelled:
                continue  # with the seat that has just been taken
        raise Cancelled

    def _complete_here(self, task: Task) -> Counts:
        long_by = time.monotonic() + _LONG_CHUNK
        return self.threads.complete(task, relieved=lambda: time.monotonic() > long_by and self._is_seated())

    def _is_seated(self) -> bool:
        """A thread takes a seat if one is vacant, and keeps it."""
        if getattr(self._seat, "child", None) is None:
            try:
                self._seat.child = self._vacancies.get_nowait()
            except queue.Empty:
                return False
        return True

    def _recruit(self, hire: Callable[[], None]) -> None:
        self._recruiter = threading.Thread(target=hire, name="pllsweep-recruiter", daemon=True)
        self._recruiter.start()

    def _wait_for_all(self) -> None:
        if self._recruiter:
            self._recruiter.join()
        for child in self._children:
            child.settled.wait()

    def _hire_when_worthwhile(self) -> None:
        cores, spent, busy, clock = min(self._workers, self._cores), 0.0, 0.0, time.process_time()
        while not self.threads.called_off.wait(_TICK):
            before, clock = clock, time.process_time()
            if is_compiling():  # which says nothing of the work that is left
                continue
            spent, busy = spent + _TICK, busy + (clock - before) / cores
            if saving(spent, busy, self.done, self._chunks, self._workers) >= _WORTHWHILE:
                self._hire()
                return

    def _hire(self) -> None:
        self.pickled_plan = pickle.dumps(self._plan, pickle.HIGHEST_PROTOCOL)
        seats = min(self._workers, self._chunks - self.done)
        usable = seats if self._forced else min(seats, self._cores)
        processes = -(-usable // THREADS_IN_A_PROCESS)
        for i in range(processes):
            if self.threads.called_off.is_set():
                return
            threads = (seats + i) // processes  # which shares the seats as evenly as can be
            try:
                self._children.append(Child(threads, self))
            except (OSError, RuntimeError) as fault:  # no more processes, files or threads are allowed
                self.report_loss(f"could not start ({fault})")
                return

    def welcome(self, child: Child) -> None:
        for _ in range(child.threads):
            self._vacancies.put(child)

    def report_loss(self, reason: str) -> None:
        if not self.threads.called_off.is_set():
            text = f"a worker process {reason}; the run goes on, with threads in its place"
            self.say_once(logging.LogRecord("pllsweep", logging.WARNING, __file__, 0, text, (), None))

    def say_once(self, record: logging.LogRecord) -> None:
        """Every process has the same things to say."""
        logger = logging.getLogger(record.name)
        if self._said.setdefault(record.getMessage(), record) is record and logger.isEnabledFor(record.levelno):
            logger.handle(record)
