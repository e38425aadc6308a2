"""Figures of the results: groups, heat map, principal components, volcano plot and calibration."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from peakloom.core.pvalues import P_BOUND
from peakloom.core.trace import Bools
from peakloom.io.plotstyle import (
    DIVERGING,
    FAINT,
    GREY,
    INK,
    MARKERS,
    NARROW,
    PALETTE,
    WIDE,
    label,
    new_figure,
    placeholder,
    safe,
    save,
    style,
)
from peakloom.io.tables import read_table
from peakloom.quantify.chosen import find_chosen
from peakloom.report.account import Account
from peakloom.report.dot_figures import MOST_GROUPS, classes_figure, groups_figure
from peakloom.report.drawing import label_points, make_panels, state_extent, titled
from peakloom.report.patterns import (
    Z_LIMIT,
    curve_line,
    equation,
    heat_map,
    principal_components,
    response_label,
)
from peakloom.report.results import Files, Results, texts
from peakloom.report.tints import tint
from peakloom.report.views import RANK_TEST, Pair, View
from peakloom.stats.settings import CompareSettings

MOST_PANELS, MOST_PAIRS, MOST_NAMED = 12, 3, 40
MOST_LABELS = 12
# There is no square among these, since the key shows the groups' colours as squares.
FACTOR_MARKERS = "o^XvDP"
# By `Pair.side`: a fold change that is only a bound points the way that it may go on.
SIDE_MARKERS = {0: "o", 1: ">", -1: "<"}
RIM = 0.4  # points: the edge of a marker


def write_result_figures(
    account: Account, files: Files, config: Mapping[str, Any], folder: str | Path
) -> None:
    """Write each figure of results that the study has the tables for."""
    results = account.results
    view = account.views[0]
    chosen = find_chosen(results.features, config["report"]["features"])
    factor = CompareSettings(**config["compare"]).second_factor(list(results.sheet))
    write_group_figures(results, view, folder, chosen, factor)
    if "class_sums" in files:
        write_class_figure(results, view, files, folder)
    if config["standards"]:
        write_calibration_figure(results, account.curves, account.points, folder)


def write_group_figures(
    results: Results,
    view: View,
    folder: str | Path,
    chosen: Sequence[int] = (),
    factor: str | None = None,
) -> None:
    """Write groups, heatmap, pca and volcano, each as PNG and SVG.

    `chosen` are the rows of the features to show. `factor` is a sheet column that the PCA marks.
    """
    folder = Path(folder)
    with style():
        save(groups_figure(results, view, chosen), folder / "groups")
        save(heat_figure(results, view, chosen), folder / "heatmap")
        save(pca_figure(results, view, factor), folder / "pca")
        save(volcano_figure(view, results.names, chosen), folder / "volcano")


def write_class_figure(results: Results, view: View, files: Files, folder: str | Path) -> None:
    """By the test that leads the report, as the figure of features is."""
    ranked = view.test == RANK_TEST
    names = ("kruskal", "posthoc") if ranked else ("linear_terms", "linear_contrasts")
    tables = (read_table(files[f"class_{name}"]) for name in ("sums", *names))
    with style():
        save(classes_figure(results, view, *tables), Path(folder) / "classes")


def write_calibration_figure(
    results: Results, curves: pd.DataFrame, points: pd.DataFrame, folder: str | Path
) -> None:
    with style():
        save(calibration_figure(results, curves, points), Path(folder) / "calibration")


def heat_figure(results: Results, view: View, chosen: Sequence[int] = ()) -> Figure:
    heat = heat_map(results, view, chosen)
    if heat is None:
        return placeholder("A heat map needs two samples and two features that vary.")
    figure = new_figure(WIDE, float(np.clip(1.4 + 0.13 * heat.samples.size, 2.4, 5.5)))
    axes = figure.subplots()
    cells = axes.pcolormesh(heat.z, vmin=-Z_LIMIT, vmax=Z_LIMIT, cmap=DIVERGING, rasterized=True)
    scale = figure.colorbar(cells, label="Log quantity (standard score)", shrink=0.7, pad=0.02)
    scale.ax.spines[:].set_visible(False)
    axes.spines[:].set_visible(False)
    axes.invert_yaxis()
    level = view.level[heat.samples]
    present, starts, sizes = np.unique(level, return_index=True, return_counts=True)
    axes.hlines(starts[1:], 0, heat.features.size, color=INK, lw=0.6)
    if heat.samples.size <= MOST_NAMED:
        names = texts(results.samples["sample"])
        rows = [safe(names[row], 24) for row in heat.samples]
        axes.set_yticks(np.arange(len(rows)) + 0.5, rows, size=7, rotation=0)
        for tick, k in zip(axes.get_yticklabels(), level, strict=True):
            tick.set_color(GREY if view.levels[k].outside else view.levels[k].colour)
    else:
        axes.set_yticks(starts + sizes / 2, [safe(view.levels[k].name, 24) for k in present])
    columns = np.arange(0, heat.features.size, -(-heat.features.size // MOST_NAMED))
    ticks = [safe(results.names[f], 20) for f in heat.features[columns]]
    axes.set_xticks(columns + 0.5, ticks, size=6, rotation=90)
    axes.set_xlabel("Features, in order of elution")
    if not chosen:
        state_extent(figure, heat.features.size, heat.eligible, "features, the clearest")
    return figure


def pca_figure(results: Results, view: View, factor: str | None = None) -> Figure:
    """Colours show the groups. Markers show the sheet column `factor`, if it has few levels."""
    found = principal_components(results)
    if found is None:
        return placeholder("Principal components need three samples and two features that vary.")
    figure = new_figure(NARROW + 1.2, 3.2)
    axes = figure.subplots()
    level = view.level[found.scaled.samples]
    marks = results.sheet[factor].to_numpy()[found.scaled.samples] if factor else np.empty(0)
    kinds = sorted(set(marks))
    marked = 1 < len(kinds) <= len(FACTOR_MARKERS)
    markers = FACTOR_MARKERS if marked else MARKERS
    shape = np.searchsorted(kinds, marks) if marked else level % len(MARKERS)
    size = 26 if level.size < 100 else 9
    for k, j in np.unique(np.column_stack([level, shape]), axis=0):
        x, y = found.scores[(level == k) & (shape == j)].T
        axes.scatter(
            x,
            y,
            size,
            color=view.levels[k].colour,
            marker=markers[j],
            edgecolors="white",
            linewidths=RIM,
        )
    handles: list[Artist] = []
    for k in np.unique(level):
        colour = view.levels[k].colour
        name = safe(view.levels[k].name, 24)
        dot = Line2D([], [], ls="", color=colour, marker=MARKERS[k % len(MARKERS)], label=name)
        handles.append(Patch(color=colour, label=name) if marked else dot)
    for kind, marker in zip(kinds if marked else (), markers, strict=False):
        name = safe(f"{factor}: {kind or 'none'}", 24)
        handles.append(Line2D([], [], ls="", color=INK, marker=marker, label=name))
    if len(view.levels) <= MOST_GROUPS:
        figure.legend(handles=handles, loc="outside right upper", handlelength=0.9)
    titles = [
        f"PC{k} ({100 * part:.1f} % of variance)" for k, part in enumerate(found.explained, 1)
    ]
    axes.set(xlabel=titles[0], ylabel=titles[1])
    return figure


def _placed(pair: Pair) -> Bools:
    return (pair.fold > 0) & np.isfinite(pair.fold) & np.isfinite(pair.p)


def volcano_figure(view: View, names: Sequence[str] = (), chosen: Sequence[int] = ()) -> Figure:
    """With the features' `names`, the rows `chosen` are labelled, or else the most significant."""
    pairs = [pair for pair in view.pairs if _placed(pair).any()]
    if not pairs:
        return placeholder("A volcano plot needs two groups that could be compared.")
    figure, panels = make_panels(min(len(pairs), MOST_PAIRS), MOST_PAIRS, 2.6)
    kinds = {"Not significant": GREY, "Lower": PALETTE[0], "Higher": PALETTE[1]}
    for pair, axes in zip(pairs, panels, strict=False):
        placed = _placed(pair)
        kind = np.select([~pair.significant, pair.fold < 1], list(kinds)[:2], "Higher")
        axes.axvline(0, color=FAINT, zorder=0)
        for side, marker in SIDE_MARKERS.items():
            rows = np.flatnonzero(placed & (pair.side == side))
            axes.scatter(
                np.log2(pair.fold[rows]),
                -np.log10(np.maximum(pair.p[rows], P_BOUND)),
                16 if placed.sum() < 500 else 4,
                color=[kinds[name] for name in kind[rows]],
                marker=marker,
                linewidths=0,
                rasterized=placed.sum() > 2000,
            )
        reach = max(1.1 * np.abs(np.log2(pair.fold[placed])).max(), 1)
        axes.set(xlim=(-reach, reach), ylim=(0, None))
        axes.set(xlabel="log₂ fold change", ylabel="\N{MINUS SIGN}log₁₀ p")
    key = [(name, colour, "o") for name, colour in kinds.items()]
    if any(pair.side.any() for pair in pairs[:MOST_PAIRS]):
        key.append(("Bound: one group lacks it", INK, ">"))
    handles = [Line2D([], [], ls="", color=c, marker=m, label=name) for name, c, m in key]
    columns = len(key) if len(pairs) > 1 else 2
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, handletextpad=0.1)
    state_extent(figure, MOST_PAIRS, len(pairs), "pairs")
    titled(figure, [[pair.name] for pair in pairs[:MOST_PAIRS]])
    for pair, axes in zip(pairs if names else (), figure.axes, strict=False):
        wanted = np.isin(np.arange(pair.p.size), chosen) if chosen else pair.significant
        rows = np.flatnonzero(_placed(pair) & wanted)
        rows = rows[np.argsort(pair.p[rows], kind="stable")]
        x, y = np.log2(pair.fold[rows]), -np.log10(np.maximum(pair.p[rows], P_BOUND))
        label_points(axes, [names[f] for f in rows[:MOST_LABELS].tolist()], np.column_stack([x, y]))
    return figure


