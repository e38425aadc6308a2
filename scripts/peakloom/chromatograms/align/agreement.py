"""Judge a warp by the apexes that it makes meet: there is no drift until it is shown.

Correlation follows the tallest peaks, and finds a best warp between any two traces, even traces of
different methods. So each warp is checked against the plain evidence of the apexes.
"""

import numpy as np

from peakloom.chromatograms.align.profile import MAIN_SHARE, Profile
from peakloom.chromatograms.align.sparse import FEW_WIDTHS, nearest
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.trace import Floats

WARP_ERROR = 0.3  # peak widths: how far the apexes of one compound differ after a warp
MOST = 0.7  # the share of a pattern's peaks that a trace must show to count as having the pattern
# A pattern is a trace's tallest apexes. Fewer than the first number fit a line by chance, and more
# than the second are minor peaks, whose ranks change from sample to sample.
PATTERN_SIZES = range(4, 11)


def meeting(times: Floats, partners: Floats, tolerance: float) -> Floats:
    """How well each time meets the nearest of the sorted `partners`: 1 exactly, and 0 not at all.

    This is a normal curve with the standard deviation `tolerance`. All are in minutes.
    """
    if not partners.size:
        return np.zeros(times.size)
    return np.exp(-0.5 * ((times - nearest(partners, times)) / tolerance) ** 2)


def is_confirmed(warp: Warp, sample: Profile, reference: Profile, width: float) -> bool:
    """Whether the apexes bear out a warp from the sample's clock to the reference's.

    A move within the typical peak `width` needs no proof. A larger one must make more apexes meet,
    whatever their heights, since a tall peak that was moved cannot prove its own move.
    """
    moved = warp.to_study(sample.apexes)
    moves = moved - sample.apexes
    farthest = np.abs(moves).max(initial=0)
    if farthest <= width:
        return True
    tolerance = WARP_ERROR * width
    before = meeting(sample.apexes, reference.apexes, tolerance)
    after = meeting(moved, reference.apexes, tolerance)
    # A free warp gathers the apex that it follows, and some more by chance.
    needed = 1 + np.sqrt(sample.apexes.size) / 3
    main = sample.main
    if main.sum() > 1 and np.ptp(moves[main]) < tolerance and (after[main] > 0.5).all():
        # Main peaks that move as one, and all meet, prove each other by their spacing.
        needed = 0.5
    return bool(after.sum() >= before.sum() + needed)


def agrees_less(warp: Warp, sample: Profile, partners: Floats, width: float) -> bool:
    """Whether the sample's peaks meet the `partners` worse with the warp than without.

    `partners` are the reference's apexes on the study's clock. Each of the sample's apexes counts
    by the root of its height, so that ripples which happen to meet cannot move a main peak away.
    """
    moved = warp.to_study(sample.apexes)
    if np.abs(moved - sample.apexes).max(initial=0) <= WARP_ERROR * width:
        return False
    before = meeting(sample.apexes, partners, width)
    after = meeting(moved, partners, width)
    return bool(np.sqrt(sample.heights) @ (after - before) < 0)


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
    size = _pattern_size(sample, reference)
    if size < PATTERN_SIZES[0]:
        return False
    moved = warp.to_study(sample.apexes)
    partners = clock.to_study(reference.apexes)
    has_partner = np.abs(moved - nearest(partners, moved)) < width
    is_partner = np.abs(partners - nearest(moved, partners)) < width
    met = max(has_partner[sample.tallest(size)].mean(), is_partner[reference.tallest(size)].mean())
    if met >= MOST:
        return False
    # Some peaks of any two patterns can be made to meet, if one may be moved far enough.
    moved_far = np.median(np.abs(moved - sample.apexes)) > FEW_WIDTHS * width
    return bool(met < 1 - MOST or moved_far or _is_stretched(sample, reference, size, width))


def _pattern_size(sample: Profile, reference: Profile) -> int:
    """How many of the tallest apexes are major peaks in both traces, and about as tall in both."""
    size = min(sample.landmarks.size, reference.landmarks.size, PATTERN_SIZES[-1])
    size = min(size, sample.apexes.size, reference.apexes.size)
    ratios = np.sort(sample.heights)[::-1][:size] / np.sort(reference.heights)[::-1][:size]
    return int(np.sum((ratios > MAIN_SHARE) & (ratios < 1 / MAIN_SHARE)))


def _is_stretched(sample: Profile, reference: Profile, size: int, width: float) -> bool:
    """Whether a straight line maps some pattern of the reference on the sample's, peak by peak.

    So it is where the flow or the solvent's strength has changed by more than a warp may follow.
    """
    for count in range(PATTERN_SIZES[0], size + 1):
        times = sample.apexes[sample.tallest(count)]
        partners = reference.apexes[reference.tallest(count)]
        line = np.polyfit(times, partners, 1)
        if np.abs(np.polyval(line, times) - partners).max() < width:
            return True
    return False
