"""Which fitted peaks may not be the one compound that their feature stands for."""

from functools import lru_cache

import numpy as np

from peakloom.align.features import CLEARLY
from peakloom.studyfit.curves import APEX, AREA, WIDTH
from peakloom.studyfit.model import StudyModel
from peakloom.studyfit.problem import System
from peakloom.studyfit.shared import importance
from peakloom.trace import Bools, Floats, Ints

INSEPARABLE = -0.9  # the correlation of two areas' errors
BROADER = 1.15


def unresolved(system: System, present: Bools, se: Floats) -> Bools:
    """Neighbours whose sum is known far better than either area."""
    peaks = system.state.peaks
    order, flagged = np.argsort(peaks[:, APEX]), np.zeros(len(peaks), bool)
    a, b = order[:-1], order[1:]
    variance, area = system.variance[:, AREA], peaks[:, AREA]
    covariance = system.covariance(4 * a + AREA, 4 * b + AREA)
    tied = covariance < INSEPARABLE * np.sqrt(variance[a] * variance[b])
    sum_present = (area[a] + area[b]) ** 2 > 25 * (variance[a] + variance[b] + 2 * covariance)
    doubtful = np.maximum(se[a] - 0.1 * area[a], se[b] - 0.1 * area[b]) > 0
    close = peaks[b, APEX] - peaks[a, APEX] < 0.25 * np.exp(peaks[a, WIDTH])
    pair = (tied & doubtful & sum_present) | (close & present[a] & present[b])
    flagged[a[pair]] = flagged[b[pair]] = True
    return flagged


def ambiguous(system: System, present: Bools) -> Bools:
    """Peaks far from their predicted place, and neighbours that could as well be each other."""
    peaks, mean, sd = system.state.peaks, system.prior.mean[:, APEX], system.prior.sd[:, APEX]
    apex, area, width = peaks[:, APEX], peaks[:, AREA], np.exp(peaks[:, WIDTH])
    flagged = present & (np.abs(apex - mean) > np.maximum(4 * sd, 0.5 * width))
    order = np.argsort(apex)
    a, b = order[:-1], order[1:]

    def cost(peak: Ints, feature: Ints) -> Floats:
        return np.asarray(present[peak] * 0.5 * ((apex[peak] - mean[feature]) / sd[feature]) ** 2)

    swap = cost(a, b) + cost(b, a) - cost(a, a) - cost(b, b)
    matters = np.abs(area[a] - area[b]) > 0.1 * np.maximum(area[a], area[b])
    pair = (swap < CLEARLY) & matters & (present[a] | present[b])
    flagged[a[pair]] = flagged[b[pair]] = True
    return flagged


@lru_cache(maxsize=8)
def broad(model: StudyModel) -> Bools:
    """Main features much wider than those on both sides. Along a run widths only grow."""
    width, flagged = model.form[:, 0], np.zeros(len(model.form), bool)
    main = np.flatnonzero(importance(model) > 0.3) if flagged.size else np.empty(0, int)
    # With enough features, the study itself says how much neighbours differ.
    usual = np.median(np.abs(np.diff(width[main]))) if main.size > 8 else 0
    for rank, k in enumerate(main[:-1]):
        sides = main[max(rank - 3, 0) : rank], main[rank + 1 : rank + 4]
        around = max(np.median(width[side]) for side in sides if side.size)
        flagged[k] = width[k] - around > max(np.log(BROADER), 3.5 * usual)
    return flagged
