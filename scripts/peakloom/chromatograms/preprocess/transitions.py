"""Prepare the SRM or SIM traces of one run.

Such a trace counts ions. It has no dips and no ramps, its background is often exactly zero, and its
window may hold little more than the peak. A peak's top is far noisier than the baseline, so the
curvature that serves other detectors would cut it into pieces. Here a peak is an apex of the signal
once that is blurred to the column's width, and the baseline is the level of the background.
Sizes are in points.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import comb

import numpy as np
import scipy

from peakloom.chromatograms.preprocess.artefacts import find_clipped
from peakloom.chromatograms.preprocess.baseline import LOST_TAIL
from peakloom.chromatograms.preprocess.curvature import SIGNIFICANT
from peakloom.chromatograms.preprocess.filters import bell_kernel, denoise
from peakloom.chromatograms.preprocess.noise import MAX_PROPORTIONAL, baseline_noise, resolution
from peakloom.chromatograms.preprocess.prepare import SMOOTHING, PreprocessSettings, crop
from peakloom.chromatograms.preprocess.prepared import ClusterMap, Noise, Prepared
from peakloom.chromatograms.preprocess.transition_widths import BLUR, transition_widths
from peakloom.core.trace import Floats, Ints, Trace
from peakloom.io.limits import FEWEST_POINTS
from peakloom.io.mend import gaps_in

BACKGROUND = 8.0  # widths: what lasts longer is background. A strong tail has 1 % left by then.
DISTINCT = 0.1  # of an apex's height: the spray's flicker makes shallower valleys on a peak's top
FOOT = 0.002  # of a peak's height: a Gaussian has under 0.1 % of its area beyond this
LEVELLED = 0.1  # of its level: a flank that falls by less in half a width has become background
SPIKE = 0.75  # of a peak's area: one point holds under half of a peak that is two points wide
ORDER = 4  # of the differences that show the noise: they keep under 1 % of a peak 7 points wide
FLAT = 0.01  # of the noise at a top: ion counts agree so closely only if the detector saturates
UNEVEN = 1.5  # steps that differ by less change the blur too little to matter
LOW_POINTS = (0.02, 0.4)  # quantiles that lie 1.8 standard deviations apart in noise alone
TROUGH = 2.0  # standard deviations: how far the lowest blurred noise lies below its mean
# A valley need be only half as sure as a peak. It is sought in one place and not along the trace.
VALLEY_SHARE = 0.5


def prepare_transitions(
    traces: Sequence[Trace], settings: PreprocessSettings, time_range: Sequence[float] | None = None
) -> list[Prepared]:
    """Find the noise, the peaks and the baseline of each transition.

    Args:
        traces: all the transitions of one run, in counts at times in minutes, of any length.
        settings: the config's. Only `peak_width`, `smoothing` and `baseline_window` apply.
        time_range: the first and the last time to keep, in minutes.

    Returns:
        One for each trace. A transition with too few points gets a stand-in that covers no time,
        so that its compounds are reported as not recorded, and not as absent.
    """
    cropped = [_crop(trace, time_range) for trace in traces]
    usable = [_evened(trace) for trace in cropped if trace.time.size >= FEWEST_POINTS]
    if not usable:
        # This refuses the run, and says what range would do.
        crop(max(traces, key=lambda trace: trace.time.size), time_range)
    given = settings.peak_width
    widths = [given] * len(usable) if given else transition_widths(usable)
    prepared = {
        trace.channel: _prepare(trace, width, settings)
        for trace, width in zip(usable, widths, strict=True)
    }
    usual = float(np.median(widths))
    return [prepared.get(trace.channel) or _stand_in(trace, usual) for trace in cropped]


def _crop(trace: Trace, time_range: Sequence[float] | None) -> Trace:
    start, end = time_range or (-np.inf, np.inf)
    keep = (trace.time >= start) & (trace.time <= end)
    return replace(trace, time=trace.time[keep], signal=trace.signal[keep])


def _evened(trace: Trace) -> Trace:
    """A scheduled method's cycle is slower where more transitions overlap. Such a trace is put on
    even steps of its slow cycle, each point being the mean around it, which keeps every area."""
    gaps = gaps_in(trace.time)
    fast, slow = np.quantile(np.delete(np.diff(trace.time), gaps), [0.05, 0.95])
    if slow < UNEVEN * fast:
        return trace
    times = []
    signals = []
    for time, signal in zip(
        *(np.split(v, gaps + 1) for v in (trace.time, trace.signal)), strict=True
    ):
        if time.size > FEWEST_POINTS:
            # Each point stands for the time up to half way to its neighbours.
            edges = np.r_[time[0], (time[1:] + time[:-1]) / 2, time[-1]]
            running = np.r_[0, np.cumsum(signal * np.diff(edges))]
            even = np.linspace(time[0], time[-1], max(int(np.ptp(time) / slow), FEWEST_POINTS) + 1)
            signal = np.diff(np.interp(even, edges, running)) / np.diff(even)
            time = (even[1:] + even[:-1]) / 2
        times.append(time)
        signals.append(signal)
    return replace(trace, time=np.concatenate(times), signal=np.concatenate(signals))


def _stand_in(trace: Trace, width: float) -> Prepared:
    zeros = np.zeros(FEWEST_POINTS)
    nowhere = np.zeros(FEWEST_POINTS, bool)
    blank = replace(trace, time=np.linspace(0, width / 100, FEWEST_POINTS), signal=zeros)
    return Prepared(blank, zeros, zeros, Noise(1.0, 0.0, 0.0), width, nowhere, nowhere, zeros)


def _prepare(trace: Trace, minutes: float, settings: PreprocessSettings) -> Prepared:
    signal = trace.signal
    width = minutes / trace.step
    noise = _measure_noise(signal, width)
    reach = (settings.baseline_window or BACKGROUND * minutes) / trace.step
    window = SMOOTHING * width if settings.smoothing is None else settings.smoothing / trace.step
    baseline = np.zeros(signal.size)
    smooth = np.zeros(signal.size)
    found = []
    clusters = []
    # An ion may be recorded in several segments of time, and no peak reaches across a gap.
    for start, stop in pairwise([0, *(gaps_in(trace.time) + 1), signal.size]):
        part = slice(start, stop)
        baseline[part], apexes, feet = _survey(signal[part], noise, width, reach)
        smooth[part] = denoise(signal[part] - baseline[part], min(window, (stop - start) / 4))
        found += [(start + top, height, significance) for top, height, significance in apexes]
        clusters += [(start + first, start + last) for first, last in feet]
    centre, height, significance = np.reshape(found, (-1, 3)).T
    first, last = np.array(clusters, np.int64).reshape(-1, 2).T
    outline = ClusterMap(
        first=first,
        last=last,
        left=centre - width / 2,
        centre=centre,
        right=centre + width / 2,
        height=height,
        scale=np.full(centre.size, BLUR * width),
        noise=height / significance / width**2,
        significance=significance,
    )
    return Prepared(
        trace=trace,
        baseline=baseline,
        smooth=smooth,
        noise=noise,
        width=minutes,
        clipped=find_clipped(signal, FLAT * float(noise.at(signal.max(keepdims=True))[0])),
        dips=np.zeros(signal.size, bool),
        baseline_sd=np.hypot(noise.of_mean(2 * width), LOST_TAIL * smooth.clip(0)),
        outline=outline,
    )


def _measure_noise(signal: Floats, width: float) -> Noise:
    """Counting noise has the variance c * signal, where c is the signal of one ion.

    A background of zeros shows no noise, yet one ion is no peak. So the floor is at least c / 2.
    """
    noise = baseline_noise(signal, width, resolution(signal))
    # Where no stretch is bare, or the bare ones are all zeros, a peak has passed for the noise.
    spread = float(np.ptp(np.quantile(signal, LOW_POINTS)))
    if spread < noise.floor:
        noise = Noise(max(spread, 1e-7 * float(np.ptp(signal)), 1e-100), 0.0, 0.0)
    rough = np.diff(signal, ORDER) ** 2 / comb(2 * ORDER, ORDER)
    level = np.abs(signal[ORDER // 2 : -ORDER // 2])
    blocks = np.arange(0, level.size, max(round(width), 2 * ORDER))
    variance = np.add.reduceat(rough, blocks)
    total = np.add.reduceat(level, blocks)
    if not total.any():
        return noise
    # Tall peaks also flicker, so a typical stretch tells one ion's signal better than they do.
    one_ion = float(np.median(variance[total > 0] / total[total > 0]))
    flicker = np.sqrt(max(variance.sum() - one_ion * total.sum(), 0) / (level @ level))
    floor = max(noise.floor, one_ion / 2)
    return Noise(floor, min(float(flicker), MAX_PROPORTIONAL), noise.correlation, one_ion)


def _survey(
    signal: Floats, noise: Noise, width: float, reach: float
) -> tuple[Floats, list[tuple[int, float, float]], list[tuple[int, int]]]:
    """A stretch's baseline; each apex's point, height and significance; and each cluster's feet.

    The background is the morphological opening over `reach` points (Serra 1982). That follows the
    noise's troughs, so it is raised by what the bare points nearby have above it.
    """
    blurred = scipy.ndimage.gaussian_filter1d(signal, BLUR * width, mode="nearest")
    opened = scipy.ndimage.grey_opening(blurred, round(reach) | 1, mode="nearest")
    net = blurred - opened
    apexes = _find_apexes(signal - opened, net, noise, width)
    feet = _find_clusters(net, np.array([apex[0] for apex in apexes], np.int64), width)
    bare = np.ones(signal.size)
    for first, last in feet:
        bare[first : last + 1] = 0
    above, share = scipy.ndimage.gaussian_filter1d([bare * (signal - opened), bare], reach / 4)
    # Less than about a width of bare points says too little, and the opening then stands.
    lift = above / np.maximum(share, 1 / BACKGROUND)
    # What noise cannot explain is a faint peak or a shoulder, and no background.
    most = TROUGH * _blurred_sd(noise, opened - opened.min(), width)
    return opened + np.minimum(lift, most), apexes, feet


def _blurred_sd(noise: Noise, level: Floats, width: float) -> Floats:
    """The noise that blurring leaves at each level. Only the floor's is correlated."""
    kernel = bell_kernel(max(round(BLUR * width, 1), 0.1))
    of_ions = (noise.variance(level) - noise.floor**2).clip(0) * (kernel @ kernel)
    return np.asarray(np.sqrt((noise.floor * noise.gain(kernel)) ** 2 + of_ions))


