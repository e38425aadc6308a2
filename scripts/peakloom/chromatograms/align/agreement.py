"""Judge a warp by the apexes that it makes meet: there is no drift until it is shown.

Correlation follows the tallest peaks, and finds a best warp between any two traces, even traces of
different methods. So each warp is checked against the plain evidence of the apexes.
"""

from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.profile import MAIN_SHARE, Profile
from peakloom.chromatograms.align.sparse import FEW_WIDTHS, MOST_APEXES, nearest
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.trace import Floats

WARP_ERROR = 0.3  # peak widths: how far the apexes of one compound differ after a warp
MOST = 0.7  # the share of a pattern's peaks that a trace must show to count as having the pattern
# A pattern is a trace's tallest apexes. Fewer than these fit a line by chance, and more are minor
# peaks, whose ranks change from sample to sample.
SMALLEST_PATTERN = 4
LARGEST_PATTERN = 10
MAX_SLOWING = 1.6  # times: beyond this a run is of another method, rather than slow or fast


def meeting(times: Floats, partners: Floats, tolerance: float) -> Floats:
    """How well each time meets the nearest of the sorted `partners`: 1 exactly, and 0 not at all.

    This is a normal curve with the standard deviation `tolerance`. All are in minutes.
    """
    if not partners.size:
        return np.zeros(times.shape)
    return np.exp(-0.5 * ((times - nearest(partners, times)) / tolerance) ** 2)


def centre_on_apexes(warp: Warp, sample: Profile, reference: Profile, width: float) -> Warp:
    """Shift a warp to the reference's clock by what it leaves between the main apexes.

    Where peaks overlap, a change in their amounts pulls the best correlation off the apexes. Only
    apexes within the typical peak `width` of a partner count, and it takes two to agree on a shift.
    """
    if not reference.apexes.size:
        return warp
    moved = warp.to_study(sample.apexes[sample.main])
    left = nearest(reference.apexes, moved) - moved
    left = left[np.abs(left) < width]
    return replace(warp, study=warp.study + np.median(left)) if left.size > 1 else warp


def is_confirmed(warp: Warp, sample: Profile, reference: Profile, width: float) -> bool:
    """Whether the apexes bear out a warp from the sample's clock to the reference's.

    A move within the typical peak `width` needs no proof. A larger one must make a whole pattern
    meet, and more apexes than met before. Their heights do not count, since a tall peak that was
    moved cannot prove its own move.
    """
    moved = warp.to_study(sample.apexes)
    moves = moved - sample.apexes
    farthest = np.abs(moves).max(initial=0)
    if farthest <= width:
        return True
    tolerance = WARP_ERROR * width
    before = meeting(sample.apexes, reference.apexes, tolerance)
    after = meeting(moved, reference.apexes, tolerance)
    main = sample.main
    if main.sum() > 1 and np.ptp(moves[main]) < tolerance and (after[main] > 0.5).all():
        # Main peaks that move as one, and all meet, prove each other by their spacing.
        return bool(after.sum() > before.sum() + 0.5)
    gain = after.sum() - before.sum()
    return bool(gain > met_by_chance(sample) and np.sum(after > 0.5) >= SMALLEST_PATTERN)


def covers_reference(warp: Warp, sample: Profile, reference: Profile, width: float) -> bool:
    """Whether a warp to the reference's clock gives most of its main apexes a partner.

    Only then does it measure drift. A run that holds one of several compounds may have been pulled
    onto any of them. `width` is the typical peak width, in minutes.
    """
    main = reference.apexes[reference.main]
    if not sample.apexes.size:
        return False
    partner = nearest(warp.to_study(sample.apexes), main)
    # One apex between two of the reference's is a partner to only one of them.
    return np.unique(partner[np.abs(partner - main) < width / 2]).size > main.size / 2


def count_met(warp: Warp, sample: Profile, partners: Floats, width: float) -> float:
    """How many of the sample's apexes the warp puts on the sorted `partners`, near misses in part.

    `width` is the typical peak width, in minutes.
    """
    return float(meeting(warp.to_study(sample.apexes), partners, WARP_ERROR * width).sum())


def met_by_chance(sample: Profile) -> float:
    """How many apexes a free warp gathers without cause: the one it follows, and a few more."""
    return float(1 + np.sqrt(sample.apexes.size) / 3)


def agrees_less(warp: Warp, sample: Profile, target: Floats) -> bool:
    """Whether the sample correlates less with the `target` with the warp than without.

    `target` holds the reference's values on the study's clock. A warp that goes by apexes counts
    ripples too, and those that happen to meet must not move a main peak away.
    """
    return correlation(sample.warped(warp), target) < correlation(sample.values, target)


