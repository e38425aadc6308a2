"""Peakloom beside pyopenms on two public LC-MS studies, scored against their authors' features.

    python -m tests.benchmarks.ms_real

CPU time is from runs to areas in one process, start-up aside. pyopenms is told each study's noise,
peak width and mass error, and reads faahKO as mzML, since it has no reader for ANDI-MS. Its
time depends much on that noise, so it runs with a lower one too.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

from peakloom.ms.load.read import read_scans
from tests.ms import published
from tests.ms.simulated import write_mzml
from tests.ms.studies import measure_study
from tests.studies import DATA, copy_study, costs, run

NOISES = {"plasma": (50, 20), "faahko": (1000, 500)}  # counts
TOLD = {"plasma": (6, 30), "faahko": (25, 400)}  # the peak width in seconds, and the error in ppm


def peakloom(study, scratch):
    measure_study(published.runs(study)[:1], scratch)  # Loads the compiled loops.
    start = time.process_time()
    tables = measure_study(published.runs(study), scratch)
    return len(tables.features), published.score_tables(study, tables), time.process_time() - start


def pyopenms(noise, study, scratch):
    for path in published.runs(study):
        if ".mzML" in path.name:
            shutil.copyfile(path, scratch / path.name)
        else:
            scans = ((scan.time, scan.mz, scan.intensity) for scan in read_scans(path))
            write_mzml(scratch / f"{path.stem}.mzML", scans)
    told = map(str, (noise, *TOLD[study.name]))
    command = [sys.executable, "-m", "tests.ms.peer", scratch, *told]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    table = pd.read_csv(scratch / "pyopenms.csv")
    cpu = next(float(line) for line in printed.splitlines() if line.replace(".", "").isdigit())
    return len(table), published.score(study, table, table), cpu


def largest_job(study):
    """The peak memory in MB, over the whole workflow."""
    with tempfile.TemporaryDirectory() as scratch:
        run(copy := copy_study(study, Path(scratch, "study")), cores=1)
        return max(job["peak_mb"] for jobs in costs(copy).values() for job in jobs)


def compare(study):
    rows = {}
    peers = {f"pyopenms, noise {noise}": partial(pyopenms, noise) for noise in NOISES[study.name]}
    for name, tool in (peers | {"Peakloom": peakloom}).items():
        with tempfile.TemporaryDirectory() as scratch:
            features, scored, cpu = tool(study, Path(scratch))
        once = scored["matches"] == 1
        rows[name] = {
            "features": features,
            "published": len(scored),
            "found": (scored["matches"] > 0).sum(),
            "exactly once": once.sum(),
            "of those, artefacts": (once & scored["mz"].isin(published.PLASMA_ARTEFACTS)).sum(),
            "median QC CV, %": scored["cv"][once].dropna().median(),
            "CPU s": cpu,
        }
    print(study.name, pd.DataFrame(rows).dropna().round(1).to_string(), sep="\n")
    for name in peers:
        print(f"CPU against {name}: {rows['Peakloom']['CPU s'] / rows[name]['CPU s']:.2f}")
    print(f"Largest job: {largest_job(study):,} MB")


if __name__ == "__main__":
    for name in TOLD:
        if (DATA / "lcms" / name).is_dir():
            compare(DATA / "lcms" / name)
        else:
            print(f"{name}: skipped, since PEAKLOOM_TEST_DATA does not hold it")
