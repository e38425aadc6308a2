"""Find the chromatographic peaks of the ions in regions of interest."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from peakloom.chromatograms.detect.apexes import DetectSettings, shoulders
from peakloom.chromatograms.detect.valley import integrate
from peakloom.chromatograms.preprocess.filters import low_pass
from peakloom.chromatograms.preprocess.prepared import Noise, Prepared
from peakloom.core.trace import Bools, Floats, Ints, Trace
from peakloom.ms.detect.axis import MasterAxis
from peakloom.ms.detect.clean import Cleaned
from peakloom.ms.detect.crests import split_ions
from peakloom.ms.detect.regions import Sums, add_up
from peakloom.ms.detect.surroundings import clearance
from peakloom.ms.records import IonPeaks

USUAL_PROPORTIONAL = 0.05  # for a run with no peak tall enough to tell
_SMOOTHING = 1 / 6  # the standard deviation of the smoothing kernel, in peak widths
_FOOT = 0.01
_TALL = 30  # times the constant noise, which then hardly counts
_SHOULDER = 0.1  # the lowest shoulder, as a share of the peak that it rides on


@dataclass(frozen=True, eq=False)
class Survey:
    """What holds throughout a run. `width` is the typical peak's, in scans."""

    time: Floats
    axis: MasterAxis
    profile: bool
    width: float


def proportional_noise(traces: Floats, width: float) -> Floats:
    """Estimates of the noise as a share of the signal, from traces in multiples of their noise.

    Each is |Δ⁶ y| / (level * sqrt(924) * 0.6745), so that their median estimates a standard
    deviation: 924 is the sum of the squared coefficients of Δ⁶, and 0.6745 the median of |N(0, 1)|.
    """
    # Some instruments smooth along time, so the points lie as far apart as the smoothing reaches.
    stride = max(round(_SMOOTHING * width), 1)
    points = sliding_window_view(np.pad(traces, 3 * stride), 6 * stride + 1)[:, ::stride]
    points = points[traces > _TALL / 2]
    level = points.mean(axis=1)
    tall = (np.minimum(points[:, 0], points[:, -1]) > 0.1 * level) & (level > _TALL)
    # A sixth difference is blind to a peak's own curve, and multiplies white noise by 30.4.
    return np.asarray(np.abs(np.diff(points[tall], 6)[:, 0]) / level[tall] / 30.4 / 0.6745)


