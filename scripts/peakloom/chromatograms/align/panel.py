"""Choose the traces that the study-wide stages learn from."""

from collections import Counter
from collections.abc import Mapping, Sequence

from peakloom.core.peaks import Peaks
from peakloom.core.trace import Key

PER_LEVEL = 8  # runs of each level of `align.within`: enough to choose a typical one among them
# The multiples of this number, modulo 1, are evenly spread however many of them are taken.
GOLDEN_RATIO = (1 + 5**0.5) / 2


def channels_of(keys: Sequence[Key]) -> list[str]:
    """The study's channels, which `check_samples` has found every sample to have."""
    return sorted({key.channel for key in keys})


def choose_panel(
    peaks: Mapping[str, Peaks], size: int, level_of: Mapping[str, str] | None = None
) -> list[str]:
    """Draw samples evenly from the strongest run to the weakest.

    Only the runs' ranks by total area count. So the draw owes nothing to the samples' names, their
    order or the signal's unit, and a tiny change of the signals leaves it as it is.

    Args:
        peaks: each sample's detected peaks.
        size: how many samples to draw.
        level_of: each sample's level, if `PER_LEVEL` samples of every level are to be added.

    Returns:
        The samples, in such an order that any first few are an even draw too.
    """
    # The times and the name only break ties, as between copies of one file.
    ranked = sorted(peaks, key=lambda name: (-peaks[name].area.sum(), peaks[name].rt.sum(), name))
    turn = {name: rank * GOLDEN_RATIO % 1 for rank, name in enumerate(ranked)}
    # A run without peaks teaches nothing, and so comes last.
    drawn = sorted(ranked, key=lambda name: (not len(peaks[name]), turn[name]))
    panel = set(drawn[:size])
    if level_of:
        taken = Counter[str]()
        for name in drawn:
            taken[level_of[name]] += 1
            if taken[level_of[name]] <= PER_LEVEL:
                panel.add(name)
    return [name for name in drawn if name in panel]
