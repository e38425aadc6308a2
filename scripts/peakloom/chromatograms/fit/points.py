"""The points that a stretch is fitted to, and their noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Floats

POINTS_PER_WIDTH = 8  # more show nothing further of a peak's shape
MOST_POINTS = 1000  # this bounds the time where a narrow peak rides on a very broad one
NEXT_FRONT = 0.3  # of its width: the next stretch's first peak reaches so far back across a valley


@dataclass(frozen=True, eq=False)
class BlockPoints:
    """Means over equal numbers of a run's points, `step` minutes apart.

    observed: the signal above the baseline, and then each contrast of the spectra, as rows.
    usable: 1, or 0 where the detector saturated or the signal dips.
    slowest, fastest: the power of the signal's noise at the slowest and the fastest frequency.
    contrast_slowest, contrast_fastest: the same for a contrast.
    line_sd: how far the baseline may be off at the first and at the last point.
    top: the signal's highest value, or the noise if that is more.
    """

    time: Floats
    step: float
    observed: Floats
    usable: Floats
    slowest: Floats
    fastest: Floats
    contrast_slowest: Floats
    contrast_fastest: Floats
    line_sd: Floats
    top: float

    @cached_property
    def variance(self) -> Floats:
        return np.asarray(np.sqrt(self.slowest) * np.sqrt(self.fastest))

    @cached_property
    def contrast_variance(self) -> Floats:
        return np.asarray(np.sqrt(self.contrast_slowest) * np.sqrt(self.contrast_fastest))


def gather_points(stretch: Stretch, earlier: Floats, width: float) -> BlockPoints:
    """`earlier` is as for a `Block`, and `width` is that of the narrowest peak in minutes."""
    run = stretch.run
    prepared = run.prepared
    time = prepared.trace.time
    span = _choose_span(stretch, width)
    size = span.stop - span.start
    factor = int(max(width / prepared.trace.step / POINTS_PER_WIDTH, size / MOST_POINTS))
    factor = max(min(factor, size // POINTS_PER_WIDTH), 1)
    span = slice(span.start, span.start + size // factor * factor)
    rows = np.vstack(
        [
            time[span],
            prepared.clipped[span] | prepared.dips[span],
            prepared.noise.variance(prepared.smooth[span].clip(0)),
            prepared.baseline_sd[span],
            run.signal[span] - earlier[0, span],
            run.contrasts[:, span] - earlier[1:, span],
        ]
    )
    if factor > 1:
        rows = rows.reshape(len(rows), -1, factor).mean(axis=2)
    mean_time, spoiled, variance, baseline_sd = rows[:4]

    # Averaging keeps the noise's slow power for each raw point, and weakens its correlation.
    step = factor * prepared.trace.step
    long_run = 1 + (prepared.noise.long_run - 1) / factor
    slow_noise = prepared.noise.long_run / factor
    fast_noise = slow_noise / long_run**2
    wander_span = max(width / step, 1)
    wander = prepared.wander**2
    contrast_variance = run.contrast_noise**2 if run.spectra else 0.0
    contrast_wander = wander + baseline_sd**2 + contrast_variance / 4

    # Where the stretch is cut out of a cluster, the neighbour's flank is known only roughly.
    at_cuts = prepared.smooth[[span.start, span.stop - 1]] / 2
    return BlockPoints(
        time=mean_time.copy(),
        step=step,
        observed=rows[4:].copy(),
        usable=(spoiled == 0).astype(float),
        slowest=variance * slow_noise + wander * wander_span,
        fastest=variance * fast_noise + wander / wander_span,
        contrast_slowest=contrast_variance * slow_noise + contrast_wander * wander_span,
        contrast_fastest=contrast_variance * fast_noise + contrast_wander / wander_span,
        line_sd=np.hypot(baseline_sd.max(), at_cuts),
        top=float(rows[4].max(initial=prepared.noise.floor)),
    )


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
        start += np.clip(found.rt[first] - found.width[first] - start, 0, found.width[first - 1])
    if stretch.is_cut_short:
        end = max(end - NEXT_FRONT * width, found.rt[last])
    elif last < run.abuts.size and run.abuts[last]:
        end -= np.clip(end - found.rt[last] - found.width[last], 0, found.width[last + 1])
    points = np.searchsorted(run.prepared.trace.time, [start, end])
    return slice(points[0], points[1] + 1)
