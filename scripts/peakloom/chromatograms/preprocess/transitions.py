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
from typing import NamedTuple

import numpy as np
import scipy

from peakloom.chromatograms.preprocess.artefacts import find_clipped
from peakloom.chromatograms.preprocess.filters import denoise
from peakloom.chromatograms.preprocess.noise import (
    MAX_PROPORTIONAL,
    baseline_noise,
    quiet_blocks,
    resolution,
)
from peakloom.chromatograms.preprocess.prepare import SMOOTHING, PreprocessSettings, crop
from peakloom.chromatograms.preprocess.prepared import ClusterMap, Noise, Prepared
from peakloom.chromatograms.preprocess.thresholds import CERTAIN, SIGNIFICANT
from peakloom.chromatograms.preprocess.transition_widths import (
    BLUR,
    ORDER,
    SPIKE,
    measure_roughness,
    transition_widths,
)
from peakloom.core.trace import Floats, Trace
from peakloom.io.limits import FEWEST_POINTS
from peakloom.io.mend import gaps_in

BACKGROUND = 8.0  # widths: what lasts longer is background. A strong tail has 1 % left by then.
FLAT = 0.01  # of the noise at a top: ion counts agree so closely only if the detector saturates
LEAST_NOISE = float(np.finfo(np.float32).eps)  # of the range: files hold single precision
UNEVEN = 1.5  # steps that differ by less change the blur too little to matter
SLOW_CYCLE = 0.95  # the quantile of the steps: the few that are longer are skipped scans
LOW_QUANTILE = 0.4  # noise alone has it about two standard deviations above the lowest point
TROUGH = 2.0  # standard deviations: how far the lowest blurred noise lies below its mean


class _Apex(NamedTuple):
    """`height` is above the baseline, and `significance` is in standard deviations of the noise."""

    point: int
    height: float
    significance: float


class _Survey(NamedTuple):
    """`doubt` is the baseline's error. `feet` are the first and the last point of each cluster."""

    baseline: Floats
    doubt: Floats
    apexes: list[_Apex]
    feet: list[tuple[int, int]]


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
    noises = [_measure_noise(t.signal, w / t.step) for t, w in zip(usable, widths, strict=True)]
    # A flat trace shows no noise, but it had the same detector as the others.
    ions = [noise.counting for noise in noises if noise and noise.counting]
    one_ion = float(np.median(ions)) if ions else 1.0
    unseen = Noise(one_ion / 2, 0.0, 0.0, one_ion)
    prepared = {
        trace.channel: _prepare(trace, width, noise or unseen, settings)
        for trace, width, noise in zip(usable, widths, noises, strict=True)
    }
    usual = float(np.median(widths))
    return [prepared.get(trace.channel) or _stand_in(trace, usual, unseen) for trace in cropped]


def _crop(trace: Trace, time_range: Sequence[float] | None) -> Trace:
    start, end = time_range or (-np.inf, np.inf)
    keep = (trace.time >= start) & (trace.time <= end)
    return replace(trace, time=trace.time[keep], signal=trace.signal[keep])


def _evened(trace: Trace) -> Trace:
    """A scheduled method's cycle is slower where more transitions overlap. Such a trace is put on
    even steps of its slow cycle, each point being the mean around it, which keeps every area."""
    gaps = gaps_in(trace.time)
    steps = np.delete(np.diff(trace.time), gaps)
    slow = np.quantile(steps, SLOW_CYCLE)
    if slow < UNEVEN * steps.min():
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


def _stand_in(trace: Trace, width: float, noise: Noise) -> Prepared:
    zeros = np.zeros(FEWEST_POINTS)
    nowhere = np.zeros(FEWEST_POINTS, bool)
    blank = replace(trace, time=np.linspace(0, width / 100, FEWEST_POINTS), signal=zeros)
    return Prepared(blank, zeros, zeros, noise, width, nowhere, nowhere, zeros)


def _prepare(trace: Trace, minutes: float, noise: Noise, settings: PreprocessSettings) -> Prepared:
    signal = trace.signal
    width = minutes / trace.step
    reach = (settings.baseline_window or BACKGROUND * minutes) / trace.step
    window = SMOOTHING * width if settings.smoothing is None else settings.smoothing / trace.step
    baseline = np.zeros(signal.size)
    doubt = np.zeros(signal.size)
    smooth = np.zeros(signal.size)
    found = []
    clusters = []
    # An ion may be recorded in several segments of time, and no peak reaches across a gap.
    for start, stop in pairwise([0, *(gaps_in(trace.time) + 1), signal.size]):
        part = slice(start, stop)
        baseline[part], doubt[part], apexes, feet = _survey(signal[part], noise, width, reach)
        smooth[part] = denoise(signal[part] - baseline[part], window)
        found += [apex._replace(point=start + apex.point) for apex in apexes]
        clusters += [(start + first, start + last) for first, last in feet]
    centre, height, significance = np.reshape(found, (-1, len(_Apex._fields))).T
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
        baseline_sd=np.hypot(noise.of_mean(2 * width), doubt),
        outline=outline,
    )


