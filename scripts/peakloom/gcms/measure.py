"""Measure every compound in one run. Each one's own chromatogram goes through `chromatograms`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.detect.valley import integrate
from peakloom.chromatograms.fit.flags import UNDECIDED
from peakloom.chromatograms.fit.learn import assume_model
from peakloom.chromatograms.fit.measure import FitSettings, measure_matched
from peakloom.chromatograms.fit.status import EFFECTIVE_WIDTHS, mark_present
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.chromatograms.fit.summary import Summary, summarise
from peakloom.chromatograms.preprocess.prepare import MIN_POINTS, PreprocessSettings, prepare
from peakloom.chromatograms.preprocess.prepared import Noise, Prepared
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Bools, Floats, Ints, Trace
from peakloom.gcms.compounds import TUNING, TWINS, VALLEY
from peakloom.gcms.ions import NOISE_LIMIT, IonRun, NetIons, compare_spectra, subtract_background
from peakloom.gcms.learn import Deconvolution
from peakloom.gcms.scans import RunOutline
from peakloom.gcms.unmix import Unmixed, unmix

APEX_WIDTHS = 1.5  # beyond the apexes that were learned, a compound's is still looked for
BASELINE_WIDTHS = 6  # of chromatogram on either side of a compound, to draw its baseline from
RIVAL = 0.3  # of a peak's area: another this large, and in the same window, may be the right one
DRAWN_IONS = 4
DRAWN_POINTS = 40
DRAWN_WIDTHS = 3  # on either side of the apex


@dataclass(frozen=True)
class MeasureSettings:
    """The sections of the config that apply to a compound's own chromatogram."""

    preprocess: PreprocessSettings
    detect: DetectSettings
    fit: FitSettings

    @staticmethod
    def from_config(config: Mapping[str, Any]) -> "MeasureSettings":
        return MeasureSettings(
            PreprocessSettings(**config["preprocess"]),
            DetectSettings(**config["detect"]),
            FitSettings(**config["fit"]),
        )


@dataclass(frozen=True, eq=False)
class MainIons:
    """One run's recorded traces of each compound's main ions, the quantifying one first.

    `mass` is (compounds, ions). `signal` is (compounds, ions, points), at even steps from the first
    to the second column of `span`, in minutes.
    """

    mass: Ints
    span: Floats
    signal: Floats


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    """`fit` draws the compounds on the total ion current. `summary` has quantifying ions' areas."""

    fit: TraceFit
    summary: Summary
    warp: Warp
    ions: MainIons


def measure_run(
    sample: str, run: IonRun, outline: RunOutline, model: Deconvolution, settings: MeasureSettings
) -> MeasuredRun:
    """Measure one run. The result depends on no other run, except through the model.

    Args:
        sample: the run's name.
        run: its scans.
        outline: its total ion current and its landmarks.
        model: the study's compounds.
        settings: the config's.
    """
    warp = model.find_warp(outline.landmarks)
    counts = run.to_matrix(model.spectra.shape[1])
    main_ions = _draw_main_ions(run.time, counts, warp, model)
    ions = subtract_background(run, counts, model.width)
    similarity = compare_spectra(model.spectra, model.spectra)
    total = outline.total
    time = total.trace.time
    measured = {}
    for k in range(len(model.compounds)):
        if found := _measure_compound(run, ions, warp, model, k, similarity[k] > TWINS, settings):
            measured[k] = found
    first = []
    curves = []
    for _peak, curve in measured.values():
        start, stop = np.searchsorted(time, curve.time[[0, -1]])
        first.append(start)
        curves.append(np.interp(time[start:stop], curve.time, curve.signal))
    peaks = Peaks.join([peak for peak, _curve in measured.values()])
    feature = np.array(list(measured), np.int64)
    fit = TraceFit.of(total.trace, total.baseline, peaks, np.array(first, int), curves, feature)

    summary = summarise(sample, total, warp, fit)
    share = model.quantified_shares[feature]
    sizes = ("height", "area", "area_se", "area_se_shared")
    scaled = replace(peaks, **{name: getattr(peaks, name) * share for name in sizes})
    # Detection limits are those of one ion, and not of the sum of all.
    area_noise = np.sqrt(EFFECTIVE_WIDTHS * run.step * run.find_variance(np.zeros(1))[0])
    unexplained = _measure_unexplained(total, fit)
    quality = replace(summary.quality[0], area_noise=float(area_noise), unexplained_pct=unexplained)
    summary = replace(summary, peaks=scaled, quality=(quality,))
    return MeasuredRun(fit, summary, warp, main_ions)


