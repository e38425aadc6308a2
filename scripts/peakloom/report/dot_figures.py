"""Every run as a point in its group, with compact letters: for features, and for classes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakloom.core.pvalues import p_statement
from peakloom.core.trace import Bools, Floats
from peakloom.io.plotstyle import INK, placeholder, safe, upright
from peakloom.report.drawing import make_panels, state_extent, titled
from peakloom.report.results import Results
from peakloom.report.views import View, feature_order
from peakloom.stats.letters import assign_letters

MOST_GROUPS, MOST_CHOSEN = 24, 36
GOLDEN = 0.618


@dataclass(frozen=True, eq=False)
class DotPanel:
    """`values` and `absent` follow the samples, and `letters` are by group."""

    title: Sequence[str]
    values: Floats
    absent: Bools
    letters: dict[str, str]


def groups_figure(results: Results, view: View, chosen: Sequence[int] = ()) -> Figure:
    """The features in the rows `chosen`, or else the most telling."""
    if results.features.empty or not _shown_levels(view):
        return placeholder("This study has no features in any group.")
    order = feature_order(results, view)
    order = order[np.argsort(results.left_out[order], kind="stable")]
    features = list(chosen[:MOST_CHOSEN] or order[: 8 if _across(view) == 4 else 6])
    quantity = results.matrix("quantity")
    panels = []
    for f in features:
        doubt = "imprecise" if view.imprecise[f] else "in doubt" * bool(view.doubted[f])
        remark = ", ".join(filter(None, [_state_q(view.q[f]), doubt]))
        title = [results.titles[f], results.whereabouts[f], remark]
        pairs = [(p.a, p.b, p.significant[f]) for p in view.pairs if np.isfinite(p.p[f])]
        panels.append(DotPanel(title, quantity[f], ~results.present[f], _letter_groups(pairs)))
    figure = _draw_panels(panels, view, results.quantity_label)
    total = len(chosen) or len(results.features)
    state_extent(figure, len(features), total, f"features; {safe(view.test)}")
    return titled(figure, [panel.title for panel in panels])


def classes_figure(
    results: Results, view: View, sums: pd.DataFrame, tests: pd.DataFrame, pairs: pd.DataFrame
) -> Figure:
    """The classes' `sums`, with their `tests` of all groups and of `pairs`, in either method."""
    if sums.empty or not _shown_levels(view):
        return placeholder("No compound with a class was found.")
    # The main comparison's rows come first, and so do those of its compared column.
    tests = tests.drop_duplicates("feature").set_index("feature")
    pairs = pairs[pairs["comparison"].eq(view.comparison) & pairs["group_a"].ne("")]
    pairs = pairs.drop_duplicates(["feature", "group_a", "group_b"]).dropna(subset="p")
    panels = []
    for name, rows in list(sums.groupby("class"))[:MOST_CHOSEN]:
        rows = rows.set_index("sample").reindex(results.samples["sample"])
        outcomes = pairs.loc[pairs["feature"] == name, ["group_a", "group_b", "significant"]]
        panels.append(
            DotPanel(
                [name, _state_q(tests["q"][name])],
                rows["quantity"].to_numpy(float),
                rows["detected"].eq(0).to_numpy(),
                _letter_groups(outcomes.itertuples(index=False)),
            )
        )
    figure = _draw_panels(panels, view, results.quantity_label)
    state_extent(figure, len(panels), len(tests), f"classes; {safe(view.test)}")
    return titled(figure, [panel.title for panel in panels])


def _state_q(q: float) -> str:
    return p_statement("q", q) if np.isfinite(q) else ""


def _letter_groups(pairs: Iterable[tuple[str, str, bool]]) -> dict[str, str]:
    """From the tested pairs. A shared letter claims a test, so a missing pair gives no letters."""
    outcomes = {(a, b): significant for a, b, significant in pairs}
    groups = list(dict.fromkeys(group for pair in outcomes for group in pair))
    if not groups or len(outcomes) < len(groups) * (len(groups) - 1) / 2:
        return {}
    differ = np.array([[outcomes.get((a, b), False) for b in groups] for a in groups])
    return dict(zip(groups, assign_letters(differ | differ.T), strict=True))


def _shown_levels(view: View) -> list[int]:
    return [k for k, level in enumerate(view.levels) if not level.outside][:MOST_GROUPS]


def _across(view: View) -> int:
    return 4 if len(_shown_levels(view)) <= 4 else 2


def _draw_panels(panels: Sequence[DotPanel], view: View, y_label: str) -> Figure:
    shown = _shown_levels(view)
    # Blanks come last, and have no quantity where a study is normalised by its own peaks.
    filled = view.level[np.isfinite([panel.values for panel in panels]).any(axis=0)]
    if len(shown) > 1 and not view.levels[shown[-1]].compared and shown[-1] not in filled:
        shown.pop()
    names = [safe(view.levels[k].name, 18) for k in shown]
    slanted = max(map(len, names)) * len(names) > 64 / min(_across(view), max(len(panels), 2))
    figure, every_axes = make_panels(len(panels), _across(view), 2.1)
    for panel, axes in zip(panels, every_axes, strict=True):
        _draw_dots(axes, panel, view, shown)
        axes.set_xticks(shown, names, rotation=40 * slanted, ha="right" if slanted else "center")
        axes.locator_params(axis="y", nbins=4)
    figure.supylabel(upright(y_label), size=8)
    return figure


def _draw_dots(axes: Axes, panel: DotPanel, view: View, shown: Sequence[int]) -> None:
    rows = np.flatnonzero(np.isin(view.level, shown))
    rows = rows[np.argsort(view.level[rows], kind="stable")]
    place = view.level[rows]
    # The golden ratio spreads the points evenly, and the same way each time.
    x = place + 0.5 * ((np.arange(rows.size) * GOLDEN + 0.5) % 1 - 0.5)
    y = panel.values[rows]
    absent = panel.absent[rows]
    look: dict[str, Any] = {"ms": 4 if rows.size < 100 else 1.7, "mew": 0.6, "clip_on": False}
    look["rasterized"] = rows.size > 1000
    top = (1.18 if panel.letters else 1.1) * np.nanmax([*y, 0]) or 1
    for k in shown:
        level = view.levels[k]
        inside = (place == k) & np.isfinite(y)
        if inside.any():
            axes.hlines(np.median(y[inside]), k - 0.36, k + 0.36, color=INK, lw=1, zorder=3)
        # Points of one look draw faster than points that each have their own.
        for face, drawn in ((level.colour, inside & ~absent), ("white", inside & absent)):
            axes.plot(x[drawn], y[drawn], "o", mec=level.colour, mfc=face, in_layout=False, **look)
        if level.compared and level.name in panel.letters:
            axes.text(k, top, panel.letters[level.name], ha="center", va="top", in_layout=False)
    axes.set(xlim=(-0.6, len(shown) - 0.4), ylim=(0, top))