def _measure_noise(signal: Floats, width: float) -> Noise | None:
    """Counting noise has the variance c * signal, where c is the signal of one ion.

    A background of zeros shows no noise, yet one ion is no peak. So the floor is at least c / 2.
    A flat trace gives None.
    """
    noise = baseline_noise(quiet_blocks(signal, width), resolution(signal))
    # Where no stretch is bare, or the bare ones are all zeros, a peak has passed for the noise.
    spread = float(np.quantile(signal, LOW_QUANTILE) - signal.min())
    if spread < noise.floor:
        noise = Noise(spread, 0.0, 0.0)
    rough = measure_roughness(signal)
    level = np.abs(signal[ORDER // 2 : -ORDER // 2])
    blocks = np.arange(0, level.size, max(round(width), 2 * ORDER))
    variance = np.add.reduceat(rough, blocks)
    total = np.add.reduceat(level, blocks)
    if not variance[total > 0].any():
        return None
    # Tall peaks also flicker, so a typical stretch tells one ion's signal better than they do.
    one_ion = float(np.median(variance[total > 0] / total[total > 0]))
    flicker = np.sqrt(max(variance.sum() - one_ion * total.sum(), 0) / (level @ level))
    floor = max(noise.floor, one_ion / 2, LEAST_NOISE * float(np.ptp(signal)))
    return Noise(floor, min(float(flicker), MAX_PROPORTIONAL), noise.correlation, one_ion)


def _survey(signal: Floats, noise: Noise, width: float, reach: float) -> _Survey:
    """Find the peaks and the baseline of a stretch without gaps.

    The background is the morphological opening over `reach` points (Serra 1982). That follows the
    noise's troughs, so it is raised by what the bare points nearby have above it. It also climbs
    onto long tails, and nothing tells those from background. So its doubt is how far it
    arches: its second difference over half that reach, which is zero on a straight slope.
    """
    blurred = scipy.ndimage.gaussian_filter1d(signal, BLUR * width, mode="nearest")
    half = max(round(reach / 2), 1)
    opened = scipy.ndimage.grey_opening(blurred, 2 * half + 1, mode="nearest")
    # The noise's floor is that of the lowest background, and a higher one has more ions.
    raised = opened - opened.min()
    net = blurred - opened
    apexes = _find_apexes(signal - opened, net, raised, noise, width)
    feet = _find_clusters(net, [apex.point for apex in apexes], width)
    bare = np.ones(signal.size)
    for first, last in feet:
        bare[first : last + 1] = 0
    above, share = scipy.ndimage.uniform_filter1d([bare * (signal - opened), bare], 2 * half + 1)
    # Less than about a width of bare points says too little, and the opening then stands.
    lift = above / np.maximum(share, 1 / BACKGROUND)
    # What noise cannot explain is a faint peak or a shoulder, and no background.
    most = TROUGH * _blurred_sd(noise, raised, width)
    padded = np.pad(opened, half, "reflect", reflect_type="odd")
    arch = 2 * opened - padded[: -2 * half] - padded[2 * half :]
    return _Survey(opened + np.minimum(lift, most), arch.clip(0), apexes, feet)


def _blurred_sd(noise: Noise, level: Floats, width: float) -> Floats:
    """The noise that blurring leaves at each level. Only the floor's is correlated."""
    kernel = scipy.signal.windows.gaussian(2 * round(width) + 1, BLUR * width)
    kernel /= kernel.sum()
    of_ions = (noise.variance(level) - noise.floor**2).clip(0) * (kernel @ kernel)
    return np.asarray(np.sqrt((noise.floor * noise.gain(kernel)) ** 2 + of_ions))


def _find_apexes(
    raw: Floats, net: Floats, raised: Floats, noise: Noise, width: float
) -> list[_Apex]:
    """An apex must stand clear of the background, and of the noise at the higher of its valleys.

    `raw` and the blurred `net` are the signal above the background, which is `raised` so far.
    """
    # With zeros beyond the ends, a peak that the window cuts off is found, and can be flagged.
    tops, shape = scipy.signal.find_peaks(np.pad(net, 1), prominence=0)
    tops -= 1
    rise = shape["prominences"]
    # The opening lies in the noise's troughs.
    above_background = net[tops] / _blurred_sd(noise, raised[tops], width) - TROUGH
    above_valley = rise / _blurred_sd(noise, (net + raised)[tops] - rise, width)
    significance = np.minimum(above_background, above_valley)
    kept = significance > SIGNIFICANT
    tops = tops[kept]
    apexes = list(map(_Apex, tops.tolist(), net[tops].tolist(), significance[kept].tolist()))

    # Blurring spreads a tall peak over the valley beside it, and so can hide a plain apex.
    sd = noise.at(raw + raised)
    plain, shape = scipy.signal.find_peaks(raw, prominence=CERTAIN * sd, width=0)
    is_new = tops.searchsorted(shape["left_ips"]) == tops.searchsorted(shape["right_ips"], "right")
    clarity = shape["prominences"] / sd[plain]
    plain = plain[is_new]
    apexes += map(_Apex, plain.tolist(), raw[plain].tolist(), clarity[is_new].tolist())
    return sorted(apex for apex in apexes if not _is_spike(raw, apex.point, width))


def _is_spike(raw: Floats, top: int, width: float) -> bool:
    around = raw[max(top - round(width), 0) : top + round(width) + 1]
    return bool(around.max() >= SPIKE * around.sum())


def _find_clusters(net: Floats, tops: Sequence[int], width: float) -> list[tuple[int, int]]:
    """The feet of each stretch of peaks whose flanks meet."""
    clusters: list[tuple[int, int]] = []
    for top in tops:
        first = top - _flank_length(net[top::-1], width)
        last = top + _flank_length(net[top:], width)
        while clusters and first <= clusters[-1][1] + 1:
            earlier = clusters.pop()
            first = min(first, earlier[0])
            last = max(last, earlier[1])
        clusters.append((first, last))
    return clusters


def _flank_length(flank: Floats, width: float) -> int:
    """The points from an apex to its foot, where the flank has stopped falling."""
    lag = max(round(width / 2), 1)
    ahead = flank[np.minimum(np.arange(flank.size) + lag, flank.size - 1)]
    ended = (flank < flank[0] / 2) & (ahead >= flank)
    ended[-1] = True
    foot = int(ended.argmax())
    return foot + int(flank[foot : foot + lag + 1].argmin())