def calibration_figure(results: Results, curves: pd.DataFrame, points: pd.DataFrame) -> Figure:
    if curves.empty:
        return placeholder("No compound was calibrated.")
    shown = curves[:MOST_PANELS].to_dict("records")
    figure, panels = make_panels(len(shown), 3, 2.5)
    titles = []
    for curve, axes in zip(shown, panels, strict=True):
        own = points[points["compound"] == curve["compound"]]
        axes.plot(*curve_line(curve), color=INK)
        feature = pd.Index(results.features["feature"]).get_loc(curve["feature"])
        for used, rows in own.groupby("used"):
            face = tint(feature) if used else "white"
            axes.scatter(
                rows["amount"],
                rows["response"],
                color=face,
                edgecolors=tint(feature),
                linewidths=RIM,
            )
        fit = f"R² = {curve['r_squared']:.5f}" if pd.notna(curve["r_squared"]) else ""
        titles.append([curve["compound"], results.whereabouts[feature]])
        stated = equation(curve).replace("x² ", "x²\n") + f"\n{fit}"
        axes.text(0.04, 0.97, stated, size=6.5, va="top", transform=axes.transAxes)
        axes.set(
            xlabel=safe(label("Amount", curve["unit"])),
            ylabel=safe(response_label(curve, results.units.get("area", ""))),
            xlim=(0, None),
            ylim=(0, 1.2 * axes.get_ylim()[1]),
        )
    state_extent(figure, len(shown), len(curves), "curves")
    return titled(figure, titles)
