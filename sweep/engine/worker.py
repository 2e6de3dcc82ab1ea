"""The program of a worker process: `python -m pllsweep.engine.worker THREADS`.

It speaks in pickles. It writes its edition, reads the run's plan, and then reads tickets with their tasks. For each
it writes the ticket with the chunk's counts or its exception, and between those any log records. It ends when its input
does, so it cannot outlive its parent.
"""

import contextlib
import logging
import os
import pickle
import signal
import sys
import threading
import traceback
from typing import NoReturn

from .chunk import Task
from .edition import EDITION
from .threads import Threads


class _Parent(logging.Handler):
    """The pipe to the parent, which also takes what is logged here."""

    def __init__(self) -> None:
        super().__init__()
        self._pipe, self._turn = os.fdopen(os.dup(sys.stdout.fileno()), "wb"), threading.Lock()
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that no stray print lands among the pickles

    def send(self, message: object) -> None:
        with self._turn, contextlib.suppress(OSError):  # if the parent is gone, our input is about to end
            self._pipe.write(pickle.dumps(message))
            self._pipe.flush()

    def emit(self, record: logging.LogRecord) -> None:
        self.send(logging.makeLogRecord({**vars(record), "msg": self.format(record), "args": (), "exc_info": None}))


def _portable(fault: Exception) -> Exception:
    """The exception with its traceback as a note; or, if it does not survive pickling, one of its kind."""
    try:
        portable = pickle.loads(pickle.dumps(fault))
    except Exception:
        portable = ValueError(str(fault)) if isinstance(fault, ValueError) else RuntimeError(repr(fault))
    portable.add_note("In a worker process:\n" + "".join(traceback.format_exception(fault)))
    return portable


def serve(count: int) -> NoReturn:
    parent = _Parent()
    logging.getLogger().addHandler(parent)
    logging.getLogger("pllsweep").setLevel(logging.INFO)
    logging.captureWarnings(True)
    parent.send(EDITION)
    threads = Threads(pickle.load(sys.stdin.buffer), count)

    def work(ticket: int, task: Task) -> None:
        try:
            parent.send((ticket, threads.complete(task)))
        except Exception as fault:
            if not threads.called_off.is_set():
                parent.send((ticket, _portable(fault)))

    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        while True:
            threads.pool.submit(work, *pickle.load(sys.stdin.buffer))
    finally:
        try:
            threads.call_off()
        finally:
            os._exit(0)  # Python would wait for threads that are still compiling


if __name__ == "__main__":
    serve(int(sys.argv[1]))
