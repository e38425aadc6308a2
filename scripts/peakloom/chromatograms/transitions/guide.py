"""Put a run's transitions on the study's clock, by the named compounds that the run shows.

A compound's *anchor* is the main peak in its window, and its *shift* is how much later that is than
usual. A compound is taken to have moved as its internal standard did, or else as its neighbours in
time did. Its own anchor has no say, since that is what may be weak or mistaken.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.listed import DOMINANT_RATIO, Aim, Listing, Window, main_peak
from peakloom.chromatograms.align.plan import Detected
from peakloom.chromatograms.align.profile import MINOR_RATIO
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.preprocess.transition_widths import NEIGHBOURS
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats

Run = Mapping[str, Detected]
Windows = Mapping[str, Sequence[Window]]

FEWEST_NEIGHBOURS = 3  # the fewest whose median outvotes one
# Widths: deuterium moves a peak by up to about one, and the listed times tell that only roughly.
LABELLED_REACH = 1.2
USUAL_HEIGHT = 0.75  # the quantile that is a whole peak's, even if half the runs have it elsewhere


def aim_windows(runs: Sequence[Run], listing: Listing) -> dict[str, tuple[Window, ...]]:
    """Learn where the listed compounds usually are, and so where to seek each.

    Args:
        runs: the panel's runs, each with its prepared traces and detected peaks by channel.
        listing: the compounds, with their quantifiers and internal standards.

    Returns:
        The windows of every channel, each with its `aim`. A qualifier whose quantifier the runs
        lack has none.
    """
    windows: dict[str, tuple[Window, ...]] = {}
    for channel in runs[0]:
        peaks = [run[channel][1] for run in runs]
        aimed = []
        for window in listing.windows(channel):
            first, standard = listing.relations[window.name]
            if first in ("", *runs[0]):
                quantifier = "" if first == channel else first
                aim = replace(_find_usual(window, peaks), standard=standard, quantifier=quantifier)
                aimed.append(replace(window, aim=aim))
        windows[channel] = tuple(aimed)
    warps = [guide_run(run, windows) for run in runs]
    quantifiers = _quantifiers(windows)

    def close_in(window: Window, channel: str) -> Window:
        """A compound that is listed with its standard is sought only beside that."""
        aim = window.aimed
        standard = quantifiers.get(aim.standard, (channel, window))[1]
        width = float(np.median([run[channel][0].width for run in runs]))
        apart = window.rt - standard.rt
        reach = LABELLED_REACH * width
        if standard.name == window.name or not standard.aimed.height or abs(apart) > reach:
            return window
        centre = standard.aimed.apex + apart
        times = [
            warp[channel].to_study(run[channel][1].rt)
            for run, warp in zip(runs, warps, strict=True)
        ]
        if (np.abs(np.concatenate(times) - centre) <= reach).any():
            aim = replace(aim, centre=centre, reach=min(reach, window.tolerance))
        else:
            aim = replace(aim, doubted=True)
        return replace(window, aim=aim)

    return {channel: tuple(close_in(w, channel) for w in windows[channel]) for channel in windows}


def guide_run(run: Run, windows: Windows, held: Collection[str] = ()) -> dict[str, Warp]:
    """The warp of each of a run's channels. It owes nothing to any other run.

    Args:
        run: the prepared traces and detected peaks, by channel.
        windows: each channel's compounds, as `aim_windows` gives them.
        held: the names of the compounds that the run holds, if it is a standard.
    """
    quantifiers = _quantifiers(windows)
    standards = {window.aimed.standard for _, window in quantifiers.values()}
    shifts = {}
    for name, (channel, window) in quantifiers.items():
        peaks = run[channel][1]
        anchor = _find_standard(peaks, window) if name in standards else _find_main(peaks, window)
        if anchor >= 0 and window.aimed.height:
            shifts[name] = float(peaks.rt[anchor] - window.aimed.apex)
    names = np.array(list(shifts), object)
    times = np.array([quantifiers[name][1].aimed.apex for name in shifts])
    values = np.array(list(shifts.values()))

    def expect_shift(window: Window) -> float:
        guide = window.name if window.name in standards else window.aimed.standard
        if guide in shifts:
            return shifts[guide]
        nearest = np.argsort(np.abs(times - window.rt), kind="stable")
        nearest = nearest[names[nearest] != window.name][:NEIGHBOURS]
        return float(np.median(values[nearest])) if nearest.size >= FEWEST_NEIGHBOURS else 0.0

    warps = {}
    for channel, (prepared, _) in run.items():
        moves = {window.rt: expect_shift(window) for window in windows[channel]}
        warp = _warp_through(moves, prepared.trace.time)
        warps[channel] = replace(warp, holds=tuple(sorted(held)), guided=True)
    return warps


def _quantifiers(windows: Windows) -> dict[str, tuple[str, Window]]:
    """Each compound's channel and window. One that is listed for all channels has its tallest."""
    pairs = [(channel, w) for channel in windows for w in windows[channel]]
    pairs.sort(key=lambda pair: (pair[1].aimed.height, pair[0]))
    return {w.name: (channel, w) for channel, w in pairs if not w.aimed.quantifier}


def _find_main(peaks: Peaks, window: Window) -> int:
    return main_peak(peaks, np.abs(peaks.rt - window.rt) <= window.tolerance)


def _find_standard(peaks: Peaks, window: Window) -> int:
    """Every run gets the same amount of an internal standard, so its height tells it.

    It may have left its window, if nothing else in its channel could pass for it.
    """
    aim = window.aimed
    main = _find_main(peaks, window)
    least = aim.height / MINOR_RATIO
    if main >= 0 and peaks.height[main] > least:
        return main
    return main_peak(peaks, peaks.height > max(least, DOMINANT_RATIO * aim.rival))


def _find_usual(window: Window, runs: Sequence[Peaks]) -> Aim:
    mains = [(peaks, _find_main(peaks, window)) for peaks in runs]
    rows = [
        (peaks.rt[k], peaks.height[k], np.delete(peaks.height, k).max(initial=0))
        for peaks, k in mains
        if k >= 0
    ]
    if not rows:
        return Aim(window.rt, window.tolerance, window.rt, 0.0, 0.0)
    rt, height, rival = np.transpose(rows)
    usual = float(np.quantile(height, USUAL_HEIGHT, method="higher"))
    whole = MINOR_RATIO * height >= usual
    apex = float(np.median(rt[whole]))
    return Aim(window.rt, window.tolerance, apex, usual, float(rival[whole].max()))


def _warp_through(moves: Mapping[float, float], time: Floats) -> Warp:
    """The warp that has these shifts at these times on the study's clock."""
    if not moves:
        return Warp.identity(time[[0, -1]])
    centres = np.array(sorted(moves))
    shift = np.array([moves[centre] for centre in sorted(moves)])
    if (np.diff(centres + shift) <= 0).any():  # A warp cannot change the order of two compounds.
        shift[:] = np.median(shift)
    study = np.union1d(time[[0, -1]] - shift[[0, -1]], centres)
    return Warp(study + np.interp(study, centres, shift), study, np.nan)
