"""Follow the detected peaks through the runs, and so find the study's features."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from peakloom.chromatograms.align.agreement import WARP_ERROR
from peakloom.chromatograms.align.assign import APEX_ERROR
from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.hough import find_tracks
from peakloom.chromatograms.align.listed import Window, name_tracks, nearest_window
from peakloom.chromatograms.align.match import match_by_place
from peakloom.chromatograms.align.moved import MINOR_RATIO, isolated, join_moved
from peakloom.chromatograms.align.retention import SMOOTH, fit_retention
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats, Ints

ROUNDS = 4  # of tracking: each lets the retention model follow compounds a little further
WIDTH_KNOTS = 12  # along the run: widths change slowly
DISTORTION = 3.0  # neighbours distort a detected width, but by less than this factor
TANGLED = 0.9  # of the gap within runs: tracks that are nearer have taken each other's peaks
Trend = tuple[Floats, Floats]


def find_features(
    peaks: Sequence[Peaks], warps: Sequence[Warp], width: float, windows: Sequence[Window] = ()
) -> Features:
    """Find the study's features in a panel of runs.

    Args:
        peaks: each run's detected peaks, in order of time.
        warps: each run's warp onto the study's clock.
        width: the typical peak width, in minutes.
        windows: where the named compounds elute. Each gets a feature, even if no run has a peak
            there. The features are found without them, so a name changes no feature that is whole.

    Returns:
        The features in order of time.
    """
    features = replace(Features.none(), windows=tuple(windows))
    if sum(map(len, peaks)):
        tracks, times, trend = _follow_tracks(peaks, warps, width)
        tracks, compound = _apply_windows(tracks, peaks, warps, windows)
        features = _describe(tracks, peaks, warps, times, trend)
        features = replace(features, compound=compound, windows=tuple(windows))
    return features.with_absent(width)


def _follow_tracks(
    peaks: Sequence[Peaks], warps: Sequence[Warp], width: float
) -> tuple[Ints, list[Floats], Trend]:
    """Alternate between tracking peaks through the runs and fitting the retention model to them.

    Returns:
        (runs, tracks) each run's peak on each track, or -1; each run's peak times free of drift;
        and the usual width along the run.
    """
    times = [warp.to_study(found.rt) for found, warp in zip(peaks, warps, strict=True)]
    trend = _width_trend(times, peaks, width)
    alone = [isolated(found).astype(float) for found in peaks]
    scores = np.zeros((len(peaks), 0))
    relative_sigma = WARP_ERROR
    before = None
    for _round in range(ROUNDS):
        # A peak far broader than its neighbours has a less certain apex.
        sigma = [
            relative_sigma * np.maximum(np.interp(time, *trend), found.width / 2)
            for time, found in zip(times, peaks, strict=True)
        ]
        tracks = find_tracks(times, [found.height for found in peaks], sigma, scores)
        if not scores.size:
            tracks = _untangle(tracks, _gather(times, tracks))
        widths = _column(peaks, "width", tracks)
        heights = _column(peaks, "height", tracks)
        tracks = join_moved(
            tracks, _gather(times, tracks), widths, heights, _gather(alone, tracks) > 0
        )
        # The tracks' order carries no meaning, and must not hide that they have settled.
        tracks = tracks[:, np.lexsort(tracks)]
        if before is not None and np.array_equal(tracks, before):
            break
        before = tracks
        features = _describe(tracks, peaks, warps, times, trend)

        # Each run is matched afresh to the common features, so that one whose warp slipped rejoins.
        common = features.take(features.prevalence >= min(0.5, features.prevalence.max()))
        model = common.retention
        weights = [
            match_by_place(*run, common).expected.weights for run in zip(peaks, warps, strict=True)
        ]
        for i, found in enumerate(peaks):
            roughly = found.rt - model.drift(times[i], weights[i])
            times[i] = np.maximum.accumulate(found.rt - model.drift(roughly, weights[i]))
        scores = np.array(weights)[:, SMOOTH:] * np.sqrt(np.mean(model.loadings**2, axis=0))
        # Two apexes are compared, and each has its error.
        scatter = np.median(model.scatter / common.width)
        # A wider sigma would gather stray peaks, whose scatter would widen it again.
        relative_sigma = min(float(np.hypot(np.sqrt(2) * APEX_ERROR, scatter)), WARP_ERROR)
    return tracks, times, trend


def _untangle(tracks: Ints, time: Floats) -> Ints:
    """Sort the peaks of two tracks that have taken turns on the same two compounds.

    Such tracks lie nearer together than their peaks do in the runs that show both. Those runs give
    the two places, and every peak goes to the nearer. `time` has the shape of `tracks`.
    """
    tracks = tracks.copy()
    time = time.copy()
    for pair in map(list, pairwise(np.argsort(np.nanmean(time, axis=0), kind="stable"))):
        apexes = time[:, pair]
        both = np.isfinite(apexes).all(axis=1)
        if both.sum() < 2:
            continue
        early, late = np.median(np.sort(apexes[both]), axis=0)
        if np.ptp(np.nanmean(apexes, axis=0)) < (late - early) * TANGLED:
            filled = np.where(np.isnan(apexes), (early + late) / 2, apexes)
            swapped = np.flatnonzero(filled[:, 0] > filled[:, 1])[:, None]
            tracks[swapped, pair] = tracks[swapped, pair[::-1]]
            time[swapped, pair] = time[swapped, pair[::-1]]
    return tracks


def _describe(
    tracks: Ints,
    peaks: Sequence[Peaks],
    warps: Sequence[Warp],
    times: Sequence[Floats],
    trend: Trend,
) -> Features:
    """Make a feature of each track, and fit the retention model to them."""
    centre = np.nanmedian(_gather(times, tracks), axis=0)
    usual = np.interp(centre, *trend)
    detected = np.nanmedian(_column(peaks, "width", tracks), axis=0)
    widths = np.where(detected > DISTORTION * usual, detected, np.sqrt(detected * usual))
    positions = _column(peaks, "rt", tracks)
    errors = np.broadcast_to(APEX_ERROR * widths, positions.shape)
    model = fit_retention(positions, errors, centre, widths)
    heights = _column(peaks, "height", tracks)
    residuals = positions - model.predict(positions, errors).mean
    warped = np.array([warp.to_study(run) for warp, run in zip(warps, positions, strict=True)])
    return replace(
        Features.of(model, widths, np.nanmedian(heights, axis=0)),
        residual_range=np.c_[np.nanmin(residuals, axis=0), np.nanmax(residuals, axis=0)],
        tallest=np.nanmax(heights, axis=0),
        prevalence=(tracks >= 0).mean(axis=0),
        lead=float(np.nanmedian(model.centre - warped)),
    )


def _apply_windows(
    tracks: Ints, peaks: Sequence[Peaks], warps: Sequence[Warp], windows: Sequence[Window]
) -> tuple[Ints, Ints]:
    """Name the largest track in each window, and join to it those that are parts of its compound.

    A track in the window is such a part if no run shows it beside the named one, minor peaks of
    the named one aside. A ripple that is minor beside even the compound's weakest peak is none.

    Returns:
        The tracks, and (tracks,) each one's window or -1.
    """
    # Users read times off the runs as they are, and a standard was placed by those times.
    as_read = [w.to_study(p.rt) if w.holds else p.rt for p, w in zip(peaks, warps, strict=True)]
    rt = np.nanmedian(_gather(as_read, tracks), axis=0)
    area = np.nan_to_num(_column(peaks, "area", tracks))
    compound = name_tracks(windows, rt, area.sum(axis=0))
    window = nearest_window(windows, rt)
    tracks = tracks.copy()
    kept = np.ones(rt.size, bool)
    unnamed = np.flatnonzero((compound < 0) & np.isin(window, compound[compound >= 0]))
    for k in unnamed[np.argsort(-area[:, unnamed].sum(axis=0), kind="stable")]:
        named = np.argmax(compound == window[k])
        runs = tracks[:, k] >= 0
        weakest = area[tracks[:, named] >= 0, named].min()
        is_ripple = MINOR_RATIO * area[:, k].max() < weakest
        if not is_ripple and (MINOR_RATIO * area[runs, named] < area[runs, k]).all():
            tracks[runs, named] = tracks[runs, k]
            area[runs, named] = area[runs, k]
            kept[k] = False
    return tracks[:, kept], compound[kept]


def _column(peaks: Sequence[Peaks], name: str, tracks: Ints) -> Floats:
    """(runs, tracks) a column of `Peaks`, with NaN where a run has no peak on a track."""
    return _gather([getattr(found, name) for found in peaks], tracks)


def _gather(values: Sequence[Floats], tracks: Ints) -> Floats:
    """As `_column`, for any values that each run has for its peaks."""
    return np.array([np.append(run, np.nan)[k] for run, k in zip(values, tracks, strict=True)])


def _width_trend(times: Sequence[Floats], peaks: Sequence[Peaks], width: float) -> Trend:
    """Times, and the usual peak width at each. Without a gradient it grows severalfold."""
    time = np.concatenate(times)
    pooled = Peaks.join(peaks)
    knots = np.linspace(time.min(), time.max(), WIDTH_KNOTS)
    bandwidth = max(knots[1] - knots[0], DISTORTION * width)
    # Tall peaks have the surest widths, but the very tallest may be overloaded.
    weight = np.sqrt(np.minimum(pooled.height, np.quantile(pooled.height, 0.9)))
    near = [weight / (1 + ((time - knot) / bandwidth) ** 2) ** 3 for knot in knots]
    # Merged peaks are too wide, so the usual width lies a little below the median.
    return knots, np.array([weighted_quantile(pooled.width, weights, 0.4) for weights in near])
