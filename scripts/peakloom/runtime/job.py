"""What every job needs around its work: a log, its cost, and user errors without a traceback."""

import json
import logging
import os
import re
import resource
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from peakloom.core.errors import InputError
from peakloom.runtime.disk import FULL_DISK, blames_disk

T = TypeVar("T")

logger = logging.getLogger("peakloom")
_LOGGED_EVERY_S = 1
_TAIL_BYTES = 400  # of a log: enough to hold its last line of progress


@contextmanager
def job(log: str | Path) -> Iterator[None]:
    """Send logging and warnings to `log`, and end with the bare message on an `InputError`.

    The log's last line records the job's cost and any failure; `read_outcome` reads it.
    """
    logging.basicConfig(
        filename=log, filemode="w", encoding="utf-8", format="%(asctime)s %(message)s", force=True
    )
    logging.captureWarnings(True)
    logger.setLevel(logging.INFO)
    # The imports ran before this, and took about as long as the processor was busy.
    start, failure = time.monotonic() - time.process_time(), ""
    try:
        yield
    except InputError as error:
        failure = str(error)
        logger.error("%s", failure)
        sys.exit(f"Peakloom: {failure}")
    except Exception as error:
        unexpected = f"Unexpected {type(error).__name__}: see {log}."
        failure = FULL_DISK if blames_disk(error) else unexpected
        logger.exception("unexpected failure")
        raise
    finally:
        outcome = {
            "wall_s": round(time.monotonic() - start, 2),
            "cpu_s": round(time.process_time() + sum(os.times()[2:4]), 2),  # workers too
            "peak_mb": round(_peak_mb()),
            "failure": failure,
        }
        logger.info("outcome %s", json.dumps(outcome))


def read_outcome(log: str | Path) -> dict[str, Any] | None:
    """A job's `wall_s`, `cpu_s`, `peak_mb` and `failure`; None if it did not reach its end."""
    text = Path(log).read_text(encoding="utf-8", errors="replace")
    found = re.findall(r"^\S+ \S+ outcome (\{.*\})$", text, re.MULTILINE)
    return dict(json.loads(found[-1])) if found else None


def progress(items: Iterable[T], total: int, label: str, every: float = 15) -> Iterator[T]:
    """Yield `items`, and say how far the job is every `every` seconds. Short jobs stay silent.

    The log hears of it more often, for `share_done`.
    """
    start = told = logged = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if now - logged >= min(every, _LOGGED_EVERY_S) and done < total:
            logged, left = now, (now - start) * (total - done) / done
            message = f"{label}: {done} of {total}, about {left:.0f} s left"
            logger.info("%s", message)
            if now - told >= every:
                told = now
                print(message, file=sys.stderr, flush=True)


def share_done(log: Path) -> float:
    """How much of its work a running job has logged as done, from 0 to 1."""
    try:
        with log.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            counts = re.findall(rb": (\d+) of ([1-9]\d*), about", file.read())
    except OSError:
        return 0
    return int(counts[-1][0]) / int(counts[-1][1]) if counts else 0


def _peak_mb() -> float:
    """This process's peak memory in MiB."""
    # On Linux, getrusage would count the memory of the Snakemake process that started this one.
    status = Path("/proc/self/status")
    if status.exists() and (match := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(match[1]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
