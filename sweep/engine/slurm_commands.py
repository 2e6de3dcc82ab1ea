"""Slurm's own commands: sbatch, squeue and scancel."""

import os
import re
import subprocess
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

# A user's defaults for these commands are filters, which would hide some of our jobs from them.
_FILTERS = ("SQUEUE_", "SCANCEL_")
_RECEIPT = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?: on cluster |;)(\S+))?\s*$", re.MULTILINE)


@dataclass(frozen=True)
class JobId:
    """`cluster` is None unless a directive has sent the job to another one."""

    number: str
    cluster: str | None


def require_acceptable(script: str) -> None:
    _sbatch(script, "--test-only")


def submit(script: str) -> JobId:
    answer = _sbatch(script)
    if not (receipt := _RECEIPT.search(answer)):
        raise OSError(f"sbatch gave no job number, but said: {' '.join(answer.split()):.200}")
    return JobId(*receipt.groups())


def ended(jobs: Collection[JobId]) -> set[JobId]:
    """Those that have left the queue. If Slurm does not answer, none has."""
    gone = set()
    for flags, ours in _by_cluster(jobs):
        listing = _run("squeue", *flags, "--all", "--me", "--noheader", "--format=%A")  # --all: hidden partitions too
        if not listing.returncode:
            listed = set(listing.stdout.split())
            gone |= {job for job in ours if job.number not in listed}
    return gone


def cancel(jobs: Collection[JobId]) -> None:
    """It is no fault if some have ended."""
    for flags, ours in _by_cluster(jobs):
        _run("scancel", *flags, *(job.number for job in ours))


def _by_cluster(jobs: Collection[JobId]) -> Iterator[tuple[list[str], list[JobId]]]:
    for cluster in {job.cluster for job in jobs}:
        yield [f"--clusters={cluster}"] if cluster else [], [job for job in jobs if job.cluster == cluster]


def _sbatch(script: str, *flags: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "worker.sh")
        file.write_bytes(os.fsencode(script))
        answer = _run("sbatch", *flags, str(file))
    if answer.returncode:
        raise ValueError(f"Slurm refuses the worker job: {' '.join(answer.stderr.split())}")
    return answer.stdout


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        env={name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
        process_group=0,  # Ctrl-C must not come between a job's submission and our learning its number
        check=False,
    )
