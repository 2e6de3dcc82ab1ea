"""A worker process, as its parent sees it.

It is a new interpreter, not a fork and not `multiprocessing`: a fork is unsafe beside threads, and `multiprocessing`
would run a script with no main guard again. Pipes need no port, and close when either side dies.
"""

import contextlib
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO, Protocol, cast

from .chunk import Counts, Task
from .edition import EDITION

# Every core already has a worker, so libraries must start no threads of their own.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def can_start() -> bool:
    """In a frozen program `sys.executable` is the program itself, and an embedded Python may have none."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


class Gone(Exception):
    """The process ended before it answered."""


class Employer(Protocol):
    """What a process works for. Its methods are called from the thread that listens to the process."""

    @property
    def pickled_plan(self) -> bytes: ...

    def welcome(self, child: "Child") -> None: ...

    def report_loss(self, reason: str) -> None: ...

    def say_once(self, record: logging.LogRecord) -> None: ...


class Child:
    """It is `settled` once it can take chunks, or never will."""

    def __init__(self, threads: int, employer: Employer) -> None:
        self.threads, self.settled, self._employer = threads, threading.Event(), employer
        self._waiting: dict[int, queue.SimpleQueue[Counts | Exception]] = {}
        self._gone, self._turn = False, threading.Lock()
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", str(threads)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
            process_group=0,  # Ctrl-C is for the parent, which then stops its children
        )
        self._orders, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._listener = threading.Thread(target=self._listen, name="pllsweep-listener", daemon=True)
        self._listener.start()

    def complete(self, task: Task) -> Counts:
        """Have it done there, while the calling thread waits."""
        ticket = threading.get_ident()
        answer = self._waiting[ticket] = queue.SimpleQueue()
        order = pickle.dumps((ticket, task))
        with self._turn:
            if self._gone:
                raise Gone
            with contextlib.suppress(OSError):  # the listener is about to find that it has ended
                self._orders.write(order)
                self._orders.flush()
        if isinstance(outcome := answer.get(), Exception):
            raise outcome
        return outcome

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def stop_by(self, deadline: float) -> None:
        self._listener.join(max(deadline - time.monotonic(), 0))
        self._process.kill()
        self._process.wait()

    def _listen(self) -> None:
        reason = "could not start"
        try:
            if (edition := pickle.load(self._answers)) != EDITION:
                reason = f"found {edition}, where this run has {EDITION}"
                return
            self._orders.write(self._employer.pickled_plan)
            self._orders.flush()
            reason = "died"
            self._employer.welcome(self)
            self.settled.set()
            while True:
                match pickle.load(self._answers):
                    case ticket, outcome:
                        self._waiting[ticket].put(outcome)
                    case record:
                        self._employer.say_once(record)
        except Exception:  # a pickle that is cut short can fail in many ways
            return
        finally:
            self._bury(reason)

    def _bury(self, reason: str) -> None:
        self._process.kill()
        with self._turn, contextlib.suppress(OSError):
            self._gone = True
            self._answers.close()
            self._orders.close()
        try:
            self._employer.report_loss(reason)
        finally:
            for answer in list(self._waiting.values()):
                answer.put(Gone())
            self.settled.set()
