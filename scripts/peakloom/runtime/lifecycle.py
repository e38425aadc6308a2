"""What happens before a run's first job and after its last. Paths are from the study's folder."""

import contextlib
import time
from collections.abc import Iterable
from pathlib import Path

from peakloom.core.errors import InputError
from peakloom.io.atomic import write_json
from peakloom.runtime.closing import failure_message, job_failures, success_message
from peakloom.runtime.cluster import jobs_left, still_running
from peakloom.runtime.disk import FULL_DISK, is_disk_full
from peakloom.runtime.mark import RunMark
from peakloom.runtime.outdated import REPORT, RESULTS, discard_results, keep_results
from peakloom.runtime.recovery import clear_reminders, replaced, sweep, withdraw
from peakloom.runtime.unrecorded import Records, expect, forget, remove_unrecorded

LOGS = Path("logs")
UNKNOWN_JOBS = (
    "The last run was killed, and its jobs may still be on the cluster. Make sure that they have "
    "ended, then run once with --unlock."
)


class Lifecycle:
    """One run of the workflow: `recover` before it is planned, then `start`, then `end`."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._mark = RunMark()
        self._since = time.time()
        self._cluster = ""
        self._planned: set[str] = set()

    def recover(self) -> str:
        """Remove the locks and scratch files of a killed run, if nothing of it lives on.

        Gives what the user should know, if anything.
        """
        left = self._jobs_left()
        if busy := self._busy(left):
            return busy
        if not self._mark.abandoned():
            return ""
        if None in left.values() and self._records.is_locked():
            return UNKNOWN_JOBS
        self._records.unlock()
        sweep(RESULTS)
        remove_unrecorded(self._records)
        self._mark.clear()
        return "The last run was killed. Resuming."

    def start(self, outputs: Iterable[str], planned: Iterable[str] = (), cluster: str = "") -> None:
        """Mark the run as under way, and withdraw the `outputs` that its jobs will make again.

        `planned` is all that its targets need, and `cluster` is as `runtime.cluster` describes it.
        """
        # Snakemake's lock does not stop a run that comes after --unlock.
        if busy := self._busy(self._jobs_left()):
            raise InputError(busy)
        if self._mark.in_use():
            raise InputError("An earlier run, or a job of it, is still at work. Wait for its end.")
        outputs = set(outputs)
        # After --unlock, or a run on another host, this run was planned on files that now go.
        if remove_unrecorded(self._records) - outputs:
            raise InputError("What the last run left unfinished has been removed. Run again.")
        self._planned, self._cluster = {*outputs, *planned}, cluster
        if replaced(outputs):
            keep_results()
        self._mark.set(cluster)
        withdraw(outputs, self._planned)
        if cluster:
            expect(outputs)

    def end(self, succeeded: bool) -> str:
        """Mark the run as over, log its own cost, and give the closing message."""
        if succeeded:
            forget()
        # Jobs that were cancelled take a while to end, and the next run must wait for them.
        if succeeded or not jobs_left(self._cluster):
            remove_unrecorded(self._records)
            self._mark.clear()
        clear_reminders(RESULTS)
        # The work that no number of cores can share: starting, planning and following the jobs.
        with contextlib.suppress(OSError):  # A full disk must not hide the closing message.
            write_json(LOGS / "snakemake.json", {"cpu_s": round(time.thread_time(), 2)})
        if not succeeded:
            causes = [FULL_DISK] if is_disk_full(Path()) else job_failures(LOGS, self._since)
            generic = ["A job failed or was interrupted. Its log is named above."]
            return failure_message(Path(), causes or generic)
        complete = str(REPORT) in self._planned and REPORT.exists()
        if complete:
            discard_results()
        return success_message(RESULTS, complete)

    def _jobs_left(self) -> dict[str, int | None]:
        clusters = []
        for mark in self._mark.everywhere():
            with contextlib.suppress(FileNotFoundError):  # its run has just ended
                clusters.append(mark.read_text(encoding="utf-8"))
        return {cluster: jobs_left(cluster) for cluster in clusters}

    @staticmethod
    def _busy(left: dict[str, int | None]) -> str:
        return " ".join(still_running(cluster, jobs) for cluster, jobs in left.items() if jobs)
