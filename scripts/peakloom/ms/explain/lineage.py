"""Trace a feature back to its raw points, through each transformation of one run."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peakloom.core.trace import Floats
from peakloom.io import plotstyle
from peakloom.ms.detect.clean import Cleaned, clean, on_axis
from peakloom.ms.load.read import read_scans
from peakloom.ms.load.spool import Points
from peakloom.ms.measure.areas import Shapes, measure
from peakloom.ms.measure.extract import plan_boxes, sum_boxes
from peakloom.ms.records import UNIT, Extracted, IonFeatures, MsRun, Targets

_SPREADS = 150  # neighbours this far away in m/z are read too, since they may share the measurement
_SHOWN = 8  # spreads that are drawn on each side


@dataclass(frozen=True, eq=False)
class Lineage:
    """The points near a feature at each stage. It is row `own` of `found` and of `shapes`."""

    run: MsRun
    points: Points
    cleaned: Cleaned | None
    found: Extracted
    shapes: Shapes
    own: int
    mz_range: tuple[float, float]


def retrace(
    path: str | Path,
    channel: str,
    run: MsRun,
    features: IonFeatures,
    targets: Targets,
    feature: int,
    noise_threshold: float,
) -> Lineage:
    """Repeat the transformations on the masses around one feature, with the run's own settings."""
    mz, spread = targets.mz[feature], features.spread[feature]
    scans, numbers = [], set(run.numbers.tolist())
    for scan in read_scans(path, (run.time[0], run.time[-1])):
        if scan.number in numbers:
            near = slice(*scan.mz.searchsorted([mz - _SPREADS * spread, mz + _SPREADS * spread]))
            masses, intensity = scan.mz[near].copy(), scan.intensity[near].copy()
            scans.append(replace(scan, mz=masses, intensity=intensity))
    scans.sort(key=lambda scan: scan.time)
    points = Points(
        np.repeat(np.arange(len(scans), dtype=np.int32), [scan.mz.size for scan in scans]),
        np.concatenate([scan.mz for scan in scans]),
        np.concatenate([scan.intensity for scan in scans]),
    )
    cleaned = None
    if points.mz.size:
        width, base = (
            run.width / np.median(np.diff(run.time)),
            np.interp(mz, run.axis.nodes, run.noise),
        )
        slab = on_axis(points, run.axis, run.profile, run.time.size)
        cleaned = clean(slab, float(width), noise_threshold, float(base))
    close = np.flatnonzero(np.abs(targets.mz - mz) < (_SPREADS - 10) * spread)
    features, targets = features.take(close), targets.take(close)
    boxes = plan_boxes(run, features, targets)
    traces = sum_boxes(scans, {channel: run}, {channel: boxes})[channel]
    found, shapes = measure(run, features, targets, boxes, traces, threshold=1)
    shown = (mz - _SHOWN * spread, mz + _SHOWN * spread)
    return Lineage(run, points, cleaned, found, shapes, int(close.searchsorted(feature)), shown)


def draw(lineage: Lineage, title: str, stem: str | Path) -> None:
    """Four maps of the points, one after each transformation, above the measured ion trace."""
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    run, found, k = lineage.run, lineage.found, lineage.own
    margin = max((found.end[k] - found.start[k]) / 3, 3 * float(np.median(np.diff(run.time))))
    times, masses = (found.start[k] - margin, found.end[k] + margin), lineage.mz_range
    stages = [
        (time[inside], mz[inside], intensity[inside])
        for time, mz, intensity in _stages(lineage)
        for inside in [(time == np.clip(time, *times)) & (mz == np.clip(mz, *masses))]
    ]
    floor = float(np.interp(masses[0], run.axis.nodes, run.noise))
    norm = LogNorm(floor, max(10 * floor, float(stages[0][2].max(initial=0))))
    with plotstyle.style():
        figure = plotstyle.new_figure(height=5)
        figure.suptitle(plotstyle.safe(title, 110), x=0.01, ha="left")
        above, below = figure.subfigures(2, squeeze=False)[:, 0]
        maps = above.subplots(1, 4, sharex=True, sharey=True)
        for axes, step, (time, mz, intensity) in zip(maps, run.steps, stages, strict=True):
            dots = axes.scatter(time, mz, c=intensity, s=5, lw=0, norm=norm, rasterized=True)
            axes.set(
                title="raw points" if step.name == "read" else step.name, xlim=times, ylim=masses
            )
            axes.locator_params(axis="x", nbins=3)
        size = (found.end[k] - found.start[k], found.mz_high[k] - found.mz_low[k])
        corner = (found.start[k], found.mz_low[k])
        maps[0].add_patch(Rectangle(corner, *size, fill=False, color=plotstyle.ALERT, lw=0.8))
        maps[0].set_ylabel("m/z")
        maps[0].ticklabel_format(useOffset=False)
        above.supxlabel(plotstyle.label("Retention time", "min"), fontsize="medium")
        above.colorbar(dots, ax=maps, label=plotstyle.label("Intensity", UNIT), pad=0.01)

        shapes, axes = lineage.shapes, below.subplots()
        at = slice(shapes.offsets[k], shapes.offsets[k + 1])
        time, baseline = shapes.time[at], shapes.baseline[at]
        measured = f"area {found.area[k]:.4g} {UNIT}·min, signal-to-noise {found.snr[k]:,.0f}"
        axes.fill_between(
            time, baseline, baseline + shapes.own[at], alpha=0.3, lw=0, label=measured
        )
        axes.plot(
            time,
            shapes.signal[at],
            ".-",
            color=plotstyle.INK,
            ms=2,
            label="raw points in the box, summed",
        )
        axes.plot(time, baseline, color=plotstyle.GREY, label="baseline")
        axes.set(title="re-extraction", xlim=times, xlabel=plotstyle.label("Retention time", "min"))
        axes.set_ylabel(plotstyle.label("Intensity", UNIT))
        below.legend(loc="outside lower center", ncols=3)
        plotstyle.save(figure, stem)


def _stages(lineage: Lineage) -> list[tuple[Floats, Floats, Floats]]:
    """The time, m/z and intensity of the points that each transformation left."""
    run, points, cleaned = lineage.run, lineage.points, lineage.cleaned
    raw = (run.time[points.scan], points.mz, points.intensity)
    if cleaned is None:
        return [raw] * 4
    kept = cleaned.surfaces
    later = [
        (m.row, m.col, m.data) for m in (cleaned.interpolated.tocoo(), cleaned.corrected.tocoo())
    ]
    later.append((kept.row, kept.scan, kept.intensity))
    return [raw, *((run.time[scan], run.axis.mz(cleaned.first + row), y) for row, scan, y in later)]
