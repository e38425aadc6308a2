"""How far rounding alone moves the areas: each study again, with its signals off by 1e-13."""

import numpy as np
import pandas as pd

from peakloom import Trace, fit_study, read_traces
from tests.simulations.shared import runs
from tests.studies import DATA

MAIN = 0.01  # the share of the whole area that makes a feature a main one


def real(folder):
    sheet = pd.read_csv(DATA / folder / "samples.tsv", sep="\t")
    return {row.sample: read_traces(DATA / folder / row.path)[0] for row in sheet.itertuples()}


def generated(kind):
    return {f"s{i}": Trace(time, signal) for i, (_, time, signal, _) in enumerate(runs(kind, 0))}


def moves(traces, time_range):
    """Each main feature's areas after a nudge: their change in per cent and in standard errors."""
    first, *others = (
        fit_study({n: Trace(t.time, t.signal * scale) for n, t in traces.items()}, time_range)
        for scale in 1 + 1e-13 * np.arange(5)
    )
    share = first.groupby("feature")["area"].transform("sum") / first["area"].sum()
    main = first[(share > MAIN) & (first["status"] != "not_detected")].sort_values("rt")
    both = pd.concat(
        pd.merge_asof(main, other.sort_values("rt"), on="rt", by="sample", direction="nearest")
        for other in others
    )
    change = (both["area_y"] - both["area_x"]).abs()
    return 100 * change / both["area_x"], change / both["area_se_x"]


if __name__ == "__main__":
    studies = {
        "sequence1": (real("fatty_acids/sequence1"), (9, 22)),
        "sequence2": (real("fatty_acids/sequence2"), (9, 22)),
        "fly": (real("fly"), (28, 76)),
        "composite": (generated("composite"), None),
        "crowded": (generated("crowded"), None),
    }
    for name, study in studies.items():
        percent, errors = (
            values.quantile([0.5, 0.95]).round(2).tolist() for values in moves(*study)
        )
        print(
            f"{name}, median and 95th percentile: {percent} %, {errors} standard errors", flush=True
        )
