"""Workers as Slurm jobs, through dask-jobqueue and its own configuration."""

import importlib
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask.config

from .axes import checked_keys

_COUNTS = ("jobs", "cores", "processes")
_WORDS = ("memory", "queue", "account", "walltime", "interface")
_FRUITLESS_ROUNDS = 3


def slurm_options(given: Any) -> dict[str, Any]:
    """The options beside dask-jobqueue's configuration. They go into a job script, so each is one word."""
    options = checked_keys("Slurm option", {} if given is True else given, (*_COUNTS, *_WORDS))
    for name, value in options.items():
        pattern, wanted = (
            (r"[1-9]\d{0,5}", "a positive whole number")
            if name in _COUNTS
            else (r"\w[\w.,:+-]*", "one word of letters, digits and . , : + -")
        )
        if not re.fullmatch(pattern, str(value), re.ASCII):
            raise ValueError(f"the Slurm option {name} must be {wanted}, not {value!r:.40}")
    if not re.fullmatch(r"(?i)[\d.]+[kmgt]i?b?", str(options.get("memory", "1GB"))):
        raise ValueError(f"the Slurm option memory needs a unit, as in 4GB, not {options['memory']}")
    _import_jobqueue()
    if absent := [name for name in ("cores", "memory") if name not in options and not _configured(name)]:
        raise ValueError(
            f"Slurm jobs need {' and '.join(absent)}: give, say, cores=8 memory=4GB, or set them in jobqueue.yaml"
        )
    if not shutil.which("sbatch"):
        raise ValueError("sbatch is not on the PATH; run this where Slurm jobs can be submitted")
    return {"jobs": 1, **{name: int(value) if name in _COUNTS else value for name, value in options.items()}}


def _import_jobqueue() -> None:
    """Importing it registers its configuration. It also makes Ctrl-C exit with 0, which must be undone."""
    if "dask_jobqueue" in sys.modules:
        return
    if threading.current_thread() is not threading.main_thread():
        raise ValueError("dask_jobqueue can only be imported in the main thread; import it there first")
    handler = signal.getsignal(signal.SIGINT)
    try:
        importlib.import_module("dask_jobqueue")
    except ImportError:
        raise ValueError("Slurm needs dask-jobqueue: install pllsweep with its extra [slurm]") from None
    finally:
        signal.signal(signal.SIGINT, handler)


def _configured(name: str) -> Any:
    return dask.config.get(f"jobqueue.slurm.{name}", None)


@contextmanager
def slurm_client(options: Mapping[str, Any]) -> Iterator[tuple[Any, Callable[[], None]]]:
    """A Client, and a function that replaces jobs which have ended. Leaving cancels the jobs."""
    from dask_jobqueue import SLURMCluster
    from distributed import Client

    settings = {name: value for name, value in options.items() if name != "jobs"}
    scheduler = {key.replace("-", "_"): value for key, value in (_configured("scheduler-options") or {}).items()}
    python = _configured("python") or shlex.quote(sys.executable)
    with SLURMCluster(
        python=python, scheduler_options={"dashboard_address": "127.0.0.1:0", **scheduler}, **settings
    ) as cluster:
        # dask-jobqueue only logs a refusal, and would then wait for ever.
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True, check=False
        )
        if trial.returncode:
            raise ValueError(f"Slurm refuses the worker job: {' '.join(trial.stderr.split())}")
        with Client(cluster, set_as_default=False) as client:
            yield client, _Keeper(cluster, client, options["jobs"])


class _Keeper:
    def __init__(self, cluster: Any, client: Any, jobs: int) -> None:
        self.cluster, self.client, self.jobs = cluster, client, jobs
        self.next_look, self.fruitless = 0.0, 0

    def __call__(self) -> None:
        if time.monotonic() < self.next_look:
            return
        self.next_look = time.monotonic() + 10
        if self.client.nthreads():
            self.fruitless = 0
        elif self._all_ended():
            self.fruitless += 1
            if self.fruitless == _FRUITLESS_ROUNDS:
                raise OSError(
                    "Slurm jobs end before their workers connect; see their logs, then run this again to resume"
                )
            self.cluster.scale(jobs=0)
            self.next_look = 0.0
            return
        self.cluster.scale(jobs=self.jobs)

    def _all_ended(self) -> bool:
        ours = {str(job.job_id) for job in list(self.cluster.workers.values())}
        queue = subprocess.run(
            ["squeue", "--me", "--noheader", "--format=%A"], capture_output=True, text=True, check=False
        )
        return bool(ours) and not queue.returncode and not ours & set(queue.stdout.split())
