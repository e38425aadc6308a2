"""The features that `report.features` names."""

from collections.abc import Sequence

import pandas as pd

from peakloom.io.messages import refuse, shown, suggestion


def find_chosen(features: pd.DataFrame, names: Sequence[str]) -> list[int]:
    """The rows of `features` that `names` give by compound, class or feature, in that order."""
    labels = features.filter(["compound", "class", "feature"]).reset_index(drop=True)
    rows = []
    problems = []
    for name in names:
        found = labels.index[labels.eq(name).any(axis=1)].tolist()
        rows += found
        if not found:
            known = [label for label in labels.to_numpy().ravel() if isinstance(label, str)]
            problems.append(
                f"report.features names {shown(name)}, which is no compound, class or feature of "
                f"this study. Correct or remove it.{suggestion(name, known)}"
            )
    refuse(problems)
    return list(dict.fromkeys(rows))
