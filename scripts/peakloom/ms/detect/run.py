"""From one file to its regions of interest and peaks, following Finnee (Erny, 2024)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from peakloom.chromatograms.detect.apexes import DetectSettings
from peakloom.core.trace import Floats, Ints, Trace
from peakloom.ms.detect import axis as axes
from peakloom.ms.detect import profiles as rows
from peakloom.ms.detect.clean import Cleaned, OnAxis, clean, on_axis
from peakloom.ms.detect.descriptors import GALLERY, NAMES, PICTURE, by_rule, describe, thumbnails
from peakloom.ms.detect.ions import USUAL_PROPORTIONAL, Survey, ion_peaks
from peakloom.ms.detect.regions import add_up
from peakloom.ms.detect.scatter import Scatter, fit_scatter, jumps
from peakloom.ms.load.channels import spooled
from peakloom.ms.load.spool import SLAB_POINTS, Spool
from peakloom.ms.records import UNIT, IonPeaks, MsRun, Regions, Thumbnails, Transformation

_SURVEY_POINTS = 600_000
_MANY_DOUBLED = 1e-3  # of a run's points; ordinary Waters runs double a few, which need no warning
_MARGIN = 60  # rows that a slab shares with its neighbours, so that no region is cut


@dataclass(frozen=True)
class RunSettings:
    """What finding peaks in a run depends on. With no `scatter`, the run's own holds."""

    time_range: tuple[float, float] | None
    channels: Sequence[str] | None
    peak_width: float | None
    noise_threshold: float
    detect: DetectSettings
    scatter: Scatter | None = None


@dataclass(frozen=True, eq=False)
class _Finds:
    """What one slab adds to a run. `shares` are estimates of the proportional noise."""

    peaks: IonPeaks
    regions: Regions
    pictures: Thumbnails
    shares: Floats


_NONE, _UNSET = np.empty(0), np.empty(0, int)
_NOTHING = _Finds(
    IonPeaks(*(_NONE,) * 8, apex=np.empty(0, bool), region=_UNSET),  # type: ignore[misc]
    Regions(*(_NONE,) * 6, descriptors=np.empty((0, len(NAMES)), np.float32)),  # type: ignore[misc]
    Thumbnails(_UNSET, _NONE, np.empty((0, 2), int), np.empty((0, *PICTURE), np.float16)),
    _NONE,
)


def process_file(
    path: str | Path, settings: RunSettings, slab_points: int = SLAB_POINTS
) -> dict[str, tuple[MsRun, Trace]]:
    """Each channel's run and base peak trace."""
    with spooled(path, settings.time_range, settings.channels) as spools:
        return {
            channel: (
                process(spool, settings, slab_points),
                Trace(spool.time, spool.base_peak, channel, UNIT),
            )
            for channel, spool in sorted(spools.items())
        }