def _measure_unexplained(total: Prepared, fit: TraceFit) -> float:
    """The ion current that no compound accounts for, in per cent of that which they do.

    A curve rests on one ion, so the total may fall short of it where another saturates, and may
    pass it by as much as the tuning drifts.
    """
    curves = fit.total().clip(0)
    beyond = total.corrected - TUNING * curves - NOISE_LIMIT * total.noise.at(curves)
    return float(100 * beyond.clip(0).sum() / curves.sum()) if curves.any() else 0.0


def _measure_compound(
    run: IonRun,
    ions: NetIons,
    warp: Warp,
    model: Deconvolution,
    k: int,
    alike: Bools,
    settings: MeasureSettings,
) -> tuple[Peaks, Trace] | None:
    """Compound `k`'s one peak and its curve, in total ion current. None if the run has no value.

    The compounds that are `alike` cannot be unmixed from it. They stay in its chromatogram as
    further peaks, which the fit divides like any others.
    """
    compound = model.compounds[k]
    features = model.features
    extents = warp.to_own(model.extents)
    reach = max(BASELINE_WIDTHS * compound.width, MIN_POINTS * run.step)
    scans = slice(*np.searchsorted(run.time, extents[k] + [-reach, reach]))
    time = run.time[scans]
    if time.size < MIN_POINTS:
        return None
    present = (time[:, None] >= extents[:, 0]) & (time[:, None] <= extents[:, 1])
    members = np.r_[k, np.flatnonzero(present.any(axis=0) & ~alike)]
    unmixed = unmix(
        run, ions, scans, model.spectra[members], present[:, members], compound.quantifier
    )

    preprocess = replace(settings.preprocess, peak_width=compound.width, invert=False)
    # So short a trace does not show its noise, but the run does. Most of the trace is baseline.
    counting = run.gain / compound.spectrum[compound.quantifier]
    noise = Noise(float(np.quantile(unmixed.noise, 0.25)), 0.0, 0.0, counting)
    prepared = prepare(Trace(time, unmixed.signal), preprocess, noise)

    centre = warp.to_own(features.retention.centre)
    twins = centre[alike & (np.arange(alike.size) != k)]
    apexes = warp.to_own(np.array(compound.apexes))
    window = _find_window(apexes, centre[k], twins, np.array(compound.width))
    peaks = _find_peaks(prepared, window, twins, settings.detect)
    # An overloaded peak moves as it widens.
    earliest, latest = _find_window(apexes, centre[k], twins, peaks.width.clip(compound.width))
    inside = np.where((peaks.rt >= earliest) & (peaks.rt <= latest), peaks.area, 0)
    chosen = np.array([inside.argmax() if inside.any() else -1])
    matched = MatchedRun(prepared, peaks, chosen, centre[[k]], np.zeros(1, bool), None)
    alone = assume_model(features.take(np.array([k])), compound.width)
    fit = measure_matched(matched, alone, settings.fit)[0]
    if 0 not in fit.feature:
        return None
    j = int(np.argmax(fit.feature == 0))
    curve = Trace(fit.trace.time[fit.span(j)], fit.component(j))
    if not curve.time.size:
        return None
    peak = _add_doubts(fit.peaks.take([j]), time, unmixed, settings.fit.detection_limit)
    peak = mark_present(prepared, peak, settings.fit.detection_limit)
    top = np.abs(time - peak.rt[0]) < peak.width[0] / 2
    clipped = ions.saturated[scans, compound.quantifier][top].any()
    has_rival = np.count_nonzero(inside > RIVAL * inside.max(initial=0)) > 1
    flags = clipped * int(Flag.CLIPPED) | has_rival * int(Flag.AMBIGUOUS_MATCH)
    flags = np.where(peak.present, peak.flags | flags, peak.flags & int(Flag.TRUNCATED))
    return replace(peak, flags=flags), curve


