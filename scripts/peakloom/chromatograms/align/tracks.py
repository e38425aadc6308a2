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
from peakloom.chromatograms.align.moved import MAX_MOVE, join_moved
from peakloom.chromatograms.align.profile import MINOR_RATIO
from peakloom.chromatograms.align.retention import SMOOTH, fit_retention
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats, Ints

ROUNDS = 4  # of tracking: each lets the retention model follow compounds a little further
TANGLED = 0.9  # of the gap within runs: tracks that are nearer have taken each other's peaks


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
        tracks, times, widths = _follow_tracks(peaks, warps, width)
        tracks, compound = _apply_windows(tracks, peaks, warps, windows)
        features = _describe(tracks, peaks, warps, times, widths)
        features = replace(features, compound=compound, windows=tuple(windows))
    return features.with_absent(width)


def _follow_tracks(
    peaks: Sequence[Peaks], warps: Sequence[Warp], width: float
) -> tuple[Ints, list[Floats], list[Floats]]:
    """Alternate between tracking peaks through the runs and fitting the retention model to them.

    Returns:
        (runs, tracks) each run's peak on each track, or -1; each run's peak times free of drift;
        and its peaks' widths as `_steady_widths` gives them.
    """
    times = [warp.to_study(found.rt) for found, warp in zip(peaks, warps, strict=True)]
    widths = _steady_widths(times, peaks, width)
    scores = np.zeros((len(peaks), 0))
    relative_sigma = WARP_ERROR
    before = None
    for _round in range(ROUNDS):
        sigma = [relative_sigma * of_run for of_run in widths]
        tracks = find_tracks(times, [found.height for found in peaks], sigma, scores)
        tracks = _untangle(tracks, _gather(times, tracks), scores)
        tracks = join_moved(tracks, peaks, times)
        # The tracks' order carries no meaning, and must not hide that they have settled.
        tracks = tracks[:, np.lexsort(tracks)]
        if before is not None and np.array_equal(tracks, before):
            break
        before = tracks
        features = _describe(tracks, peaks, warps, times, widths)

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
    return tracks, times, widths


def _untangle(tracks: Ints, time: Floats, scores: Floats) -> Ints:
    """Sort the peaks of two tracks that have taken turns on the same two compounds.

    Such tracks lie nearer together than their peaks do in the runs that show both. Those runs give
    the two places, and every peak goes to the nearer, unless the runs' `scores` show that the
    compounds do swap. `time` has the shape of `tracks`.
    """
    tracks = tracks.copy()
    time = time.copy()
    for pair in map(list, pairwise(np.argsort(np.nanmean(time, axis=0), kind="stable"))):
        apexes = time[:, pair]
        both = np.isfinite(apexes).all(axis=1)
        if both.sum() < 2:
            continue
        early, late = np.median(np.sort(apexes[both]), axis=0)
        is_tangled = np.ptp(np.nanmean(apexes, axis=0)) < (late - early) * TANGLED
        if is_tangled and not _is_crossing(np.diff(apexes[both])[:, 0], scores[both]):
            filled = np.where(np.isnan(apexes), (early + late) / 2, apexes)
            swapped = np.flatnonzero(filled[:, 0] > filled[:, 1])[:, None]
            tracks[swapped, pair] = tracks[swapped, pair[::-1]]
            time[swapped, pair] = time[swapped, pair[::-1]]
    return tracks


def _is_crossing(gap: Floats, scores: Floats) -> bool:
    """Whether a line in the runs' scores fits the signed gap between two tracks better than a
    constant fits its size. `gap` is (runs,) in minutes, and `scores` is (runs, components)."""
    design = np.column_stack([np.ones(gap.size), scores])
    freedom = gap.size - design.shape[1]
    left = gap - design @ np.linalg.lstsq(design, gap)[0]
    return bool(scores.size and freedom > 0 and left @ left / freedom < np.abs(gap).var(ddof=1))


def _describe(
    tracks: Ints,
    peaks: Sequence[Peaks],
    warps: Sequence[Warp],
    times: Sequence[Floats],
    steady_widths: Sequence[Floats],
) -> Features:
    """Make a feature of each track, and fit the retention model to them."""
    centre = np.nanmedian(_gather(times, tracks), axis=0)
    widths = np.nanmedian(_gather(steady_widths, tracks), axis=0)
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


def _steady_widths(times: Sequence[Floats], peaks: Sequence[Peaks], width: float) -> list[Floats]:
    """Each run's peak widths, drawn halfway towards those of all runs' peaks nearby.

    Neighbours distort a detected width d. With u the geometric mean of the widths within `MAX_MOVE`
    typical widths, the result is max(sqrt(d u), d - u), so a far broader peak stays broad.
    """
    time = np.concatenate(times)
    order = np.argsort(time, kind="stable")
    pooled = Peaks.join(peaks).take(order)
    # Tall peaks have the surest widths.
    weight = np.sqrt(pooled.height)
    running = np.cumsum(np.pad([weight * np.log(pooled.width), weight], [(0, 0), (1, 0)]), axis=1)
    margin = MAX_MOVE * width
    steady = []
    for apexes, found in zip(times, peaks, strict=True):
        first, stop = np.searchsorted(time[order], [apexes - margin, apexes + margin])
        usual = np.exp(np.divide(*(running[:, stop] - running[:, first])))
        steady.append(np.maximum(np.sqrt(found.width * usual), found.width - usual))
    return steady
