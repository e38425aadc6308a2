"""Figures of the chromatograms: before and after alignment, their warps, and their fits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from peakloom.chromatograms.align.warp import Warp
from peakloom.core.peaks import TraceFit
from peakloom.core.trace import Floats, Key, Trace
from peakloom.io.plotstyle import (
    ALERT,
    GREY,
    INK,
    PALETTE,
    WIDE,
    label,
    new_figure,
    placeholder,
    safe,
    save,
    style,
)
from peakloom.io.store import Paths, keys, load
from peakloom.report.attachments import label_channels
from peakloom.report.drawing import Apex, key_of, label_peaks, shortened
from peakloom.report.results import Results, numbers, texts
from peakloom.report.sketch import SHIFT_POINTS, drawable
from peakloom.report.tints import tint
from peakloom.report.views import Level, group_samples, sample_order
from peakloom.runtime.batches import name_hash

MOST_TRACES, MOST_CHANNELS, MOST_FITS, MOST_NAMED = 24, 4, 4, 8
MOST_WARPS = 600  # besides the outliers
# The stretch of the run that the figure of fits shows, in peak widths.
FIT_WIDTHS = 30


@dataclass(frozen=True, eq=False)
class Drawn:
    """A trace with all that a figure says about it."""

    key: Key
    level: Level
    trace: Trace
    fit: TraceFit | None
    warp: Warp | None


def write_trace_figures(
    results: Results, by: str, traces: Paths, warps: Paths, folder: str | Path
) -> None:
    """Write traces, warps and fits, each as PNG and SVG, coloured by the sheet column `by`."""
    channels = list(label_channels(results, {key.channel for key in keys(traces)}))[:MOST_CHANNELS]
    names = texts(results.samples["sample"])
    levels, places = group_samples(results, by)
    level = {names[row]: levels[places[row]] for row in sample_order(results, 2)}
    wanted = [Key(name, channel) for name in list(level)[:MOST_TRACES] for channel in channels]
    warp = load(warps, Warp)
    found = {
        key: Drawn(key, level[key.sample], trace, fit, warp.get(key))
        for key, trace, fit in drawable(traces, set(wanted))
    }
    drawn = [found[key] for key in wanted if key in found]
    outliers = {name for name, odd in zip(names, results.outliers, strict=True) if odd}
    with style():
        save(traces_figure(results, drawn), Path(folder) / "traces")
        save(warps_figure(warp, channels, outliers), Path(folder) / "warps")
        save(fits_figure(results, drawn), Path(folder) / "fits")


def envelope(time: Floats, signal: Floats, bins: int = 1500) -> tuple[Floats, Floats]:
    """The lowest and highest point of each of `bins` runs: no peak is lost, as by skipping."""
    size = -(-time.size // bins)
    runs = np.pad(signal, (0, -time.size % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, time.size, size)
    kept = np.union1d(starts + runs.argmin(axis=1), starts + runs.argmax(axis=1))
    return time[kept], signal[kept]


def traces_figure(results: Results, drawn: list[Drawn]) -> Figure:
    if not drawn:
        return placeholder("This study has no traces to draw.")
    channels = sorted({one.key.channel for one in drawn})
    figure = new_figure(WIDE, 0.9 + (3.8 if len(channels) == 1 else 3.0 * len(channels)))
    grid = figure.subplots(2 * len(channels), sharex=not results.is_targeted).reshape(-1, 2)
    for channel, (before, after) in zip(channels, grid, strict=True):
        own = [one for one in drawn if one.key.channel == channel]
        rows = np.flatnonzero(results.features["channel"] == channel)
        rt = numbers(results.features["rt"])[rows]
        around = rt[:, None] + np.outer(results.features["width"].iloc[rows], np.arange(-3, 4) / 9)
        tops = np.zeros(rows.size)
        for one in own:
            corrected = one.trace.signal - (one.fit.baseline if one.fit else 0)
            time, signal = envelope(one.trace.time, corrected)
            aligned = one.warp.to_study(time) if one.warp else time
            before.plot(time, signal, color=one.level.colour, lw=0.5, alpha=0.75)
            after.plot(aligned, signal, color=one.level.colour, lw=0.5, alpha=0.75)
            tops = np.maximum(tops, np.interp(around, aligned, signal).max(axis=1))
        for axes, title in ((before, "Before alignment"), (after, "After alignment")):
            axes.set_title(shortened(f"{title}, {channel}" if channel else title, WIDE - 2.6, 9))
            axes.set_ylabel(safe(label("Signal", own[0].trace.unit)))
            axes.margins(x=0)
        heights = np.fmax.reduce(results.matrix("height")[rows], axis=1, initial=0)
        peaks = zip(rows.tolist(), rt, tops, heights, strict=True)
        apexes = [_apex(results, *peak) for peak in peaks]
        label_peaks(after, apexes, WIDE - 0.9, 1.7 if len(channels) == 1 else 1.15)
        before.set_ylim(after.get_ylim())
    _label_elution(grid[-1, 1], results.flow_rate)
    if len(own) < (samples := len(results.measured)):
        grid[0, 0].set_title(f"{len(own)} of {samples:,} samples", loc="right", color=GREY)
    key_of(figure, sorted({one.level for one in drawn}, key=lambda level: level.name))
    return figure


def _label_elution(axes: Axes, flow_rate: float | None) -> None:
    """With a flow rate, the axis is marked in mL, though the data are drawn in minutes."""
    if not flow_rate:
        axes.set_xlabel("Retention time (min)")
        return
    axes.set_xticks([])
    to_volume = (lambda time: np.multiply(time, flow_rate), lambda ml: np.divide(ml, flow_rate))
    axes.secondary_xaxis("bottom", functions=to_volume).set_xlabel("Retention volume (mL)")


def _apex(results: Results, feature: int, time: float, top: float, height: float) -> Apex:
    name = results.names[feature]
    return Apex(name, tint(feature), time, top, height, name != results.titles[feature])


def warps_figure(warps: Mapping[Key, Warp], channels: list[str], outliers: set[str]) -> Figure:
    if not warps or not channels:
        return placeholder("The traces were not warped.")
    figure = new_figure(WIDE, 0.6 + 2.2 * len(channels))
    column = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    for channel, axes in zip(channels, column, strict=True):
        own = {key.sample: warp for key, warp in warps.items() if key.channel == channel}
        usual = [
            _shift(own[name]) for name in sorted(own.keys() - outliers, key=name_hash)[:MOST_WARPS]
        ]
        odd = {name: _shift(warp) for name, warp in own.items() if name in outliers}
        if (shown := len(usual) + len(odd)) < len(own):
            axes.set_title(f"{shown:,} of {len(own):,} samples", loc="right", color=GREY)
        alpha = float(np.clip(3 / np.sqrt(len(usual) + 1), 0.1, 0.9))
        many = len(own) > 200
        axes.add_collection(LineCollection(usual, color=GREY, lw=0.7, alpha=alpha, rasterized=many))
        axes.add_collection(LineCollection(list(odd.values()), color=ALERT, lw=1.2))
        axes.autoscale()
        line, taken = np.ptp(axes.get_ylim()) / 14, list[float]()
        for name, curve in list(odd.items())[:MOST_NAMED]:
            if all(abs(curve[-1, 1] - other) >= line for other in taken):
                taken.append(curve[-1, 1])
                text = f" {shortened(name, 1, 7)}"
                axes.annotate(text, curve[-1], color=ALERT, fontsize=7, va="center")
        axes.set(ylabel="Later than the study by (min)", title=shortened(channel, WIDE - 3.6, 9))
    column[-1].set_xlabel("Aligned retention time (min)")
    key_of(figure, [Level("Samples", GREY), *[Level("Outliers", ALERT)] * bool(outliers)])
    return figure


def _shift(warp: Warp) -> Floats:
    time = np.linspace(warp.study[0], warp.study[-1], 2 * SHIFT_POINTS)
    return np.column_stack([time, warp.to_own(time) - time])


def busiest_stretch(results: Results, among: Collection[str] = ()) -> tuple[str, Floats]:
    """The channel and the span, on the study's clock, with the most large features.

    It is one of the channels `among`, if any of those has a feature.
    """
    table = results.features
    rt, channel = numbers(table["rt"]), table["channel"].to_numpy()
    weight = np.sqrt(np.nanmean(results.matrix("area"), axis=1))
    width = float(np.median(numbers(table["width"])))
    inside = (np.abs(rt[:, None] - rt) <= (FIT_WIDTHS / 2 - 3) * width) & (
        channel[:, None] == channel
    )
    best = int(np.lexsort((-(inside @ weight), ~np.isin(channel, list(among))))[0])
    return channel[best], np.array(
        [rt[inside[best]].min() - 4 * width, rt[inside[best]].max() + 5 * width]
    )


def fits_figure(results: Results, drawn: list[Drawn]) -> Figure:
    drawn = [one for one in drawn if one.fit]
    if not drawn or results.features.empty:
        return placeholder("This study has no fitted traces to draw.")
    channel, span = busiest_stretch(results, {one.key.channel for one in drawn})
    drawn = [one for one in drawn if one.key.channel == channel] or drawn
    drawn = sorted(drawn[:MOST_FITS], key=lambda one: (one.level.name, one.key.sample))
    # Each takes the whole width, which leaves room for the labels of a cluster.
    figure, room = new_figure(WIDE, 0.4 + 2.2 * len(drawn)), WIDE - 0.9
    grid = figure.add_gridspec(2 * len(drawn), 1, height_ratios=[4, 1] * len(drawn))
    for row, one in enumerate(drawn):
        axes = figure.add_subplot(grid[2 * row])
        under = figure.add_subplot(grid[2 * row + 1], sharex=axes)
        apexes = _draw_fit(axes, under, results, one, one.warp.to_own(span) if one.warp else span)
        label_peaks(axes, apexes, room, 1.15)
        title = ", ".join(filter(None, [*one.key, one.level.name]))
        axes.set_title(shortened(title, room, 9))
    lines = {"Signal": (INK, "-"), "Fit": (ALERT, "-"), "Baseline": (GREY, "--")}
    handles = [Line2D([], [], color=c, ls=dash, label=name) for name, (c, dash) in lines.items()]
    figure.legend(handles=handles, loc="outside upper right", ncols=3)
    return figure


def _draw_fit(axes: Axes, under: Axes, results: Results, one: Drawn, span: Floats) -> list[Apex]:
    """Returns the apexes of the features that were found."""
    fit = one.fit
    assert fit is not None
    time, areas = fit.trace.time, results.areas
    own = ((areas["sample"] == one.key.sample) & (areas["channel"] == one.key.channel)).to_numpy()
    own = own & (areas["status"] != "not_detected").to_numpy()
    feature = dict(zip(areas["component"][own], results.cells[0][own], strict=True))
    shown = (time >= span[0]) & (time <= span[1])
    shapes, tints, apexes = [], [], []
    for j in range(len(fit.peaks)):
        inside = shown[fit.span(j)]
        x, base = time[fit.span(j)][inside], fit.baseline[fit.span(j)][inside]
        if x.size:
            top = base + fit.component(j)[inside]
            shapes.append(np.column_stack([np.r_[x, x[::-1]], np.r_[top, base[::-1]]]))
            tints.append(tint(feature[j]) if j in feature else GREY)
            if j in feature:
                rt, height = fit.peaks.rt[j], fit.peaks.height[j]
                crest = np.interp(rt, time, fit.trace.signal)
                apexes.append(_apex(results, feature[j], rt, crest, height))
    axes.add_collection(
        PolyCollection(shapes, facecolors=tints, edgecolors=tints, alpha=0.4, lw=0.4)
    )
    misfit = fit.misfit()
    axes.plot(time[shown], fit.trace.signal[shown], color=INK, lw=0.7)
    axes.plot(time[shown], (fit.trace.signal - misfit)[shown], color=ALERT, lw=0.7)
    axes.plot(time[shown], fit.baseline[shown], color=GREY, lw=0.7, ls="--")
    axes.set_ylabel(safe(label("Signal", fit.trace.unit)))
    axes.tick_params(labelbottom=False)
    axes.margins(x=0)
    axes.locator_params(nbins=5)
    under.axhline(0, color=GREY, lw=0.5)
    under.plot(time[shown], misfit[shown], color=PALETTE[6], lw=0.5)
    under.set(ylabel="Residual", xmargin=0)
    _label_elution(under, results.flow_rate)
    return apexes
