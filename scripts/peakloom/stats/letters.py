"""Compact letters, which show at a glance which groups differ."""

import numpy as np

from peakloom.core.trace import Bools


def assign_letters(differ: Bools) -> list[str]:
    """Each group's letters: two groups share one unless they differ.

    `differ` is groups by groups, and symmetric. Gives empty texts if the alphabet is too short.
    """
    if not differ.any():
        return ["a"] * len(differ)
    from scikit_posthocs import compact_letter_display  # It takes a second to import.

    try:
        letters = compact_letter_display(np.where(differ, 0.0, 1.0))
    except ValueError:
        return [""] * len(differ)
    return [text.replace(" ", "") for text in letters]
