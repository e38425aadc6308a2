"""The trials of `plain_peaks.py`: lone peaks and known pairs in other laboratories' runs."""

from functools import cache

import pandas as pd

from peakloom import fit_study
from tests.simulations import labs
from tests.simulations.shared import tool

# Each trial's name, with the tool's test and its options.
LONE = {"alone": ("alone", {}), "spiked": ("spiked", {})}
PAIRS = {
    "valley": ("valley", {}),
    "rider": ("rider", {}),
    "close": ("close", {}),
    "close --absent": ("close", {"absent": True}),
    "merged --absent": ("merged", {"absent": True}),
    "close --unlike": ("close", {"unlike": True}),
    "merged": ("merged", {}),
}


def judge():
    tool("score_lab")  # which the other imports
    return tool("plain_peaks")


@cache
def make_case(study, trial, seed):
    """The traces and the true peaks, or None if the study has no peak for this trial."""
    test, options = (LONE | PAIRS)[trial]
    traces = judge().cropped(labs.folder(study))
    if test == "alone":
        made = traces, judge().all_plain(traces)
    elif test == "spiked":
        made = judge().spiked(judge().thinned(traces), seed)
    else:
        made = judge().paired(judge().thinned(traces), test, seed, **options)
    return None if made is None or made[1].empty else made


def compare(trial, seeds, studies=labs.LABORATORIES, method="study"):
    """A row for each true peak, with its `study` and what Peakloom found."""
    test = (LONE | PAIRS)[trial][0]
    reach = judge().PAIRS[test][0] / 2 if trial in PAIRS else 0.5
    parts = []
    for study in studies:
        for seed in seeds[:1] if trial == "alone" else seeds:
            if case := make_case(study, trial, seed):
                areas = fit_study(case[0], method=method)
                parts.append(judge().compared(case[1], areas, reach).assign(study=study))
    return pd.concat(parts, ignore_index=True)


def score(trial, seeds, studies=labs.LABORATORIES, method="study"):
    """The tool's figures, pooled over the studies and the seeds."""
    return judge().figures(compare(trial, seeds, studies, method))
