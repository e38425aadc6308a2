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
    """How the main features' areas change after a nudge."""
    first, *others = (
        fit_study({n: Trace(t.time, t.signal * scale) for n, t in traces.items()}, time_range)
        for scale in 1 + 1e-13 * np.arange(5)
    )
    share = first.groupby("feature")["area"].transform("sum") / first["area"].sum()
    main = first[(share > MAIN) & (first["status"] != "not_detected")].sort_values("rt")
    nearest = {"on": "rt", "by": "sample", "direction": "nearest"}
    pairs = [pd.merge_asof(main, other.sort_values("rt"), **nearest) for other in others]
    both = pd.concat(pairs, keys=range(len(pairs)), names=["nudge"]).reset_index()
    change = both["area_y"] - both["area_x"]
    percent = 100 * change / both["area_x"]
    shared = percent.groupby([both["nudge"], both["feature_x"]]).transform("median")
    return {
        "%": percent,
        "standard errors": change / both["area_se_x"],
        "% beyond the feature's other samples": percent - shared,
    }


if __name__ == "__main__":
    studies = {
        "sequence1": (real("fatty_acids/sequence1"), (9, 22)),
        "sequence2": (real("fatty_acids/sequence2"), (9, 22)),
        "fly": (real("fly"), (28, 76)),
        "composite": (generated("composite"), None),
        "crowded": (generated("crowded"), None),
    }
    for name, study in studies.items():
        sizes = pd.DataFrame(moves(*study)).abs().quantile([0.5, 0.95])
        print(f"\n{name}\n{sizes.round(2).to_string()}", flush=True)