def ion_peaks(slab: Cleaned, survey: Survey, settings: DetectSettings) -> tuple[IonPeaks, Floats]:
    """The peaks in the regions, and estimates of the proportional noise.

    All ion traces are laid end to end in multiples of their own noise, so that one call of the
    detector for chromatograms serves thousands of them.
    """
    surfaces, noise, width, time = slab.surfaces, slab.noise, survey.width, survey.time
    ion, region, breadth = split_ions(surfaces, noise, width, survey.profile)
    intensity = surfaces.intensity.astype(float)
    traces = add_up(ion, surfaces.scan, intensity, region.size, gap=int(2 * width) + 6)
    floor = (
        breadth * np.bincount(ion, intensity * noise[surfaces.row]) / traces.total(traces.values)
    )
    index = np.arange(traces.values.size)
    signal = traces.values / floor[traces.part_of(index)]
    shares = proportional_noise(signal, width)
    proportional = float(np.median(shares)) if shares.size else USUAL_PROPORTIONAL
    smooth, unset = low_pass(signal, _SMOOTHING * width), np.zeros(index.size, bool)
    prepared = Prepared(
        trace=Trace(index.astype(float), signal),
        baseline=np.zeros(index.size),
        smooth=np.where(smooth > 0.01, smooth, 0),
        noise=Noise(1.0, proportional, 0.0),
        width=width,
        clipped=unset,
        dips=unset,
        baseline_sd=np.zeros(index.size),
    )
    top = _apexes(prepared, settings.prominence)
    if slab.offsets is not None:
        row = np.zeros(region.size, int)
        row[ion], own = surfaces.row, traces.part_of(top)
        apex = top + (traces.low - traces.start)[own]
        clear = clearance(slab.interpolated, slab.offsets, row[own], apex, width)
        top = top[clear >= settings.prominence]
    if settings.shoulders and top.size:
        # The gaps between the traces are no baseline, against which to judge their roughness.
        sd = prepared.noise.at(prepared.smooth)
        candidates = shoulders(prepared, top, settings.prominence, sd=sd)
        top = np.union1d(top, candidates[_substantial(candidates, top, smooth, traces, width)])
    peaks = integrate(prepared, top)
    owner = traces.part_of(top)

    # The accurate mass is the centroid of the upper half of the peak.
    half = np.maximum(peaks.width / 2, 1)
    low, high = np.maximum(peaks.rt - half, peaks.start), np.minimum(peaks.rt + half, peaks.end)
    bounds = np.column_stack([low.round(), high.round() + 1]).astype(int).clip(0, index.size - 1)
    moments = np.bincount(traces.place, intensity * slab.position, index.size)
    weight, moment = (np.add.reduceat(v, bounds.ravel())[::2] for v in (traces.values, moments))
    mz = survey.axis.mz(slab.first + moment / np.where(weight > 0, weight, 1))

    def minutes(position: Floats) -> Floats:
        return np.interp(position + (traces.low - traces.start)[owner], np.arange(time.size), time)

    scan_interval = np.interp(minutes(peaks.rt), time, np.gradient(time))
    start, end = _feet(smooth, top, peaks.start, peaks.end)
    found = IonPeaks(
        mz=mz,
        rt=minutes(peaks.rt),
        width=np.sqrt((peaks.width**2 - (2.355 * _SMOOTHING * width) ** 2).clip(1)) * scan_interval,
        start=minutes(start),
        end=minutes(end),
        area=peaks.area * floor[owner] * scan_interval,
        snr=peaks.height,
        spread=breadth[owner] / np.sqrt(2 * np.pi) * survey.axis.step(mz),
        apex=smooth[top] >= np.maximum(smooth[top - 1], smooth[top + 1]),
        region=region[owner],
    )
    return found.take((weight > 0) & (found.area > 0)), shares


def _apexes(prepared: Prepared, prominence: float) -> Ints:
    """Maxima that stand out on a scale where the noise is 1 at every height.

    For a noise of sqrt(1 + p² y²) that scale is asinh(p y) / p. Judged by the noise at its top
    alone, a peak would need more prominence than it has height once p passed 1 / prominence.
    """
    # Smoothing lessens the noise; allow half of that gain, as spray noise is not quite white.
    gain = min((2 * np.sqrt(np.pi) * _SMOOTHING * prepared.width) ** -0.25, 1)
    share = max(prepared.noise.proportional * gain, 1e-6)
    even = np.arcsinh(share * prepared.smooth) / share
    return find_peaks(even, height=prominence, prominence=prominence)[0]


def _substantial(candidates: Ints, tops: Ints, smooth: Floats, traces: Sums, width: float) -> Bools:
    """Shoulders close to an apex of their own trace, and too tall to be a hump on its tail."""
    after = tops.searchsorted(candidates)
    beside = tops[np.clip([after - 1, after], 0, tops.size - 1)]
    own = traces.part_of(candidates)
    near = (traces.part_of(beside) == own) & (np.abs(beside - candidates) < 3 * width)
    parent = np.where(near, smooth[beside], 0).max(axis=0)
    inside = candidates - traces.start[own]
    clear_of_ends = np.minimum(inside, (traces.high - traces.low)[own] - inside) > width / 2
    return np.asarray((parent > 0) & (smooth[candidates] > _SHOULDER * parent) & clear_of_ends)


def _feet(smooth: Floats, top: Ints, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Draw each peak's bounds in to where it has fallen to a small share of its height."""
    if not top.size:
        return start, end
    owner = (np.searchsorted(start, np.arange(smooth.size), "right") - 1).clip(0)
    low = np.r_[0, np.flatnonzero(smooth < _FOOT * smooth[top][owner]), smooth.size]
    after = low.searchsorted(top).clip(1)
    return np.maximum(low[after - 1], start), np.minimum(low[after], end)
