"""The points that a stretch is fitted to, and their noise."""

from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats

POINTS_PER_WIDTH = 8  # more show nothing further of a peak's shape
MOST_POINTS = 1000  # this bounds the time where a narrow peak rides on a very broad one
NEXT_FRONT = 0.3  # of its width: the next stretch's first peak reaches so far back across a valley


class BlockPoints(NamedTuple):
    """Means over equal numbers of a run's points, `step` minutes apart.

    observed: the signal above the baseline, and then each contrast of the spectra, as rows.
    usable: 1, or 0 where the detector saturated or the signal dips.
    slowest, fastest: the power of the noise at the slowest and the fastest frequency, as a row
        for the signal and a row for any contrast. Its variance is their geometric mean.
    line_sd: how far the baseline may be off at the first and at the last point.
    top: the signal's highest value, or the noise if that is more.
    """

    time: Floats
    step: float
    observed: Floats
    usable: Floats
    slowest: Floats
    fastest: Floats
    line_sd: Floats
    top: float


def gather_points(stretch: Stretch, earlier: Floats, width: float) -> BlockPoints:
    """`earlier` is as for a `Block`, and `width` is that of the narrowest peak in minutes."""
    run = stretch.run
    prepared = run.prepared
    span = _choose_span(stretch, width)
    size = span.stop - span.start
    factor = int(max(width / prepared.trace.step / POINTS_PER_WIDTH, size / MOST_POINTS))
    factor = max(min(factor, size // POINTS_PER_WIDTH), 1)
    count = size // factor
    rows = _average(run.point_rows, span.start, count, factor)
    mean_time, spoiled, variance, baseline_sd = rows[:4]
    observed = rows[4:] - _average(earlier, span.start, count, factor)

    variances = np.empty((2, count))
    wander = np.empty((2, count))
    variances[0] = variance
    wander[0] = prepared.wander**2
    variances[1] = run.contrast_noise**2 if run.spectra else 0.0
    wander[1] = wander[0] + baseline_sd**2 + variances[1] / 4

    # Averaging keeps the noise's slow power for each raw point, and weakens its correlation.
    step = factor * prepared.trace.step
    slow_noise = prepared.noise.long_run / factor
    fast_noise = slow_noise / (1 + (prepared.noise.long_run - 1) / factor) ** 2
    wander_span = max(width / step, 1)

    # Where the stretch is cut out of a cluster, the neighbour's flank is known only roughly.
    at_cuts = prepared.smooth[[span.start, span.start + count * factor - 1]] / 2
    return BlockPoints(
        time=mean_time,
        step=step,
        observed=observed,
        usable=(spoiled == 0).astype(float),
        slowest=variances * slow_noise + wander * wander_span,
        fastest=variances * fast_noise + wander / wander_span,
        line_sd=np.hypot(baseline_sd.max(), at_cuts),
        top=max(float(observed[0].max()), prepared.noise.floor),
    )


@compiled
def _average(rows: Floats, first: int, count: int, factor: int) -> Floats:
    """In each row, `count` means of `factor` points each, from the point `first` on."""
    means = np.zeros((len(rows), count))
    for row in range(len(rows)):
        for i in range(count * factor):
            means[row, i // factor] += rows[row, first + i] / factor
    return means


def _choose_span(stretch: Stretch, width: float) -> slice:
    """The stretch's points, less those at its ends that would teach a false shape.

    Where a rider was skimmed off a flank, the baseline climbs to it within the rider's width.
    """
    run = stretch.run
    found = run.detected
    first = stretch.peaks[0]
    last = stretch.peaks[-1]
    start = found.start[first]
    end = found.end[last]
    if first > 0 and run.abuts[first - 1]:
        start += min(max(found.rt[first] - found.width[first] - start, 0), found.width[first - 1])
    if stretch.is_cut_short:
        end = max(end - NEXT_FRONT * width, found.rt[last])
    elif last < run.abuts.size and run.abuts[last]:
        end -= min(max(end - found.rt[last] - found.width[last], 0), found.width[last + 1])
    time = run.prepared.trace.time
    return slice(int(time.searchsorted(start)), int(time.searchsorted(end)) + 1)
