"""Workers as Slurm jobs, through dask-jobqueue and its own configuration."""

import importlib
import re
import shlex
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask.config

from .axes import checked_keys
from .keeper import Keeper
from .security import protection
from .slurm_commands import require_acceptable

_COUNTS = ("jobs", "cores", "processes")
_WORDS = ("memory", "queue", "account", "walltime", "interface")
_LOOPBACK = "127.0.0.1:0"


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
    cores, processes = (options.get(name) or _configured(name) for name in ("cores", "processes"))
    if processes and int(processes) > int(cores):
        raise ValueError(f"a Slurm job cannot have more processes ({processes}) than cores ({cores})")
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
def slurm_client(options: Mapping[str, Any], store: Path) -> Iterator[tuple[Any, Callable[[], None]]]:
    """A Client, and a function to call while there is work, which keeps jobs in the queue. Leaving cancels them.

    dask-jobqueue starts the scheduler and writes the job scripts. It is not asked to submit them, since it only logs a
    refusal, and loses track of a job that has several processes.
    """
    from dask_jobqueue.slurm import SLURMJob
    from distributed import Client

    settings = {name: value for name, value in options.items() if name != "jobs"}
    settings["python"] = _configured("python") or shlex.quote(sys.executable)
    scheduler = {key.replace("-", "_"): value for key, value in (_configured("scheduler-options") or {}).items()}
    worker_arguments = list(_configured("worker-extra-args") or _configured("extra") or ())
    # Dashboards ask for no key, so they stay on loopback.
    scheduler.setdefault("dashboard_address", _LOOPBACK)
    if not any("--dashboard-address" in str(word) for word in worker_arguments):
        worker_arguments += ["--dashboard-address", _LOOPBACK]

    with ExitStack() as stack:
        guard = stack.enter_context(
            protection(scheduler, worker_arguments, _configured("shared-temp-directory"), store)
        )
        settings |= {"protocol": guard.protocol, "worker_extra_args": worker_arguments + guard.worker_arguments}
        cluster = stack.enter_context(_cluster(settings, scheduler, guard.security))
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        if guard.protocol:  # a configured contact address may still name the plain one
            address = f"{guard.protocol}://{address.rpartition('://')[2]}"

        def script(name: str) -> str:
            return SLURMJob(address, name=name, **settings).job_script()

        def workers() -> list[str]:
            return [str(worker["name"]) for worker in list(cluster.scheduler_info["workers"].values())]

        require_acceptable(script("trial"))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        keeper = stack.enter_context(Keeper(options["jobs"], script, workers, _log_of))
        yield client, keeper.tend


def _cluster(settings: Mapping[str, Any], scheduler: Mapping[str, Any], security: Any) -> Any:
    """With a scheduler and no jobs."""
    from dask_jobqueue import SLURMCluster
    from distributed.utils import get_ip_interface

    try:
        interface = settings.get("interface") or _configured("interface")
        # Dask would find this out only halfway through starting, and then fail to close.
        if listens_on := scheduler.get("interface", None if "host" in scheduler else interface):
            get_ip_interface(listens_on)
        return SLURMCluster(scheduler_options=scheduler, security=security, **settings)
    except (RuntimeError, TypeError, ValueError) as fault:
        raise ValueError(f"Dask cannot start with these Slurm options: {fault}") from None


def _log_of(job: str) -> Path:
    """Where a job's errors go, unless the configuration has directives of its own for that."""
    folder = _configured("log-directory")
    return Path(folder, f"{_configured('name')}-{job}.err") if folder else Path(f"slurm-{job}.out")
