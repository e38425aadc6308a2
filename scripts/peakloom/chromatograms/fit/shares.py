"""Divide a cluster's integral among its fitted peaks. The total is never changed.

    curve[k] = min(fit[k], ceiling[k]) + share[k] * (signal - sum of those minima)
    share[k] = v[k] / sum of v,   v[k] = min(misfit[k] * envelope[k], ceiling[k])^2

This is the posterior mean of a peak together with its own misfit. A peak falls away from its apex,
so its ceiling is the lowest signal on the way from there. Nothing therefore reaches across a valley
that comes down to the baseline, and the shares add up to one at every point.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.chromatograms.fit.least_squares import APEX, WIDTH, ShapeTable, draw_peaks
from peakloom.chromatograms.fit.misfit import squared_envelopes
from peakloom.chromatograms.fit.shape import FIRST, LAST
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.core.trace import Floats, Ints

CEILING_MARGIN = 3  # standard deviations: noise must not cut a peak down


@dataclass(frozen=True, eq=False)
class Share:
    """One peak's part of the signal, as a `curve` from the run's point `first` on.

    fitted: the shape alone, on the same points.
    area: the curve's integral.
    variance: of that area, from noise and from misfit that no residual could reveal.
    baseline_sd: the error of that area from the drawn baseline.
    """

    first: int
    curve: Floats
    fitted: Floats
    area: float
    variance: float
    baseline_sd: float


def divide_cluster(
    run: MatchedRun, span: slice, peaks: Floats, shapes: list[ShapeTable], misfit: Floats
) -> list[Share]:
    """The shares of the run's signal over `span`. `peaks`, `shapes` and `misfit` have an entry for
    each fitted peak. At saturated points the fitted peaks stand alone."""
    prepared = run.prepared
    time = prepared.trace.time[span]
    signal = run.signal[span]
    saturated = prepared.clipped[span]
    noise = prepared.noise.variance(prepared.smooth[span].clip(0))
    limit = maximum_filter1d(signal, 3).clip(0)
    limit += CEILING_MARGIN * np.sqrt(noise + prepared.wander**2)
    limit[saturated | prepared.dips[span]] = np.inf

    width = np.exp(peaks[:, WIDTH])
    apex = np.searchsorted(time, peaks[:, APEX]).clip(0, time.size - 1)
    first, stop = _find_reach(time, peaks[:, APEX], width, apex)
    fitted = []
    capped = []
    variances = []
    totals = np.zeros((2, time.size))
    for k, shape in enumerate(shapes):
        reach = slice(first[k], stop[k])
        curve = draw_peaks(time[reach], peaks[k : k + 1], shape)
        envelope = squared_envelopes(time[reach], peaks[k : k + 1], curve)[0]
        ceiling = _lower_outwards(limit[reach], apex[k] - first[k])
        fitted.append(curve[0])
        capped.append(np.minimum(curve[0], ceiling))
        # The least variance gives the signal to somebody where no peak has any height.
        variances.append(np.minimum(misfit[k] ** 2 * envelope, ceiling**2) + 1e-12 * noise[reach])
        totals[0, reach] += capped[k]
        totals[1, reach] += variances[k]

    step = np.diff(time, prepend=time[0]) / 2 + np.diff(time, append=time[-1]) / 2
    left = np.where(saturated, 0, signal - totals[0])
    noise_power = noise * prepared.noise.long_run * step**2
    doubt = prepared.baseline_sd[span] * step
    shares = []
    for k in range(len(peaks)):
        reach = slice(first[k], stop[k])
        share = variances[k] / totals[1, reach]
        curve = capped[k] + share * left[reach]
        unrevealed = width[k] * (variances[k] * (1 - share)) @ step[reach]
        variance = unrevealed + share**2 @ noise_power[reach]
        area = curve @ step[reach]
        shares.append(
            Share(span.start + first[k], curve, fitted[k], area, variance, share @ doubt[reach])
        )
    return shares


def _find_reach(time: Floats, rt: Floats, width: Floats, apex: Ints) -> tuple[Ints, Ints]:
    """Each peak's first point and the one past its last. Together they cover every point."""
    order = np.argsort(rt, kind="stable")
    first = np.searchsorted(time, rt + FIRST * width)
    stop = np.searchsorted(time, rt + LAST * width)
    first[order[0]] = 0
    stop[order] = np.maximum(stop[order], np.append(first[order[1:]], time.size))
    return np.minimum(first, apex), np.maximum(stop, apex + 1)


def _lower_outwards(limit: Floats, apex: int) -> Floats:
    """The lowest value on the way from the apex to each point."""
    before = np.minimum.accumulate(limit[apex::-1])[:0:-1]
    return np.concatenate([before, np.minimum.accumulate(limit[apex:])])
