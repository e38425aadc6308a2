"""Compact letters, which show at a glance which groups differ."""

from string import ascii_letters

import numpy as np

from peakloom.core.trace import Bools


def assign_letters(differ: Bools) -> list[str]:
    """Each group's letters: two groups share one unless they differ.

    `differ` is groups by groups, and symmetric. Gives empty texts if the alphabet is too short.
    """
    groups = len(differ)
    # scikit-posthocs takes a second to import, and these two cases are all that two groups have.
    if not differ.any():
        return ["a"] * groups
    if groups <= len(ascii_letters) and np.array_equal(differ, ~np.eye(groups, dtype=bool)):
        return list(ascii_letters[:groups])
    from scikit_posthocs import compact_letter_display

    try:
        letters = compact_letter_display(np.where(differ, 0.0, 1.0))
    except ValueError:
        return [""] * groups
    return [text.replace(" ", "") for text in letters]
