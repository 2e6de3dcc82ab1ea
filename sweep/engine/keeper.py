"""Keeping a number of worker jobs in Slurm's queue."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from . import slurm_commands
from .slurm_commands import JobId

_FRUITLESS_ROUNDS = 3
_TICK = 0.5  # seconds between looks at the scheduler, which cost nothing
_SOONEST, _LATEST = 2.0, 30.0  # seconds between questions to Slurm, which all the cluster's users share
_DESERTED = 15.0  # seconds without workers after which a job that had some is given up, as Dask would
_LAST_CALL = 10.0  # seconds to wait, on leaving, for an sbatch that is under way


@dataclass
class _Job:
    """`seen` is when it last had a worker connected."""

    id: JobId
    seen: float | None = None


class Keeper:
    """`script` writes the job whose workers have a name, `workers` names those connected, and `log` finds a job's.

    It works in a thread of its own, so that neither chunks nor Ctrl-C wait for a slow Slurm.
    """

    def __init__(
        self, wanted: int, script: Callable[[str], str], workers: Callable[[], list[str]], log: Callable[[str], Path]
    ) -> None:
        self._wanted, self._script, self._workers, self._log = wanted, script, workers, log
        self._jobs: dict[str, _Job] = {}
        self._submitted: list[JobId] = []
        self._fruitless: list[JobId] = []  # those that ended without a worker, since a new one last connected
        self._changed = self._asked = time.monotonic()
        self._refused = False
        self._fault: Exception | None = None
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="pllsweep-keeper", daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        if self._thread.is_alive():
            self._thread.join(_LAST_CALL)
        slurm_commands.cancel(list(self._submitted))

    def tend(self) -> None:
        """The first call starts submitting. Later ones raise whatever has made that hopeless."""
        if self._thread.ident is None:
            self._thread.start()
        if self._fault:
            raise self._fault

    def _keep(self) -> None:
        try:
            self._fill()
            while not self._leaving.wait(_TICK):
                self.look(time.monotonic())
        except Exception as fault:
            self._fault = fault

    def look(self, now: float) -> None:
        """Replace the jobs that have ended. Slurm is asked only while some have no worker, and ever more rarely."""
        # A job's workers bear its name, with a dash and a number if there are several.
        connected = {name.partition("-")[0] for name in self._workers()} & self._jobs.keys()
        for name in connected:
            if self._jobs[name].seen is None:
                self._fruitless.clear()
            self._jobs[name].seen = now
        if len(connected) == self._wanted:
            self._changed = now
        if now - self._asked < min(max((now - self._changed) / 4, _SOONEST), _LATEST):
            return
        self._asked = now
        self._forget_the_dead({name: job for name, job in self._jobs.items() if name not in connected}, now)
        if len(self._fruitless) < _FRUITLESS_ROUNDS * self._wanted:
            self._refill()
        elif not self._jobs:
            raise OSError(f"Slurm jobs end before their workers connect; {self._last_words()}; run again to resume")

    def _forget_the_dead(self, silent: dict[str, _Job], now: float) -> None:
        ended = slurm_commands.ended([job.id for job in silent.values()])
        deserted = {job.id for job in silent.values() if job.seen is not None and now - job.seen > _DESERTED}
        slurm_commands.cancel(deserted - ended)
        for name, job in silent.items():
            if job.id in ended or job.id in deserted:
                del self._jobs[name]
                self._changed = now
                if job.seen is None:
                    self._fruitless.append(job.id)

    def _fill(self) -> None:
        while len(self._jobs) < self._wanted and not self._leaving.is_set():
            name = f"pllsweep{len(self._submitted)}"
            self._submitted.append(slurm_commands.submit(self._script(name)))
            self._jobs[name] = _Job(self._submitted[-1])

    def _refill(self) -> None:
        """A refusal may pass, and is no reason to stop the jobs that still work."""
        try:
            self._fill()
        except ValueError as refusal:
            if not self._jobs:
                raise
            if not self._refused:
                logging.getLogger("pllsweep").warning("%s; the other jobs go on, and it will be tried again", refusal)
            self._refused = True

    def _last_words(self) -> str:
        log = self._log(self._fruitless[-1].number)
        try:
            lines = log.read_text(errors="replace").strip().splitlines()
        except OSError:
            lines = []
        # The first error is the cause of the later ones.
        telling = [line for line in lines if "error:" in line.lower()] or lines[-1:]
        return f"{log} says: {telling[0].strip().rstrip('.'):.200}" if telling else "see their logs"
