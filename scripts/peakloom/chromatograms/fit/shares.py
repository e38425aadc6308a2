"""Divide a cluster's integral among its fitted peaks. The total is never changed.

    curve[k] = min(fit[k], ceiling[k]) + share[k] * residual
    share[k] = v[k] / sum of v,   v[k] = min(misfit[k] * envelope[k], ceiling[k])^2

This is the posterior mean of a peak together with its own misfit. A peak falls away from its apex,
so its ceiling is the lowest signal on the way from there. A residual far beyond anybody's misfit is
something that no shape describes. It goes to the peak that a drop line would give it to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.chromatograms.fit.least_squares import APEX, WIDTH, ShapeTable, draw_peaks
from peakloom.chromatograms.fit.misfit import squared_envelopes
from peakloom.chromatograms.fit.shape import FIRST, LAST
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.core.trace import Floats, Ints

UNEXPLAINED = 2  # standard deviations of the misfit: a larger residual is no misfit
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
    run: MatchedRun, peaks: Floats, shapes: list[ShapeTable], misfit: Floats, territory: Ints
) -> list[Share]:
    """The shares of one cluster's signal. At saturated points the fitted peaks stand alone.

    The arguments have an entry for each fitted peak. `territory` holds the first point that a drop
    line gives it and the one past its last. The territories tile the cluster, and some are empty.
    """
    prepared = run.prepared
    span = slice(territory.min(), territory.max())
    territory = territory - span.start
    time = prepared.trace.time[span]
    signal = run.signal[span]
    saturated = prepared.clipped[span]
    noise = prepared.noise.variance(prepared.smooth[span].clip(0))
    limit = maximum_filter1d(signal, 3).clip(0)
    limit += CEILING_MARGIN * np.sqrt(noise + prepared.wander**2)
    limit[saturated | prepared.dips[span]] = np.inf

    width = np.exp(peaks[:, WIDTH])
    apex = np.searchsorted(time, peaks[:, APEX]).clip(0, time.size - 1)
    first = np.minimum(np.searchsorted(time, peaks[:, APEX] + FIRST * width), apex)
    stop = np.maximum(np.searchsorted(time, peaks[:, APEX] + LAST * width), apex + 1)
    has_territory = territory[:, 1] > territory[:, 0]
    first = np.where(has_territory, np.minimum(first, territory[:, 0]), first)
    stop = np.where(has_territory, np.maximum(stop, territory[:, 1]), stop)

    fitted = []
    capped = []
    variances = []
    residual = signal.copy()
    total = np.zeros(time.size)
    for k, shape in enumerate(shapes):
        reach = slice(first[k], stop[k])
        curve = draw_peaks(time[reach], peaks[k : k + 1], shape)
        envelope = squared_envelopes(time[reach], peaks[k : k + 1], curve)[0]
        ceiling = _lower_outwards(limit[reach], apex[k] - first[k])
        fitted.append(curve[0])
        capped.append(np.minimum(curve[0], ceiling))
        variances.append(np.minimum(misfit[k] ** 2 * envelope, ceiling**2))
        residual[reach] -= capped[k]
        total[reach] += variances[k]
    residual[saturated] = 0
    # The last term gives the signal to somebody where no peak has any height.
    unexplained = (residual**2 - UNEXPLAINED**2 * (total + noise)).clip(0) + 1e-12 * noise
    total += unexplained

    step = np.diff(time, prepend=time[0]) / 2 + np.diff(time, append=time[-1]) / 2
    noise_power = noise * prepared.noise.long_run * step**2
    doubt = prepared.baseline_sd[span] * step
    shares = []
    for k, variance in enumerate(variances):
        reach = slice(first[k], stop[k])
        if has_territory[k]:
            variance[slice(*territory[k] - first[k])] += unexplained[slice(*territory[k])]
        share = variance / total[reach]
        curve = capped[k] + share * residual[reach]
        unrevealed = width[k] * (variance * (1 - share)) @ step[reach]
        shares.append(
            Share(
                first=span.start + first[k],
                curve=curve,
                fitted=fitted[k],
                area=curve @ step[reach],
                variance=unrevealed + share**2 @ noise_power[reach],
                baseline_sd=share @ doubt[reach],
            )
        )
    return shares


def _lower_outwards(limit: Floats, apex: int) -> Floats:
    """The lowest value on the way from the apex to each point."""
    before = np.minimum.accumulate(limit[apex::-1])[:0:-1]
    return np.concatenate([before, np.minimum.accumulate(limit[apex:])])