def is_mismatched(
    warp: Warp, sample: Profile, reference: Profile, clock: Warp, width: float
) -> bool:
    """Whether the sample has a pattern of peaks that the warp fails to make the reference's.

    A trace with few peaks, or with far weaker ones, has no pattern to compare. One that holds a
    part of the reference's compounds, or those and more, is not mismatched either.

    Args:
        warp: from the sample's clock to the study's.
        sample: the trace to judge.
        reference: the trace that it was warped to.
        clock: the warp from the reference's clock to the study's.
        width: the typical peak width, in minutes.
    """
    if not (sample.apexes.size and reference.apexes.size):
        return False
    moved = warp.to_study(sample.apexes)
    partners = clock.to_study(reference.apexes)
    size = _pattern_size(sample, reference)
    if size >= SMALLEST_PATTERN:
        has_partner = np.abs(moved - nearest(partners, moved))[sample.tallest(size)] < width
        is_partner = np.abs(partners - nearest(moved, partners))[reference.tallest(size)] < width
        met = max(has_partner.mean(), is_partner.mean())
        # Some peaks of any two patterns can be made to meet, if one may be moved far enough.
        moved_far = np.median(np.abs(moved - sample.apexes)) > FEW_WIDTHS * width
        if met < (MOST if moved_far else 1 - MOST):
            return True
    return _stretch_fits_better(warp, sample, reference, clock, width)


def _pattern_size(sample: Profile, reference: Profile) -> int:
    """How many of the tallest apexes are major peaks in both traces, and about as tall in both."""
    size = min(sample.landmarks.size, reference.landmarks.size, LARGEST_PATTERN)
    size = min(size, sample.apexes.size, reference.apexes.size)
    ratios = np.sort(sample.heights)[::-1][:size] / np.sort(reference.heights)[::-1][:size]
    alike = (ratios > MAIN_SHARE) & (ratios < 1 / MAIN_SHARE)
    # Ripples are alike in any two traces, so the count ends at the first pair that is not.
    return int(np.cumprod(alike).sum())


def _stretch_fits_better(
    warp: Warp, sample: Profile, reference: Profile, clock: Warp, width: float
) -> bool:
    """Whether stretching the sample's time makes it far more like the reference than the warp does.

    So it is where the flow or the solvent's strength has changed by more than a warp may follow.
    Each stretch that puts two of the sample's tallest apexes on two of the reference's is tried. It
    must make a whole pattern meet, and correlate well where the warp does not.
    """
    times = sample.apexes[sample.tallest(LARGEST_PATTERN)]
    partners = clock.to_study(reference.apexes)
    tall = partners[reference.tallest(LARGEST_PATTERN)]
    counts = (times.size, tall.size, sample.landmarks.size, reference.landmarks.size)
    if min(counts) < SMALLEST_PATTERN:
        return False
    sample = _level_tallest(sample)
    target = _level_tallest(reference).warped(clock)
    by_warp = correlation(sample.warped(warp), target)
    if by_warp > MOST:
        return False
    first, second = np.triu_indices(times.size, 1)
    left, right = np.triu_indices(tall.size, 1)
    slope = (tall[right] - tall[left]) / (times[second] - times[first])[:, None]
    offset = tall[left] - slope * times[first, None]
    allowed = (slope < MAX_SLOWING) & (slope > 1 / MAX_SLOWING)
    lines = np.c_[slope[allowed], offset[allowed]]
    # Amounts change the ranks, so more apexes judge the lines than propose them.
    judges = sample.apexes[sample.tallest(MOST_APEXES)]
    partners = partners[reference.tallest(MOST_APEXES)]
    met = meeting(lines[:, :1] * judges + lines[:, 1:], partners, width / 2).sum(axis=1)
    if not met.size or met.max() < SMALLEST_PATTERN - 0.5:
        return False
    ends = np.polyval(lines[np.argmax(met)], sample.span)
    # A slow run ends before its last peaks, so only what it has recorded is compared.
    recorded = (sample.grid >= ends[0]) & (sample.grid <= ends[1])
    stretched = sample.warped(Warp(sample.span, ends, np.nan))
    return correlation(stretched[recorded], target[recorded]) > max(MOST, (1 + by_warp) / 2)


def _level_tallest(profile: Profile) -> Profile:
    """Cut the tallest peaks down to the last of a pattern: one alone must not set a correlation."""
    tops = np.interp(
        profile.apexes[profile.tallest(SMALLEST_PATTERN)], profile.grid, profile.values
    )
    return replace(profile, values=profile.values.clip(max=tops.min()))


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation, or 0 if either is flat."""
    if not (first.size and np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])
