"""The alignment of real feature lists, and the parts written here beside the libraries' own.

python -m tests.benchmarks.ms_parts
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyopenms
from pybaselines import Baseline

from peakloom.ms.detect.profiles import arpls
from peakloom.ms.load.read import read_scans
from tests.ms import li2018, simulated
from tests.studies import DATA


def cpu_of(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def alignment():
    scored = li2018.score(DATA / "ms" / "li2018")[0]
    print(
        f"Li 2018: {scored.aligned.sum()} of {len(scored)} compounds are one feature in all eight "
        f"lists ({scored.match[scored.aligned].nunique()} distinct features); "
        f"{scored.agrees.sum()} have the published fold change within 20 %"
    )


def reading():
    design = simulated.Design(minutes=4)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "run.mzML"
        simulated.write_mzml(path, simulated.scans(design, simulated.compounds(design), "A", 1))
        ours = cpu_of(lambda: sum(1 for _ in read_scans(path)))
        theirs = cpu_of(lambda: pyopenms.MzMLFile().load(str(path), pyopenms.MSExperiment()))
    print(f"reading: {theirs / ours:.1f} times as fast as pyopenms")


def baselines():
    signals, fitter = np.random.default_rng(0).normal(100, 5, (1000, 150)), Baseline()
    ours = cpu_of(lambda: arpls(signals, 100, tolerance=0.03, rounds=20))
    fitter.arpls(signals[0])  # compiles what it needs
    theirs = cpu_of(lambda: [fitter.arpls(y, lam=100, tol=0.03, max_iter=19) for y in signals])
    print(f"arPLS: {theirs / ours:.1f} times as fast as pybaselines")


if __name__ == "__main__":
    alignment()
    reading()
    baselines()
