"""The progress of a run, by stage: a line for each that ends, and on a terminal a bar as well."""

import contextlib
import os
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from peakloom.runtime.closing import printable
from peakloom.runtime.job import share_done

FURTHER = "Further steps"  # any rule that is not named here
STAGES = {
    "Reading traces": "demo preprocess gcms_read",
    "Finding peaks": "detect ms_detect",
    "Matching peaks": "use_method plan_alignment learn ms_use_method ms_align"
    " gcms_use_method gcms_learn",
    "Measuring peaks": (
        "align fit save_method edit collect ms_place ms_extract ms_collect ms_save_method"
        " gcms_fit gcms_collect"
    ),
    "Amounts and tests": "quantify course",
    FURTHER: "",
    "Writing the report": "pack_traces ms_section gcms_identify report plot_traces",
}
# Targets, and jobs of a moment that may run at any time.
UNSHOWN = """
    total all ms retention clusters fpca shape check_samples
    sheet compare provenance export workbook plot_groups
"""
_WIDTH = max(map(len, STAGES))
_BAR = "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}"
_REFRESH_S = 0.5


def stage_of(rule: str) -> str | None:
    """The stage that a rule's jobs count towards, if any."""
    if rule in UNSHOWN.split():
        return None
    return next((stage for stage, rules in STAGES.items() if rule in rules.split()), FURTHER)


class Progress:
    """Shows the earliest stage that has jobs left. Any thread may call it."""

    def __init__(self, stream: TextIO) -> None:
        self.lines = 0  # that stay on the screen
        self._stream = stream
        self._live = stream.isatty() and os.getenv("TERM") != "dumb"
        self._lock = threading.RLock()
        self._totals: dict[str, int] = {}
        self._done = dict.fromkeys(STAGES, 0)
        self._running: dict[int, tuple[str, Path | None]] = {}
        self._began = time.monotonic()
        self._bar: Any = None
        tqdm.set_lock(self._lock)

    def plan(self, jobs: Mapping[str, int]) -> None:
        """Begin, with the number of jobs of each rule."""
        with self._lock:
            counts = {s: sum(n for r, n in jobs.items() if stage_of(r) == s) for s in STAGES}
            self._totals = {stage: count for stage, count in counts.items() if count}
            self._draw()
        if self._live:
            threading.Thread(target=self._tick, daemon=True).start()

    def started(self, job: int, rule: str, log: Path | None) -> None:
        with self._lock:
            if stage := stage_of(rule):
                self._running[job] = stage, log

    def finished(self, job: int) -> None:
        with self._lock:
            if job in self._running:
                self._done[self._running.pop(job)[0]] += 1
            for stage, total in list(self._totals.items()):
                if self._done[stage] < total:
                    break
                del self._totals[stage]
                began, self._began = self._began, time.monotonic()
                self._drop_bar()
                self.say(f"{stage:<{_WIDTH}} done  {tqdm.format_interval(self._began - began)}")
            self._draw()

    def say(self, text: str) -> None:
        """Print lines that stay. A reader that has gone, such as `head`, does not stop the run."""
        with self._lock, contextlib.suppress(OSError):
            self.lines += text.count("\n") + 1
            tqdm.write(printable(text), self._stream)
            self._stream.flush()

    def close(self) -> None:
        with self._lock:
            self._totals = {}
            self._drop_bar()

    def _tick(self) -> None:
        while self._totals:
            time.sleep(_REFRESH_S)
            with self._lock:
                self._draw()

    def _draw(self) -> None:
        if not (self._live and self._totals):
            return
        stage, total = next(iter(self._totals.items()))
        logs = [log for its, log in self._running.values() if its == stage and log]
        with contextlib.suppress(OSError):
            if self._bar is None:
                self._bar = tqdm(
                    desc=stage.ljust(_WIDTH),
                    total=total,
                    file=self._stream,
                    bar_format=_BAR,
                    dynamic_ncols=True,
                    leave=False,
                )
            self._bar.n = self._done[stage] + sum(map(share_done, logs))
            self._bar.refresh(nolock=True)

    def _drop_bar(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            with contextlib.suppress(OSError):
                bar.close()
