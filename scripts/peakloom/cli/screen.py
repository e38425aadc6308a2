"""What `peakloom run` prints: the progress, then a summary or the reason why it stopped."""

import os
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

from peakloom.cli.progress import Progress
from peakloom.runtime.analyses import list_analyses
from peakloom.runtime.closing import (
    MOST_LINES,
    failure_message,
    job_failures,
    shortened,
    success_message,
    wrapped,
)
from peakloom.runtime.disk import FULL_DISK, is_disk_full
from peakloom.runtime.lifecycle import LOGS
from peakloom.runtime.outdated import REPORT, RESULTS

LOG = LOGS / "snakemake.log"
MOST_NOTES = 3
SUCCESS_LINES, FAILURE_LINES = 30, 20
_FRAME = 4  # of those, what surrounds the causes
_LOCKED = (
    "The study is locked by another run, or by a killed one. Let it and its jobs end. If it was "
    "killed on another host, run once with --unlock."
)


class Screen:
    """Told what happens in a run of `study`, it prints the little that a chemist needs."""

    def __init__(self, stream: TextIO, study: Path) -> None:
        self.progress = Progress(stream)
        self._stream = stream
        self._study = study
        self._since = time.time()
        self._jobs: Mapping[str, int] = {}
        self._notes: list[str] = []
        self._errors: list[str] = []
        self._failed_jobs: dict[str, str] = {}

    def plan(self, jobs: Mapping[str, int]) -> None:
        self._jobs = jobs
        self.progress.plan(jobs)

    def note(self, text: str) -> None:
        """A warning that comes before the jobs."""
        self._notes.append(text)
        if len(self._notes) <= MOST_NOTES:
            self.progress.say(f"Note: {text}")
        elif len(self._notes) == MOST_NOTES + 1:
            self.progress.say(f"More notes are in {self._study / LOG}")

    def job_failed(self, rule: str, detail: str, logs: list[str]) -> None:
        """A job's failure, as it is seen from outside. `detail` may be a cluster's verdict."""
        where = f" See {self._study / logs[0]}" if logs else ""
        why = " ".join(detail.split())[:300] or "It may have run out of memory, or been killed."
        self._failed_jobs[rule] = f"The step `{rule}` failed. {why}{where}"

    def error(self, kind: str, text: str) -> None:
        """An error of Snakemake's own. `kind` names the exception."""
        last = text.rpartition("another exception occurred:")[2]
        bare = re.sub(rf"(?ms)Traceback \(most.*?\n(?=\S)|^{kind}: (?=\S)", "", last)
        lines = bare.splitlines()
        said = [line for line in lines if not re.fullmatch(rf"{kind}( in .*)?:|\s+File .*", line)]
        if kind == "LockException":
            # A note has told the cause, if it is known.
            known = any("on the cluster" in note for note in self._notes)
            said = ["The study is locked, as the note above says." if known else _LOCKED]
        elif kind == "MissingRuleException":
            targets = f"The optional targets are {', '.join(list_analyses())}."
            said = [re.sub(r" \(if you use input.*", ".", "\n".join(said)), targets]
        self._errors += said

    def succeeded(self, whole_study: bool) -> None:
        """`whole_study` says that the run's targets hold the report, even if it was not remade."""
        current = (whole_study or "report" in self._jobs) and (self._study / REPORT).exists()
        opening = "Peakloom finished." + ("" if self._jobs else " Nothing to be done.")
        for most in range(MOST_LINES, 0, -1):
            message = success_message(self._study / RESULTS, current, opening, most)
            if self.progress.lines + self._fitted(message).count("\n") + 2 <= SUCCESS_LINES:
                break
        self._end(message)

    def interrupted(self) -> None:
        again = ["Finished steps are kept. To go on, give the same command again."]
        self._end(failure_message(self._study, again, "Peakloom was interrupted."))

    def failed(self, refusal: str = "") -> None:
        """`refusal` is what the workflow said, if it would not start."""
        self.progress.close()
        opening, *causes = refusal.splitlines() or ["Peakloom stopped."]
        if not causes and is_disk_full(self._study, self._errors):
            causes = [FULL_DISK]
        causes = (
            causes
            or job_failures(self._study / LOGS, self._since)
            or list(self._failed_jobs.values())
            or self._errors
        )
        lines = shortened(causes, FAILURE_LINES - _FRAME - self.progress.lines)
        self._end(failure_message(self._study, [*lines, f"Log: {self._study / LOG}"], opening))

    def _fitted(self, message: str) -> str:
        """A terminal gets lines of its own width. A file or a pipe gets each sentence whole."""
        try:
            columns = os.get_terminal_size(self._stream.fileno()).columns
        except OSError:
            columns = 0
        return wrapped(message, columns) if columns else message

    def _end(self, message: str) -> None:
        self.progress.close()
        message = self._fitted(message)
        self.progress.say(f"\n{message}" if self.progress.lines else message)