def _find_apexes(
    raw: Floats, net: Floats, noise: Noise, width: float
) -> list[tuple[int, float, float]]:
    """An apex must stand clear of the background, and of the noise at the higher of its valleys.

    `raw` and the blurred `net` are the signal above the background.
    """
    # With zeros beyond the ends, a peak that the window cuts off is found, and can be flagged.
    tops, shape = scipy.signal.find_peaks(np.pad(net, 1), prominence=0)
    tops -= 1
    rise = shape["prominences"]
    # The opening lies in the noise's troughs. An apex and a valley each have their noise.
    above_background = net[tops] / _blurred_sd(noise, np.zeros(1), width) - TROUGH
    above_valley = rise / (np.sqrt(2) * _blurred_sd(noise, net[tops] - rise, width))
    significance = np.minimum(above_background, above_valley / VALLEY_SHARE)
    kept = (significance > SIGNIFICANT) & (rise > DISTINCT * net[tops])
    apexes = []
    for top, clear in zip(tops[kept].tolist(), significance[kept].tolist(), strict=True):
        around = raw[max(top - round(width), 0) : top + round(width) + 1]
        if around.max() < SPIKE * around.sum():
            apexes.append((top, float(net[top]), clear))
    return apexes


def _find_clusters(net: Floats, tops: Ints, width: float) -> list[tuple[int, int]]:
    """The feet of each stretch of peaks whose flanks meet."""
    clusters: list[tuple[int, int]] = []
    for top in tops.tolist():
        first = top - _flank_length(net[top::-1], width)
        last = top + _flank_length(net[top:], width)
        while clusters and first <= clusters[-1][1] + 1:
            earlier = clusters.pop()
            first = min(first, earlier[0])
            last = max(last, earlier[1])
        clusters.append((first, last))
    return clusters


def _flank_length(flank: Floats, width: float) -> int:
    """The points from an apex to its foot, where the flank has run out or has stopped falling."""
    lag = max(round(width / 2), 1)
    ahead = flank[np.minimum(np.arange(flank.size) + lag, flank.size - 1)]
    levelled = (flank < flank[0] / 2) & (flank - ahead < LEVELLED * flank)
    ended = levelled | (flank < FOOT * flank[0])
    ended[-1] = True
    foot = int(ended.argmax())
    return foot + int(flank[foot : foot + lag + 1].argmin())
