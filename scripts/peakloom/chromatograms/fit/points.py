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
    rows = _average(run.point_rows, earlier, span.start, size // factor, factor)
    time, spoiled, variance, baseline_sd = rows[:4]
    observed = rows[4:]
    step = factor * prepared.trace.step
    slowest, fastest = _find_noise_power(
        variance,
        baseline_sd,
        run.contrast_noise if run.spectra else 0.0,
        float(prepared.wander),
        max(width / step, 1.0),
        float(prepared.noise.long_run),
        factor,
    )
    # Where the stretch is cut out of a cluster, the neighbour's flank is known only roughly.
    at_cuts = prepared.smooth[[span.start, span.start + time.size * factor - 1]] / 2
    return BlockPoints(
        time=time,
        step=step,
        observed=observed,
        usable=(spoiled == 0).astype(float),
        slowest=slowest,
        fastest=fastest,
        line_sd=np.hypot(baseline_sd.max(), at_cuts),
        top=max(float(observed[0].max()), prepared.noise.floor),
    )


@compiled
def _average(rows: Floats, earlier: Floats, first: int, count: int, factor: int) -> Floats:
    """In each row, `count` means of `factor` points each, from the point `first` on. The rows of
    `earlier` are taken off the last ones."""
    means = np.empty((len(rows), count))
    for row in range(len(rows)):
        earlier_row = row - (len(rows) - len(earlier))
        for i in range(count):
            total = 0.0
            for point in range(first + i * factor, first + (i + 1) * factor):
                total += rows[row, point] - (earlier[earlier_row, point] if earlier_row >= 0 else 0)
            means[row, i] = total / factor
    return means


@compiled
def _find_noise_power(
    variance: Floats,
    baseline_sd: Floats,
    contrast_noise: float,
    wander: float,
    width: float,
    long_run: float,
    factor: int,
) -> tuple[Floats, Floats]:
    """`slowest` and `fastest` for means of `factor` points. The wander lasts for `width` means."""
    # Averaging keeps the noise's slow power for each raw point, and weakens its correlation.
    slow = long_run / factor
    fast = slow / (1 + (long_run - 1) / factor) ** 2
    slowest = np.empty((2, variance.size))
    fastest = np.empty((2, variance.size))
    for i in range(variance.size):
        slowest[0, i] = variance[i] * slow + wander**2 * width
        fastest[0, i] = variance[i] * fast + wander**2 / width
        contrast_wander = wander**2 + baseline_sd[i] ** 2 + contrast_noise**2 / 4
        slowest[1, i] = contrast_noise**2 * slow + contrast_wander * width
        fastest[1, i] = contrast_noise**2 * fast + contrast_wander / width
    return slowest, fastest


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
