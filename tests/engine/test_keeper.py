"""The keeping of Slurm jobs, against stand-ins for Slurm's commands and with a clock of the test's own."""

import time
from pathlib import Path
from subprocess import CompletedProcess

import pytest

from pllsweep.engine import slurm_commands
from pllsweep.engine.keeper import Keeper


class Site:
    """Its jobs wait in a hidden partition, and a job's script is just its name."""

    def __init__(self, folder, monkeypatch):
        self.queue, self.workers, self.submitted, self.commands = {}, [], 0, []
        self.down, self.refusal, self.receipt, self.now = False, "", "Submitted batch job {}\n", time.monotonic()
        self.keeper = Keeper(2, str, lambda: self.workers, lambda job: folder / f"{job}.out")
        monkeypatch.setattr(slurm_commands, "_run", self.run)

    def run(self, *command):
        self.commands.append(command)
        said = ""
        if self.down or (self.refusal and command[0] == "sbatch"):
            return CompletedProcess(command, 1, "", self.refusal)
        if command[0] == "sbatch":
            self.submitted += 1
            self.queue[str(self.submitted)] = Path(command[-1]).read_text()
            said = self.receipt.format(self.submitted)
        elif command[0] == "squeue" and "--all" in command:
            said = "\n".join(self.queue)
        elif command[0] == "scancel":
            self.queue = {job: name for job, name in self.queue.items() if job not in command}
        return CompletedProcess(command, 0, said, "")

    def after(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.keeper.look(self.now)
        return sorted(self.queue)

    def connect(self, *jobs):
        self.workers = [f"{self.queue[job]}-{i}" for job in jobs for i in range(2)]
        self.after(1)


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    assert site.after(3) == ["1", "2"]
    return site


def test_hidden_jobs_are_waited_for_without_pestering_slurm(site):
    assert site.after(3600) == ["1", "2"] and len(site.commands) < 150


def test_slurm_is_not_asked_while_all_jobs_work(site):
    site.connect("1", "2")
    site.commands.clear()
    assert site.after(600) == ["1", "2"] and not site.commands


def test_a_slurm_that_does_not_answer_ends_no_job(site):
    site.down = True
    site.after(600)
    site.down = False
    assert site.after(60) == ["1", "2"]


def test_each_job_is_replaced_as_often_as_it_is_pre_empted(site):
    for victim in range(2, 12):
        site.connect("1", str(victim))
        site.connect("1")
        del site.queue[str(victim)]
        assert site.after(5) == ["1", str(victim + 1)]


def test_a_job_that_stays_in_the_queue_without_its_workers_is_replaced(site):
    site.connect("1", "2")
    site.connect("1")
    assert site.after(10) == ["1", "2"] and site.after(15) == ["1", "3"]


def test_a_refused_replacement_ends_the_run_only_with_the_last_job(site, caplog):
    site.connect("1")
    site.refusal = "sbatch: error: QOSMaxSubmitJobPerUserLimit"
    del site.queue["2"]
    assert site.after(60) == ["1"] and caplog.text.count("QOSMax") == 1
    site.queue, site.workers = {}, []
    with pytest.raises(ValueError, match="QOSMax"):
        site.after(60)


def test_jobs_that_never_connect_end_the_run_with_their_last_words(site, tmp_path):
    (tmp_path / "6.out").write_text(
        "Traceback:\nValueError: 'nosuch0' is not a valid network interface.\nRuntimeError: no nanny\n"
    )
    with pytest.raises(OSError, match="nosuch0"):
        for _ in range(60):
            site.queue.clear()
            site.after(1)
    assert site.submitted == 6


def test_a_job_on_another_cluster_is_sought_and_cancelled_there(site):
    site.receipt = "Submitted batch job {} on cluster far\n"
    site.queue.clear()
    with site.keeper:
        site.after(10)
    assert ("scancel", "--clusters=far", "3", "4") in site.commands
    assert any(command[:2] == ("squeue", "--clusters=far") for command in site.commands)