def _find_window(apexes: Floats, centre: float, twins: Floats, width: Floats) -> Floats:
    """The earliest and the latest apex of a peak this wide, but no more than halfway to a twin."""
    halfway = (twins + centre) / 2
    before = halfway[twins < centre].max(initial=-np.inf)
    after = halfway[twins > centre].min(initial=np.inf)
    return np.clip(
        [apexes[0] - APEX_WIDTHS * width, apexes[1] + APEX_WIDTHS * width], before, after
    )


def _find_peaks(prepared: Prepared, window: Floats, twins: Floats, search: DetectSettings) -> Peaks:
    """The chromatogram's peaks. Neighbours without a clear valley between them are one peak, unless
    one of the compound's `twins` elutes there and they lie on two sides of its `window`'s edge."""
    peaks = detect(prepared, search)
    time = prepared.trace.time
    tops = np.interp(peaks.rt, time, np.arange(time.size)).round().astype(int)
    side = np.searchsorted(window, peaks.rt)
    is_twin = (np.abs(peaks.rt[:, None] - twins) < prepared.width).any(axis=1) & (side != 1)
    kept: list[int] = []
    for j in np.argsort(-peaks.height, kind="stable").tolist():
        for taller in kept:
            low, high = sorted(tops[[j, taller]])
            apart = side[j] != side[taller] and (is_twin[j] or is_twin[taller])
            if not apart and prepared.smooth[low : high + 1].min() > VALLEY * peaks.height[j]:
                break
        else:
            kept.append(j)
    return peaks if len(kept) == len(peaks) else integrate(prepared, np.unique(tops[kept]))


def _add_doubts(peak: Peaks, time: Floats, unmixed: Unmixed, limit: float) -> Peaks:
    """With the error and the flags that unmixing adds. `limit` is in standard errors."""
    beneath = np.abs(time - peak.rt[0]) < peak.width[0]
    # The neighbours' misfit keeps its sign over a peak, so it adds up and does not average away.
    leak = np.trapezoid(unmixed.leak * beneath, time)
    misfit = np.interp(peak.rt, time, unmixed.misfit)
    flags = ((misfit > NOISE_LIMIT) | unmixed.interfered) * int(Flag.IMPURE)
    flags |= (leak > UNDECIDED * peak.area) * int(Flag.UNRESOLVED)
    return replace(
        peak,
        area_se=np.hypot(peak.area_se, leak),
        seen=peak.seen & (peak.area > limit * leak),
        flags=peak.flags | flags,
    )


def _draw_main_ions(scans: Floats, counts: Floats, warp: Warp, model: Deconvolution) -> MainIons:
    """`scans` are the times of the rows of `counts`."""
    count = len(model.compounds)
    mass = np.zeros((count, DRAWN_IONS), np.int32)
    span = np.zeros((count, 2))
    signal = np.zeros((count, DRAWN_IONS, DRAWN_POINTS), np.float32)
    for k, compound in enumerate(model.compounds):
        rank = compound.spectrum + (np.arange(compound.spectrum.size) == compound.quantifier)
        mass[k] = np.argsort(-rank, kind="stable")[:DRAWN_IONS]
        margin = DRAWN_WIDTHS * compound.width * np.array([-1, 1])
        span[k] = warp.to_own(compound.apexes + margin)
        time = np.linspace(span[k, 0], span[k, 1], DRAWN_POINTS)
        signal[k] = [np.interp(time, scans, counts[:, ion], 0, 0) for ion in mass[k]]
    return MainIons(mass, span, signal)
