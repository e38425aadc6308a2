"""A batch's fits without their curves: small enough for one job to gather the whole study's."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.detect.regions import front_end, wash_start
from peakloom.chromatograms.fit.status import find_area_noise
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.maxima import find_maxima
from peakloom.core.peaks import FittedSpectra, Flag, Peaks, TraceFit
from peakloom.core.trace import Bools, Floats, Ints, Key

PLAIN_APEX = 10.0  # times the noise, the limit of quantification: no such apex may be lost unsaid
MOST_PLACES = 5  # that one warning names


@dataclass(frozen=True)
class Quality:
    """Baseline noise gives an area the error `area_noise` times the root of its peak's width.

    `front_end` and `wash_start` are as `detect.regions` gives them, but on the study's clock.
    `ambiguous` and `mismatched` are as in `Warp`.
    """

    sample: str
    unit: str
    notes: tuple[str, ...]
    start: float
    end: float
    gaps: tuple[tuple[float, float], ...]
    points: int
    noise: float
    noise_proportional: float
    area_noise: float
    peak_width: float
    peaks: int
    shift: float
    similarity: float
    ambiguous: bool
    unexplained_pct: float
    front_end: float = math.nan
    wash_start: float = math.nan
    mismatched: bool = False


@dataclass(frozen=True, eq=False)
class SpectralSummary:
    """Each peak's `purity`, and its `row` of `absorbance`, or -1 if it has its feature's."""

    purity: Floats
    row: Ints
    absorbance: Floats

    @staticmethod
    def of(spectra: FittedSpectra) -> "SpectralSummary":
        row = np.where(spectra.own, spectra.own.cumsum() - 1, -1)
        return SpectralSummary(spectra.purity, row, spectra.absorbance[spectra.own])

    @staticmethod
    def join(parts: "Sequence[SpectralSummary]", order: Ints) -> "SpectralSummary":
        before = np.cumsum([0, *(len(part.absorbance) for part in parts)])
        rows = [np.where(p.row < 0, -1, p.row + n) for p, n in zip(parts, before, strict=False)]
        purity = np.concatenate([part.purity for part in parts])
        absorbance = np.vstack([part.absorbance for part in parts])
        return SpectralSummary(purity[order], np.concatenate(rows)[order], absorbance)


@dataclass(frozen=True, eq=False)
class Summary:
    """The peaks of several traces of one channel. `trace` gives each peak's place in `quality`."""

    quality: tuple[Quality, ...]
    peaks: Peaks
    trace: Ints
    feature: Ints
    component: Ints
    study_rt: Floats
    spectra: SpectralSummary | None = None

    @staticmethod
    def join(parts: "Sequence[Summary]") -> "Summary":
        """In order of the samples' names, so that the batching leaves no mark."""
        parts = list(parts)
        quality = [entry for part in parts for entry in part.quality]
        rank = np.argsort(
            sorted(range(len(quality)), key=lambda i: quality[i].sample), kind="stable"
        )
        before = np.cumsum([0, *(len(part.quality) for part in parts)])
        trace = rank[np.concatenate([p.trace + n for p, n in zip(parts, before, strict=False)])]
        order = np.argsort(trace, kind="stable")
        spectra = [p.spectra for p in parts if p.spectra]
        return Summary(
            tuple(sorted(quality, key=lambda entry: entry.sample)),
            Peaks.join([part.peaks for part in parts]).take(order),
            trace[order],
            np.concatenate([part.feature for part in parts])[order],
            np.concatenate([part.component for part in parts])[order],
            np.concatenate([part.study_rt for part in parts])[order],
            SpectralSummary.join(spectra, order) if spectra else None,
        )

    def take(self, which: Bools) -> "Summary":
        """With only these peaks, of a channel without spectra."""
        names = "trace", "feature", "component", "study_rt"
        columns = {name: getattr(self, name)[which] for name in names}
        return replace(self, peaks=self.peaks.take(which), **columns)


def by_channel(parts: Iterable[tuple[Key, Summary]]) -> dict[str, Summary]:
    channels: dict[str, list[Summary]] = {}
    for key, part in parts:
        channels.setdefault(key.channel, []).append(part)
    return {channel: Summary.join(channels[channel]) for channel in sorted(channels)}


