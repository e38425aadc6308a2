"""The figure of a course: a panel for each feature, with a line for each series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from peakloom.analyses.course.fitting import Course
from peakloom.io.plotstyle import (
    MARKERS,
    NARROW,
    WIDE,
    colours,
    label,
    new_figure,
    placeholder,
    safe,
    upright,
)

MOST_PANELS, MOST_IN_KEY = 12, 12
# Where no feature has a name, the largest few stand for the study.
UNNAMED_PANELS = 6


def select_shown(course: Course, chosen: Sequence[str]) -> pd.DataFrame:
    """The rows of the features to show: the `chosen`, else the named, else the largest."""
    features = course.data.features.set_index("feature", drop=False)
    if chosen:
        return features.loc[[name for name in chosen if name in features.index]]
    named = features[features["compound"].notna()]
    return named[:MOST_PANELS] if len(named) else features[:UNNAMED_PANELS]


def draw_course(course: Course, shown: pd.DataFrame) -> Figure:
    """Open points are not detected. Series of one group share a colour, and differ in marker."""
    if shown.empty:
        return placeholder("No feature can be followed along the course.")
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    down = -(-len(shown) // across)
    figure = new_figure(WIDE if across > 1 else NARROW, 0.5 + 2.2 * down)
    looks, key = _choose_looks(course.data.groups)
    for number, feature in enumerate(shown.itertuples(), 1):
        axes = figure.add_subplot(down, across, number)
        points = course.data.points[course.data.points["feature"] == feature.feature]
        for series, rows in points.groupby("series"):
            colour, marker = looks[series]
            _draw_points(axes, rows, colour, marker)
            if fit := course.fits.get((feature.feature, series)):
                x = np.linspace(rows["x"].min(), rows["x"].max(), 100)
                axes.plot(x, fit.curve(x), color=colour, lw=0.9)
        unnamed = pd.isna(feature.compound)
        title = f"{feature.feature}, {feature.rt:.2f} min" if unnamed else feature.compound
        axes.set_title(safe(title, 32))
        axes.set_xlabel(safe(course.data.along))
        unit = "" if feature.unit == feature.measure else feature.unit
        axes.set_ylabel(upright(label(feature.measure.capitalize(), unit)))
    if 1 < len(key) <= MOST_IN_KEY:
        handles = [
            Line2D([], [], color=c, marker=m, label=safe(n, 20)) for n, (c, m) in key.items()
        ]
        figure.legend(handles=handles, loc="outside upper right", ncols=5 if across > 1 else 3)
    return figure


def _choose_looks(
    groups: dict[str, str],
) -> tuple[dict[str, tuple[str, str]], dict[str, tuple[str, str]]]:
    """The colour and marker of each series, and those of the key's entries."""
    members = pd.Series(groups)
    if members.eq("").any() or not 1 < members.nunique() < len(members):
        palette = colours(groups)
        looks = {name: (palette[name], MARKERS[k % len(MARKERS)]) for k, name in enumerate(groups)}
        return looks, looks
    palette = colours(members)
    turn = members.groupby(members).cumcount() % len(MARKERS)
    looks = {name: (palette[group], MARKERS[turn[name]]) for name, group in groups.items()}
    return looks, {group: (colour, "") for group, colour in palette.items()}


def _draw_points(axes: Axes, rows: pd.DataFrame, colour: str, marker: str) -> None:
    for absent, part in rows.groupby("absent"):
        face = "white" if absent else colour
        axes.plot(part["x"], part["y"], marker, mec=colour, mfc=face, ms=3.5, mew=0.6)