def process(spool: Spool, settings: RunSettings, slab_points: int) -> MsRun:
    """Work through a run slab by slab."""
    time, (axis, profile) = spool.time, _master_axis(spool, settings.scatter)

    @lru_cache(1)  # A small run is one slab, which then serves the survey too.
    def placed(limits: tuple[float, float]) -> OnAxis | None:
        edges = axis.position(np.array(limits))
        points = spool.read(*axis.mz(edges + np.array([-_MARGIN, _MARGIN])))
        return on_axis(points, axis, profile, time.size) if points.mz.size else None

    if settings.peak_width is None:
        width = _peak_width(placed, spool.slabs(_SURVEY_POINTS), time.size)
    else:
        width = settings.peak_width / float(np.median(np.diff(time)))
    survey = Survey(time, axis, profile, max(width, 2.0))
    finds, noise, counts = [_NOTHING], [], np.zeros(4, int)
    for limits in spool.slabs(slab_points):
        if (points := placed(limits)) is None:
            continue
        slab, edges = (
            clean(points, survey.width, settings.noise_threshold),
            axis.position(np.array(limits)),
        )
        middle = slab.interpolated.indptr.searchsorted(slab.interpolated.nnz // 2)
        noise.append((float(axis.mz(np.array(slab.first + middle))), slab.base_noise))
        core = slice(*(edges.astype(int) - slab.first).clip(0, slab.background.size))
        counts += _counts(slab, core)
        if slab.surfaces.count:
            before = sum(len(found.regions) for found in finds)
            finds.append(_mine(slab, core, before, survey, settings.detect))
    peaks = IonPeaks.join([found.peaks for found in finds])
    pictures = Thumbnails.join([found.pictures for found in finds])
    shares = np.concatenate([found.shares for found in finds])
    base, step = np.interp(axis.nodes, *np.array(sorted(noise)).T), axis.step(axis.nodes)
    spread = _spread(peaks, axis)
    # Interpolation widens an ion peak. A centroid has no width, but scatters by about a step.
    raw_spread = (
        np.sqrt(np.maximum(spread**2 - step**2 / 4, step**2 / 4)) if survey.profile else step
    )
    width = survey.width * float(np.median(np.diff(time)))
    return MsRun(
        time=time,
        numbers=spool.numbers,
        profile=survey.profile,
        width=width,
        proportional=float(np.median(shares)) if shares.size else USUAL_PROPORTIONAL,
        axis=axis,
        noise=base,
        trace_noise=base * spread / step * np.sqrt(2 * np.pi),
        peaks=replace(peaks, spread=np.interp(peaks.mz, axis.nodes, raw_spread)),
        regions=Regions.join([found.regions for found in finds]),
        thumbnails=pictures.take(np.argsort(pictures.draw, kind="stable")[:GALLERY]),
        steps=_steps(spool, survey, width, float(np.median(base)), counts, settings),
        notes=spool.notes + (_doubled(spool),) * (spool.doubled > _MANY_DOUBLED * spool.points),
    )


def _doubled(spool: Spool) -> str:
    return f"{spool.doubled:,} points were stored twice and count once"


def _master_axis(spool: Spool, scatter: Scatter | None) -> tuple[axes.MasterAxis, bool]:
    """The axis, and whether the scans are profiles."""
    steps = axes.profile_steps(spool.richest)
    if steps is not None:
        return axes.profile_axis(*steps, *spool.mz_range), True
    return axes.centroid_axis((scatter or fit_scatter(*jumps(spool))).step, *spool.mz_range), False


def _peak_width(
    placed: Callable[[tuple[float, float]], OnAxis | None],
    slabs: list[tuple[float, float]],
    scans: int,
) -> float:
    """The typical width in scans, from the middle slabs outwards until there are peaks enough."""
    widths = np.empty(0)
    for i in sorted(range(len(slabs)), key=lambda i: abs(i - len(slabs) // 2)):
        if slab := placed(slabs[i]):
            widths = np.r_[widths, rows.tall_peak_widths(slab.profiles)]
        if widths.size >= 30:
            break
    return float(np.median(widths)) if widths.size else min(10.0, scans / 3)


def _spread(peaks: IonPeaks, axis: axes.MasterAxis) -> Floats:
    """The standard deviation of an ion peak at each node of the axis, from the taller peaks."""
    if not len(peaks):
        return axis.step(axis.nodes)
    tall = peaks.take(peaks.snr >= np.median(peaks.snr))
    if np.ptp(np.log(tall.mz)) < 0.5 or len(tall) < 30:  # too little to show a law of its own
        return np.asarray(axis.step(axis.nodes) * np.median(tall.spread / axis.step(tall.mz)))
    return axes.mass_law(tall.mz, tall.spread, axis.nodes)


def _mine(
    slab: Cleaned, core: slice, before: int, survey: Survey, settings: DetectSettings
) -> _Finds:
    """The peaks and regions in a slab's own rows, with regions numbered from `before` on."""
    surfaces, axis, time = slab.surfaces, survey.axis, survey.time
    spectra = add_up(surfaces.region, surfaces.row, surfaces.intensity, surfaces.count, gap=3)
    traces = add_up(surfaces.region, surfaces.scan, surfaces.intensity, surfaces.count, gap=3)
    peaks, shares = ion_peaks(slab, survey, settings)
    top_row = spectra.tops()
    regions = Regions(
        mz=axis.mz(slab.first + top_row),
        rt=time[traces.tops()],
        mz_low=axis.mz(slab.first + spectra.low),
        mz_high=axis.mz(slab.first + spectra.high),
        start=time[traces.low],
        end=time[traces.high],
        descriptors=describe(
            surfaces, traces, spectra, slab.noise, slab.background, survey.width, peaks.region
        ),
    )
    row = axis.position(peaks.mz) - slab.first
    peaks = peaks.take((row >= core.start) & (row < core.stop))
    ours = (top_row >= core.start) & (top_row < core.stop)
    ours[peaks.region] = True
    number = before + np.cumsum(ours) - 1
    # The gallery should hold about as many doubtful regions as good ones, however rare either is.
    good = by_rule(regions.descriptors)
    draw = np.random.default_rng([before, surfaces.row.size]).random(ours.size)
    draw *= np.where(good, good.mean(), 1 - good.mean())
    pictures = thumbnails(surfaces, traces, spectra, np.where(ours, draw, np.inf))
    pictures = pictures.take(np.isfinite(pictures.draw))
    return _Finds(
        replace(peaks, region=number[peaks.region]),
        regions.take(ours),
        replace(pictures, region=number[pictures.region]),
        shares[:: 1 + shares.size // 10_000],
    )


def _counts(slab: Cleaned, core: slice) -> list[int]:
    """The points left by each transformation, and the profiles that had a baseline."""
    row, matrices = slab.surfaces.row, (slab.interpolated, slab.corrected)
    return [
        *(int(matrix.indptr[core.stop] - matrix.indptr[core.start]) for matrix in matrices),
        int(((row >= core.start) & (row < core.stop)).sum()),
        int(slab.background[core].sum()),
    ]


def _steps(
    spool: Spool, survey: Survey, width: float, noise: float, counts: Ints, settings: RunSettings
) -> tuple[Transformation, ...]:
    ends = np.array(spool.mz_range)
    low, high = survey.axis.step(ends) / ends * 1e6
    scans = f"{survey.time.size:,} {'profile' if survey.profile else 'centroid'} scans"
    lock = f"; {spool.references:,} lock-spray scans left out" * bool(spool.references)
    twice = f"; {_doubled(spool)}" * bool(spool.doubled)
    done = {
        "read": f"{scans}, m/z {ends[0]:.1f} to {ends[1]:.1f}{lock}{twice}",
        "master axis": f"{survey.axis.size:,} points, {low:.1f} to {high:.1f} ppm apart",
        "baseline": f"arPLS on {counts[3]:,} profiles, for peaks {width:.3g} min wide",
        "noise removal": f"{settings.noise_threshold:g} times the noise; base noise {noise:.3g}",
    }
    left = [spool.points, *counts[:3].tolist()]
    return tuple(
        Transformation(*step, points) for step, points in zip(done.items(), left, strict=True)
    )