def summarise(
    sample: str, prepared: Prepared, warp: Warp, fit: TraceFit, features: Features | None = None
) -> Summary:
    """Keep what the tables need of one run.

    Args:
        sample: the run's name.
        prepared: its trace, with its baseline and noise.
        warp: the map between its clock and the study's.
        fit: its measured peaks.
        features: its channel's. Those of a targeted study must be given, since it reports its
            compounds, and what an edit adds, but not their neighbours.
    """
    trace = prepared.trace
    noise = prepared.noise
    peaks = fit.peaks
    total = fit.total()
    rt = peaks.rt[peaks.present]
    beyond_noise = np.maximum(np.abs(fit.residual()) - 2 * noise.at(total), 0)
    beyond_noise[prepared.clipped | prepared.dips] = 0
    # A targeted study leaves out the peaks far from its compounds on purpose.
    lost_apexes = [] if warp.guided else _note_lost_apexes(prepared, peaks)
    unexplained = float(100 * beyond_noise.sum() / total.sum()) if rt.size else 0.0
    at = rt if rt.size else trace.time[[0, -1]]
    before_gaps = np.flatnonzero(np.diff(trace.time) > max(3 * trace.step, prepared.width / 2))
    doubted = bool(np.any(peaks.flags & int(Flag.AMBIGUOUS_MATCH)))
    quality = Quality(
        sample=sample,
        unit=trace.unit,
        notes=(*trace.notes, *lost_apexes),
        start=float(trace.time[0]),
        end=float(trace.time[-1]),
        gaps=tuple((float(trace.time[i]), float(trace.time[i + 1])) for i in before_gaps),
        points=trace.time.size,
        noise=noise.floor,
        noise_proportional=noise.proportional,
        area_noise=find_area_noise(prepared),
        peak_width=float(np.median(peaks.width[peaks.present])) if rt.size else np.nan,
        peaks=rt.size,
        shift=float(np.median(at - warp.to_study(at))),
        similarity=warp.similarity,
        ambiguous=warp.ambiguous and (doubted or not fit.spectra),
        unexplained_pct=math.nan if warp.guided else unexplained,
        front_end=_on_study_clock(front_end(prepared, peaks), warp),
        wash_start=_on_study_clock(wash_start(prepared, peaks), warp),
        mismatched=warp.mismatched,
    )
    count = len(peaks)
    summary = Summary(
        (quality,),
        peaks,
        np.zeros(count, np.int64),
        fit.feature,
        np.arange(count),
        warp.to_study(peaks.rt),
        SpectralSummary.of(fit.spectra) if fit.spectra else None,
    )
    if features is None or not features.is_targeted:
        return summary
    return summary.take(~np.isin(fit.feature, [-1, *np.flatnonzero(features.compound < 0)]))


def summarise_edited(
    sample: str, prepared: Prepared, warp: Warp, fit: TraceFit, edited: TraceFit, features: Features
) -> Summary:
    """The run's quality is that of its first `fit`: a peak that was removed is no misfit."""
    quality = summarise(sample, prepared, warp, fit).quality
    return replace(summarise(sample, prepared, warp, edited, features), quality=quality)


def _note_lost_apexes(prepared: Prepared, peaks: Peaks) -> list[str]:
    """A warning that names the plain apexes of the signal that no reported peak stands for.

    It goes by the trace itself, so it holds whichever later stage has lost the apex.
    """
    outline = prepared.outline
    if outline is None:
        return []
    smooth = prepared.smooth
    least = PLAIN_APEX * np.hypot(prepared.noise.at(smooth), prepared.wander)
    tops = find_maxima(smooth, height=least, prominence=least).top
    # A step, or a corner of the baseline, leaves an apex too. The outline tells those from peaks,
    # and its noise includes the local ripple.
    plain = outline.significance > PLAIN_APEX
    tops = tops[_within_any(tops, outline.left[plain], outline.right[plain])]
    times = prepared.trace.time[tops]
    reported = peaks.take(peaks.present)
    lost = np.flatnonzero(
        ~_within_any(times, reported.rt - reported.width, reported.rt + reported.width)
    )
    if not lost.size:
        return []
    tallest = lost[np.argsort(-smooth[tops[lost]], kind="stable")[:MOST_PLACES]]
    places = ", ".join(f"{time:.2f}" for time in np.sort(times[tallest]))
    more = f" and {lost.size - MOST_PLACES} more places" * (lost.size > MOST_PLACES)
    return [f"no table reports the peak that its signal shows at {places} min{more}"]


def _within_any(points: Floats | Ints, starts: Floats, ends: Floats) -> Bools:
    """Whether more of the intervals have begun by each point than have ended."""
    return np.searchsorted(np.sort(starts), points) > np.searchsorted(np.sort(ends), points)


def _on_study_clock(time: float, warp: Warp) -> float:
    return float(warp.to_study(np.array([time]))[0]) if math.isfinite(time) else time
