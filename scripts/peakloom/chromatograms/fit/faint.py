"""Features that a run does not show, and whose place is on bare baseline.

Their areas come from a matched filter: least squares of a Gaussian of the feature's width above a
straight line. That finds a peak that is too faint for its own trace, since its place is known.
"""

import numpy as np
from scipy.special import ndtr

from peakloom.chromatograms.fit.divide import Division
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Ints

EDGES = np.linspace(-2.5, 2.5, 16)  # in widths from the apex: the bins that the signal is summed in
SIGMA = 1 / np.sqrt(8 * np.log(2))  # of a Gaussian of unit width


def measure_faint(run: MatchedRun, model: StudyModel, measured: Ints) -> Division:
    """The features besides those `measured` whose whole peak would lie outside the clusters."""
    prepared = run.prepared
    time = prepared.trace.time
    rt = run.predicted + model.form[:, 0]
    width = model.half_height_width
    taken = np.searchsorted(run.detected.start, rt + width) > np.searchsorted(
        run.detected.end, rt - width
    )
    free = ~taken & ~run.lacked & (rt - width > time[0]) & (rt + width < time[-1])
    free[measured[measured >= 0]] = False
    # Of features that overlap, the filter could not say which one it had found.
    order = np.flatnonzero(free)[np.argsort(rt[free], kind="stable")]
    crowded = np.diff(rt[order]) < (width[order[1:]] + width[order[:-1]]) / 2
    height = model.features.height
    free[np.where(height[order[1:]] < height[order[:-1]], order[1:], order[:-1])[crowded]] = False
    feature = np.flatnonzero(free)
    rt = rt[feature]
    width = width[feature]

    bare = run.signal.copy()
    for peaks in run.clusters:
        bare[run.span(peaks)] = 0
    running = np.append(0, np.cumsum(np.diff(time) * (bare[1:] + bare[:-1]) / 2))
    sums = np.diff(np.interp(rt[:, None] + width[:, None] * EDGES, time, running), axis=1)
    bell = np.diff(ndtr(EDGES / SIGMA))
    weights = (bell - bell.mean()) / np.sum((bell - bell.mean()) ** 2)
    area = (sums @ weights).clip(0)
    noise_power = prepared.noise.floor**2 * prepared.noise.long_run * prepared.trace.step
    variance = noise_power * width * (EDGES[1] - EDGES[0]) * (weights @ weights)
    variance += (prepared.wander**2 + np.interp(rt, time, prepared.baseline_sd) ** 2) * width**2

    height = area / (width * SIGMA * np.sqrt(2 * np.pi))
    first, stop = np.searchsorted(time, [rt - 2 * width, rt + 2 * width])
    curves = [
        height[k] * np.exp(-0.5 * ((time[first[k] : stop[k]] - rt[k]) / (SIGMA * width[k])) ** 2)
        for k in range(feature.size)
    ]
    found = Peaks(
        rt=rt,
        height=height,
        width=width,
        start=rt - 1.5 * width,
        end=rt + 1.5 * width,
        area=area,
        area_se=np.sqrt(variance),
        seen=np.zeros(feature.size, bool),
        present=np.zeros(feature.size, bool),
        flags=np.zeros(feature.size, int),
        area_se_shared=np.zeros(feature.size),
    )
    return Division(found, feature, first, curves, curves, np.diag(variance))
