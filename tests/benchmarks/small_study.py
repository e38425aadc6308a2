"""The time and output of `peakloom run` on lactose's eight traces, against the released commit.

Each version runs once beforehand, to compile its loops. Then they take turns.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.studies import DATA, ROOT, copy_study, released_code

TARGET = 1.3
LACTOSE = DATA / "lactose"
MISTAKE = "--config", "time_range=[720, 1020]"  # in seconds


def time_run(root, source, *further):
    """The wall and CPU seconds and the lines printed for a copy of `source`, run by `root`."""
    environment = os.environ | {"PYTHONPATH": str(root / "scripts")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        study = copy_study(source, Path(folder, "study"))
        command = [sys.executable, "-P", "-m", "peakloom", "run", study, "--cores", "2", *further]
        before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
        done = subprocess.run(command, env=environment, check=not further, capture_output=True)
        wall, after = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, sum(after[:2]) - sum(before[:2]), (done.stdout + done.stderr).count(b"\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    turns = parser.parse_args().turns
    with tempfile.TemporaryDirectory() as folder:
        roots = released_code(Path(folder), "0.2.0"), ROOT
        times = [[time_run(root, LACTOSE) for root in roots] for _ in range(1 + turns)]
        mistaken = [time_run(root, LACTOSE, *MISTAKE)[2] for root in roots]
    old, new = np.column_stack([np.median(times[1:], axis=0), mistaken])
    print(f"{'':<19} released     now   ratio (target for the wall time: {TARGET})")
    names = "wall seconds", "CPU seconds", "lines", "lines for a mistake"
    for name, before, now in zip(names, old, new, strict=True):
        print(f"{name:<19} {before:8.1f} {now:7.1f} {now / before:7.2f}")


if __name__ == "__main__":
    main()
