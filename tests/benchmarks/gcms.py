"""Deconvolution of the public GC-MS studies, and its cost beside the untargeted path.

    python -m tests.benchmarks.gcms

CPU time is the sum over all of a study's jobs. How it grows is measured in one process, on
simulated runs.
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.gcms import public
from tests.gcms.studies import measure, simulate
from tests.studies import DATA, copy_study, costs, run


def run_with(source, folder, setting):
    """The finished copy, its CPU seconds, and the peak memory of its largest job in MiB."""
    study = copy_study(source, folder / f"{source.name}-{setting}")
    (study / "config/config.yaml").write_text(f"samples: samples.tsv\nms: {{{setting}: true}}\n")
    run(study, cores=1)
    jobs = [job for rule in costs(study).values() for job in rule]
    return study, sum(job["cpu_s"] for job in jobs), max(job["peak_mb"] for job in jobs)


def print_scores(source, study):
    names = ("areas", "features", "mass_spectra")
    areas, features, spectra = (pd.read_parquet(study / f"results/{n}.parquet") for n in names)
    if source.name == "overlaid":
        print(public.score_overlaid(source, areas, spectra))
    elif source.name == "solvents":
        print(public.score_solvents(source, areas, features, spectra).round(1))
    else:
        alkanes = public.find_alkanes(source, areas)
        single = sum(len(found) == 1 for found in alkanes.values())
        same = alkanes["C12"] == [public.find_dodecane(areas)]
        print(f"{single} of {len(alkanes)} alkanes are one feature; dodecane is the same: {same}")


def print_growth():
    measure(simulate([1], runs=1))  # Loads the compiled loops.
    for runs in (8, 64):
        study = simulate([0.6, 1.3, 1.32, 2.0, 2.7, 3.4], runs=runs)
        start = time.process_time()
        measure(study)
        print(f"{runs} runs: {(time.process_time() - start) / runs:.2f} CPU s a run")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("overlaid", "solvents", "alkanes") if DATA.is_dir() else ():
            source = DATA / "gcms" / name
            study, cpu, memory = run_with(source, Path(scratch), "deconvolve")
            untargeted = run_with(source, Path(scratch), "untargeted")[1]
            print(f"{name}: {cpu:.0f} CPU s, {cpu / untargeted:.2f} of untargeted; {memory} MiB")
            print_scores(source, study)
    print_growth()


if __name__ == "__main__":
    main()
