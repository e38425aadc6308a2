"""What the report says about the transitions of an SRM or SIM study."""

from collections.abc import Collection, Iterator

import pandas as pd

from peakloom.io.messages import listed, shown
from peakloom.io.section import Exhibit, Section

TITLE = "Transitions"
MOST_NAMED = 5  # compounds, each in a sentence of its own


def transitions_section(
    features: pd.DataFrame, qualifiers: pd.DataFrame, channels: Collection[str], tolerance: float
) -> Section:
    """The section, whose table is `qualifiers.parquet` beside it.

    Args:
        features: the study's features, with `qualifiers` if its compounds were listed.
        qualifiers: the table of ion ratios.
        channels: all the transitions that were read.
        tolerance: how far a ratio may depart, in per cent.
    """
    if "qualifiers" not in features:
        advice = (
            "Every peak of every transition is a feature. To measure only your compounds, with "
            "their ion ratios, list them in `compounds`. `peakloom init` drafts that table."
        )
        return Section(TITLE, (advice,))
    used = {*features["channel"], *qualifiers["channel"]}
    summary = [f"Compounds measured: {len(features):,}. Transitions used: {len(used):,}."]
    if unused := sorted(set(channels) - used):
        summary.append(f"No compound was measured in {listed(unused)}.")
    if qualifiers.empty:
        return Section(TITLE, tuple(summary))
    summary.append(
        f"Of {qualifiers['ratio'].count():,} ion ratios, {qualifiers['departs'].sum():,} lie over "
        f"{tolerance:g} % from the expected one."
    )
    return Section(
        TITLE,
        tuple(summary),
        tuple(_describe_doubts(qualifiers, tolerance)),
        tables=(Exhibit("qualifiers.parquet", "Ion ratios, with those that depart first."),),
        methods=(
            "Each qualifier was measured at the time and with the shape of its quantifier in the "
            f"same run. A ratio of their areas was accepted within {tolerance:g} % of its median "
            "in the standards or, for want of those, in the QC samples or all runs."
        ),
    )


def _describe_doubts(qualifiers: pd.DataFrame, tolerance: float) -> Iterator[str]:
    departing = list(qualifiers[qualifiers["departs"]].groupby("compound"))
    for compound, rows in departing[:MOST_NAMED]:
        yield (
            f"The ion ratio of {shown(str(compound))} is over {tolerance:g} % off in "
            f"{listed(sorted(set(rows['sample'])))}. Look for another substance in its transitions."
        )
    if others := [str(compound) for compound, _ in departing[MOST_NAMED:]]:
        yield f"Ion ratios are also off for {listed(others)}. Their areas are flagged `ion_ratio`."
    unchecked = qualifiers[qualifiers["ratio"].notna() & qualifiers["expected_ratio"].isna()]
    if len(unchecked):
        yield (
            f"No run shows a qualifier of {listed(sorted(set(unchecked['compound'])))}, so "
            "nothing confirms those peaks. Check the transitions and times in `compounds`."
        )
