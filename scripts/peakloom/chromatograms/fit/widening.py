"""Why a feature's peak is wider in one run than in the runs that show it narrowest.

Two widths tell the causes apart. One is that at half height. The other is the *flank width*: that
of a Gaussian with the peak's height and steepest slope.

    a solvent or an old column   widens both alike
    overload                     widens the first, and makes one flank steeper
    a second compound            widens the first, and leaves the outer flanks nearly as they were
"""

from collections.abc import Sequence

import numpy as np

from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.stretches import CLEAR, MatchedRun
from peakloom.core.trace import Bools, Floats, Ints

WIDER = 1.2  # a neighbour half as large widens a peak by this much from half a width away
FLANK_SHARE = 2 / 3  # of the gain in log width: a pair's flanks gain about a third, a solvent's all
NARROW = 0.25  # the share of the runs that count as the narrowest


def survey_widths(runs: Sequence[MatchedRun], feature: int) -> tuple[Floats, Ints]:
    """A feature's `narrow_widths` and `widenings`, from the runs that show it clearly."""
    peaks = [(run, int(run.peak_of[feature])) for run in runs]
    clear = [(run, peak) for run, peak in peaks if peak >= 0 and run.is_clear[peak]]
    height = np.array([run.detected.height[peak] for run, peak in clear])
    widths = np.reshape([run.widths[peak] for run, peak in clear], (-1, 2))
    # A trace of a compound in a blank is as likely to be something else.
    widths = widths[height > CLEAR * height.max(initial=0)]
    if len(widths) < 2:
        return np.zeros(2), np.zeros(2, int)
    order = np.argsort(widths[:, 0], kind="stable")
    narrow = np.median(widths[order[: 1 + int(NARROW * len(widths))]], axis=0)
    return narrow, np.sum(explain_widening(widths, narrow), axis=1)


def explain_widening(widths: Floats, narrow: Floats) -> tuple[Bools, Bools]:
    """For each row of both widths, whether a second compound has joined the peak, and whether the
    peak has been stretched as a whole. `narrow` holds its feature's `narrow_widths`."""
    gain, flank_gain = np.log(widths / np.where(narrow > 0, narrow, widths)).T
    wider = gain > np.log(WIDER)
    as_a_whole = flank_gain > FLANK_SHARE * gain
    return wider & ~as_a_whole & (flank_gain > 0), wider & as_a_whole


def find_joined(run: MatchedRun, feature: Ints, area: Floats, model: StudyModel) -> Bools:
    """Whether each measured peak may hold a second compound that no other peak was given.

    Stretching hides what the flanks would tell, so a stretched peak is doubted too if several runs
    of the study showed a second compound there. `feature` and `area` are each peak's.
    """
    peak = np.append(run.peak_of, -1)[feature]
    undivided = np.flatnonzero(peak >= 0)
    undivided = undivided[WIDER * area[undivided] > run.detected.area[peak[undivided]]]
    judged = undivided[run.is_clear[peak[undivided]]]
    narrow = model.narrow_widths[feature[judged]]
    joined, stretched = explain_widening(run.widths[peak[judged]], narrow)
    doubted = np.zeros(feature.size, bool)
    doubted[judged] = joined | (stretched & (model.widenings[feature[judged], 0] > 1))
    return doubted
