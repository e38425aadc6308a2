"""Other laboratories' studies: errors beside a plain integrator's, speed, and stability.

python -m tests.benchmarks.labs [errors lone pairs speed stability columns] [--seeds N ...]
"""

import argparse
import time

import pandas as pd

from tests.simulations import labs, plain
from tests.simulations.shared import column_runs, scored, tool


def errors(_):
    rows = {}
    for name in labs.SCORED:
        ours, theirs = labs.scores(name)
        rows[name] = ours | {f"integrator {key}": theirs[key] for key in ("median_pct", "gross")}
    return rows


def lone(seeds):
    return {trial: plain.score(trial, seeds) for trial in plain.LONE}


def pairs(seeds):
    return {trial: plain.score(trial, seeds) for trial in plain.PAIRS}


def speed(_):
    """CPU seconds from traces in memory to areas."""

    def seconds(name, method):
        start = time.process_time()
        labs.fitted.__wrapped__(name, method)
        return time.process_time() - start

    labs.fitted("sah_uv")  # loads the compiled loops
    rows = {}
    for name in labs.SCORED:
        labs.loaded(name)
        study, valley = seconds(name, "study"), seconds(name, "valley")
        rows[name] = {"study": study, "valley": valley, "ratio": study / valley}
    return rows


def stability(_):
    return {
        (name, change): figures
        for name in (*labs.SCORED, "fly")
        for change, figures in labs.stability(name).items()
    }


def columns(seeds):
    """The worst seed of each kind of simulated column."""
    tool("truth_study")
    rows = {}
    for kind in tool("column_study").KINDS:
        table = pd.DataFrame(scored(column_runs(kind, seed)) for seed in seeds)
        rows[kind] = {
            "missed": (table["compounds"] - table["compounds_found"]).max(),
            "mean %": table["mean_error_pct"].mean(),
            "worst %": table["mean_error_pct"].max(),
            "least covered %": table["covered_by_95ci_pct"].min(),
        }
    return rows


if __name__ == "__main__":
    parts = {part.__name__: part for part in (errors, lone, pairs, speed, stability, columns)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    args = parser.parse_args()
    for name in args.parts:
        table = pd.DataFrame(parts[name](args.seeds)).T
        print(f"\n{name}\n{table.round(2).to_string()}", flush=True)
