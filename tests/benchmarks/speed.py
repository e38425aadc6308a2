"""The whole workflow's time and memory on large studies, beside valley drop and hplc-py.

All times are CPU seconds. The default takes five minutes, and `--samples 547 5470` fifteen.
"""

import argparse
import json
import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from peakloom import Trace
from peakloom.chromatograms.align.plan import AlignSettings, align, plan_alignment
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.fit.measure import FitSettings, learn_model, measure
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, prepare
from peakloom.runtime.schema import defaults
from tests.simulations.shared import DATA, runs, scored, tool
from tests.studies import costs, run

PEER_TRACES = {"valley": 256, "hplc_py": 32}
# The rules that can run side by side, in the order in which they must run.
PHASES = [
    ["preprocess"],
    ["detect"],
    ["check_samples"],
    ["plan_alignment"],
    ["align", "learn"],
    ["fit"],
    ["collect", "pack_traces"],
    ["quantify"],
    ["report", "plot_traces"],
]


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def serial_seconds(jobs):
    """The chain of rules that run once: each phase's longest."""
    once = jobs[~jobs["rule"].duplicated(keep=False)].set_index("rule")["cpu_s"]
    return sum(max(once.filter(phase), default=0) for phase in PHASES)


def scheduled_seconds(jobs, cores):
    """The wall time of the jobs at one core each, if a phase ends before the next starts."""
    assert set(jobs["rule"]) == {rule for phase in PHASES for rule in phase}
    wall = 0
    for phase in PHASES:
        busy = np.zeros(cores)
        for seconds in sorted(jobs["cpu_s"][jobs["rule"].isin(phase)], reverse=True):
            busy[busy.argmin()] += seconds
        wall += busy.max()
    return wall


def timed(study):
    """Run a study on two cores, print what each rule cost, and return the CPU seconds."""
    cpu, wall = children_cpu(), time.monotonic()
    run(study, cores=2)
    cpu, wall = children_cpu() - cpu, time.monotonic() - wall
    jobs = pd.DataFrame([{"rule": r, **job} for r, own in costs(study).items() for job in own])
    own = json.loads((study / "logs/snakemake.json").read_text())["cpu_s"]
    rules = jobs.groupby("rule").agg(
        jobs=("cpu_s", "size"), cpu_s=("cpu_s", "sum"), peak_mb=("peak_mb", "max")
    )
    print(rules.sort_values("cpu_s", ascending=False).to_string())
    print(f"all {cpu:.1f} s, Snakemake itself {own:.1f} s; cores busy {cpu / wall:.2f}")
    for name, serial in (
        ("rules", serial_seconds(jobs)),
        ("with Snakemake", serial_seconds(jobs) + own),
    ):
        allowed = cpu / (serial + (cpu - serial) / 16)
        print(f"serial, {name}: {serial:.1f} s, which allows {allowed:.1f}-fold on 16 cores")
    # What is left is mostly the jobs' exits, which come after their logs end.
    jobs["cpu_s"] += (cpu - own - jobs["cpu_s"].sum()) / len(jobs)
    on_2, on_16 = (own + scheduled_seconds(jobs, cores) for cores in (2, 16))
    print(f"job by job: {on_16:.0f} s on 16 cores, {on_2:.0f} s on two (measured: {wall:.0f} s)")
    print(f"report {(study / 'results/report.html').stat().st_size / 1e6:.1f} MB")
    print(tool("score").score_study(study))
    # A generator's first traces are the same however many follow, so these can be set side by side.
    truth, areas = (
        pd.read_csv(study / "truth.tsv", sep="\t"),
        pd.read_parquet(study / "results/areas.parquet"),
    )
    first = tool("score").score(*(table[table["sample"] < "s0024"] for table in (truth, areas)))
    print(f"mean error of the first 24 samples: {first['mean_error_pct']} %")
    return cpu


def peer_seconds(peer, study):
    with warnings.catch_warnings(action="ignore"):
        figures = tool("peers").measure(getattr(tool("peers"), peer), study, PEER_TRACES[peer])
    return figures["cpu_seconds_per_trace"]


def workflow(kind, samples, peer):
    generator, rng = tool("truth_study"), np.random.default_rng(0)
    print(f"\n{kind}, {samples} samples", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder)
        if kind == "crowded":
            generator.write(study, generator.crowded(rng, samples, 80, 1))
        else:
            generator.write(study, generator.composite(rng, samples, 0.35, DATA / "fatty_acids"))
        # A shared machine's speed drifts, so the peer is timed on both sides of the workflow.
        before, cpu, after = peer_seconds(peer, study), timed(study), peer_seconds(peer, study)
    print(f"and as a study of their own: {scored(runs(kind, 0))['mean_error_pct']} %")
    each, theirs = cpu / samples, (before + after) / 2
    print(f"a trace {each:.4f} s; {peer} {before:.4f} s before and {after:.4f} s after")
    print(f"Peakloom over {peer}: {each / theirs:.3f}", flush=True)
    return cpu


def one_trace(trace):
    """CPU seconds to learn from one trace, and for all the stages that every trace goes through."""
    settings = FitSettings(**defaults("fit"))
    start = time.process_time()
    prepared = prepare(trace, PreprocessSettings(**defaults("preprocess")))
    peaks = detect(prepared, DetectSettings(**defaults("detect")))
    warp = align(
        prepared, peaks, plan_alignment({"": (prepared, peaks)}, AlignSettings(**defaults("align")))
    )
    before = time.process_time()
    model = learn_model([(prepared, peaks, warp)], settings)
    learning = time.process_time() - before
    measure(prepared, peaks, warp, model, settings)
    return np.array([learning, time.process_time() - start - learning])


def scaling(seeds=range(5)):
    """How many rounds learning takes is partly luck, so several traces are summed."""
    seconds = {"plain": 0, "points": 0, "peaks": 0}
    for seed in seeds:
        _, minutes, signal, _ = runs("crowded", seed, samples=1)[0]
        fine = np.linspace(0, 18, 10 * minutes.size)
        level = signal - np.interp(
            minutes, [0, 18], [0, signal[-100:].mean() - signal[:100].mean()]
        )
        if seed == seeds[0]:
            one_trace(Trace(minutes, level))  # loads the compiled code
        seconds["plain"] += one_trace(Trace(minutes, level))
        seconds["points"] += one_trace(Trace(fine, np.interp(fine, minutes, level)))
        seconds["peaks"] += one_trace(Trace(np.arange(fine.size) / 600, np.tile(level, 10)))
    for name in ("points", "peaks"):
        learning, each = seconds[name] / seconds["plain"]
        both = seconds[name].sum() / seconds["plain"].sum()
        print(
            f"ten times the {name}: {each:.1f}-fold time a trace, {learning:.1f}-fold to learn, "
            f"{both:.1f}-fold for both"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scaling", "crowded", "composite"])
    parser.add_argument("--samples", type=int, nargs="+", default=[547])
    args = parser.parse_args()
    if "scaling" in args.parts:
        scaling()
    if "crowded" in args.parts:
        seconds = [workflow("crowded", samples, "valley") for samples in args.samples]
        if len(seconds) > 1:
            print(f"{args.samples[-1]} samples take {seconds[-1] / seconds[0]:.1f} times as long")
    if "composite" in args.parts:
        workflow("composite", args.samples[0], "hplc_py")
