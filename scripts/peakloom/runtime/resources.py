"""How many samples a job takes, and the cores, memory and time that it asks for."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from pathlib import Path

from peakloom.runtime.workers import CAN_SHARE

SURVEYED_RUNS = 3  # of mass spectra, from which the master axis is learned
MS_BATCH_SIZE = 4  # an mzML run takes up to a minute
UNSHARED_BATCH_SIZE = 48  # where a job can use only one core
MOST_CORES = 8
WORKER_MB = 200  # what a forked worker does not share with its job
# The fewest samples that earn a core. One machine's cores are there anyway; a cluster's are queued.
SAMPLES_PER_LOCAL_CORE = 4
SAMPLES_PER_CLUSTER_CORE = 16
QUICK_STAGE = 4  # Detecting or aligning so many traces takes about as long as fitting one.


@dataclass(frozen=True)
class Demand:
    """A job's need of memory in MB, or of time in minutes.

    `per_input_mb` is for the work files that it reads, and `per_raw_mb` for the user's files.
    """

    base: float
    per_input_mb: float = 0
    per_raw_mb: float = 0
    per_worker: float = 0

    def request(self, input_mb: float, raw_mb: float, threads: int, attempt: int) -> int:
        """What to ask for. It doubles on each retry."""
        files = self.per_input_mb * input_mb + self.per_raw_mb * raw_mb
        return int((self.base + files + self.per_worker * (threads - 1)) * 2 ** (attempt - 1))


def size_mb(paths: Iterable[str]) -> float:
    """The size of those files that exist. A rule may have yet to make the others."""
    return sum(file.stat().st_size for file in map(Path, paths) if file.exists()) / 2**20


def batch_size(wanted: int, mass_spectra: bool) -> int:
    """The most samples in a batch: fewer than `wanted` where a job takes them one at a time."""
    if mass_spectra:
        return min(wanted, MS_BATCH_SIZE)
    return wanted if CAN_SHARE else min(wanted, UNSHARED_BATCH_SIZE)


def job_cores(samples: int, batches: int, local_cores: int | None) -> int:
    """The cores for one of `batches` jobs, which holds `samples`. A cluster has no `local_cores`.

    A job starts on one core, so jobs side by side keep a machine busier than jobs in turn.
    """
    if local_cores:
        wanted = min(samples // SAMPLES_PER_LOCAL_CORE, ceil(local_cores / batches))
    else:
        wanted = samples // SAMPLES_PER_CLUSTER_CORE
    return max(min(wanted, MOST_CORES), 1) if CAN_SHARE else 1
