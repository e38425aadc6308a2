"""Choose, among the views that several scales give of a peak, the one that shows it best.

Sizes are in points.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.preprocess.candidates import MINOR, Table, take_rows, typical_width
from peakloom.chromatograms.preprocess.thresholds import BROAD, SIGNIFICANT, SURE
from peakloom.core.ranges import Ranges
from peakloom.core.trace import Bools, Ints

NARROW = 0.3  # of the typical width: no compound elutes so much more sharply than the others
NOISE_MARGIN = 3  # times as tall must a view be, to count as more than noise on a peak's top


class _Rivals(NamedTuple):
    """Pairs of views of one sign, in which the row `fine` has its centre within the row `coarse`.

    The fine view is `distinct` if it is the clearer, or curves more than the coarse one explains.
    If it is also of some size, it `accounts` for the coarse one, which is then only its blur.
    """

    fine: Ints
    coarse: Ints
    distinct: Bools
    accounts: Bools


def choose_views(stretches: Table, is_view: Bools, is_corner: Bools) -> Table:
    """The candidates in order, each at the scale that shows it best.

    `stretches` are in order of their scales. The masks tell those that look like a peak or a trough
    at their own scale, and those that clearly arch but are only corners.
    """
    fine, coarse = _find_nested(stretches)
    # Blurring makes a corner look like a shoulder, so a sharper view of it has the last word.
    is_view = is_view.copy()
    is_view[coarse[is_corner[fine] & ~stretches.has_apex[coarse]]] = False
    alike = is_view[fine] & is_view[coarse] & (stretches.sign[fine] == stretches.sign[coarse])
    rivals = _compare(stretches, fine[alike], coarse[alike])
    best = _find_best(stretches, is_view, rivals)
    # Droplets and bubbles give noise heavy tails, so what is far too narrow must be plain.
    least = NARROW * (typical_width(take_rows(stretches, best)) or 0)
    is_plain = (stretches.has_apex | (stretches.significance > SURE)) & ~stretches.is_doubtful
    is_plausible = is_plain | (stretches.width > least)
    if not is_plausible[best].all():
        best = _find_best(stretches, is_view & is_plausible, rivals)
    return take_rows(stretches, best)


def _find_nested(stretches: Table) -> tuple[Ints, Ints]:
    """The rows of each stretch and of each coarser one that holds its centre, by the latter."""
    order = stretches.centre.argsort(kind="stable")
    within = Ranges(*stretches.centre[order].searchsorted([stretches.left, stretches.right]))
    fine = order[within.points]
    coarse = within.owner
    is_finer = stretches.scale[fine] < stretches.scale[coarse]
    return fine[is_finer], coarse[is_finer]


def _compare(views: Table, fine: Ints, coarse: Ints) -> list[_Rivals]:
    """These pairs of rows, in a group for each scale of the coarse view."""
    distinct = views.bend[fine] - views.bend[coarse] > SIGNIFICANT * views.noise[fine]
    distinct |= views.significance[fine] > views.significance[coarse]
    is_noise = views.is_doubtful[fine] & (2 * BROAD * views.width[fine] < views.width[coarse])
    least = np.where(is_noise, NOISE_MARGIN, 1) * MINOR * views.height[coarse]
    accounts = distinct & (views.height[fine] > least)
    _, firsts = np.unique(views.scale[coarse], return_index=True)
    return [
        _Rivals._make(column[first:stop] for column in (fine, coarse, distinct, accounts))
        for first, stop in pairwise([*firsts, coarse.size])
    ]


def _find_best(views: Table, eligible: Bools, rivals: list[_Rivals]) -> Ints:
    """The rows of the best of the `eligible` views, in order of their centres.

    Scale by scale, a view joins the finer ones unless one of them accounts for it. It then takes
    the place of those that are not distinct.
    """
    kept = eligible.copy()
    for fine, coarse, distinct, accounts in rivals:
        # Shoulders alone cannot stand for an apex, which would then be lost to the baseline.
        only_apex = views.has_apex.copy()
        only_apex[coarse[kept[fine] & views.has_apex[fine]]] = False
        kept[coarse[kept[fine] & accounts & ~only_apex[coarse]]] = False
        kept[fine[kept[coarse] & ~distinct]] = False
    best = np.flatnonzero(kept)
    return best[np.lexsort((views.left[best], views.centre[best]))]
