"""A fit as a list of its peaks, which edits take out, put in and add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.detect.valley import apex_times
from peakloom.chromatograms.fit.flags import GROSS
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Flag, Peaks, TraceFit
from peakloom.core.trace import Floats


@dataclass(frozen=True, eq=False)
class Piece:
    """One peak, with its `entry` in the catalogue or -1, and its `curve` from point `first` on."""

    entry: int
    peak: Peaks
    first: int
    curve: Floats
    by_hand: bool = False

    @staticmethod
    def of(fit: TraceFit, j: int) -> "Piece":
        return Piece(int(fit.feature[j]), fit.peaks.take([j]), int(fit.first[j]), fit.component(j))

    @property
    def area(self) -> float:
        return float(self.peak.area[0])

    @property
    def error(self) -> float:
        return float(self.peak.area_se[0])

    def height_at(self, point: int) -> float:
        return (
            float(self.curve[point - self.first])
            if 0 <= point - self.first < self.curve.size
            else 0
        )

    def edited(self, entry: int) -> "Piece":
        flags = self.peak.flags | int(Flag.EDITED)
        return replace(self, entry=entry, peak=replace(self.peak, flags=flags))


def summed(members: Sequence[Piece], error: float) -> Piece:
    """One peak, with the place and width of the largest."""
    peaks = Peaks.join([piece.peak for piece in members])
    first = min(piece.first for piece in members)
    curve = np.zeros(max(piece.first + piece.curve.size for piece in members) - first)
    for piece in members:
        curve[piece.first - first :][: piece.curve.size] += piece.curve
    largest, area = np.argmax(peaks.area), peaks.area.sum(keepdims=True)
    doubted = (
        peaks.present | (np.arange(len(peaks)) == largest) | (peaks.flags & Flag.TRUNCATED > 0)
    )
    # Doubts about how the members divide their total are none about the total.
    settled = Flag.BROAD | Flag.UNRESOLVED * bool(error < GROSS * area[0])
    peak = replace(
        peaks.take([largest]),
        height=np.array([max(curve.max(initial=0), peaks.height.max())]),
        start=peaks.start.min(keepdims=True),
        end=peaks.end.max(keepdims=True),
        area=area,
        area_se=np.array([error]),
        area_se_shared=np.zeros(1),
        seen=np.array([peaks.seen.any()]),
        present=np.array([peaks.present.any()]),
        flags=np.bitwise_or.reduce(peaks.flags[doubted], keepdims=True) & ~int(settled),
    )
    return Piece(-1, peak, first, curve)


def integrated(prepared: Prepared, ends: Floats, feet: Floats) -> Piece | None:
    """The signal between two times, above the chord between two `feet` at or beyond them.

    Returns None if the trace has no point between the `ends`. For steps h, noise s and the span L,
    the variance is that of the sum, long_run Σ h²s², plus L² w² (s² + wander²) for each foot, whose
    weight in the chord at the middle of the span is w.
    """
    time, signal, noise = prepared.trace.time, prepared.trace.signal, prepared.noise
    within = ends.clip(time[0], time[-1])
    feet = feet.clip(time[0], time[-1])
    first, stop = np.searchsorted(time, within[0], "right"), np.searchsorted(time, within[1])
    if stop <= first:
        return None
    at = np.r_[within[0], time[first:stop], within[1]]
    chord = np.interp(at, feet, np.interp(feet, time, signal))
    above = np.asarray(np.interp(at, time, signal) - chord)
    variance = noise.variance(np.asarray(np.interp(at, time, prepared.smooth)))
    at_feet = noise.variance(np.asarray(np.interp(feet, time, prepared.smooth)))
    weights = np.abs(feet[::-1] - within.mean()) / np.ptp(feet)
    of_chord = np.ptp(at) ** 2 * np.sum(weights**2 * (at_feet + prepared.wander**2))
    error = np.sqrt(noise.long_run * np.sum(np.gradient(at) ** 2 * variance) + of_chord)
    area, top = np.array([max(np.trapezoid(above, at), 0)]), np.argmax(above, keepdims=True)
    upper = np.gradient(at)[above >= above[top] / 2]
    flags = Flag.CLIPPED * bool(prepared.clipped[first:stop].any())
    flags |= Flag.TRUNCATED * bool((within != ends).any())
    peak = Peaks(
        rt=apex_times(at, above, top),
        height=above[top],
        width=upper.sum(keepdims=True),
        start=within[:1],
        end=within[1:],
        area=area,
        area_se=np.array([error]),
        seen=np.ones(1, bool),
        present=np.ones(1, bool),
        flags=np.array([flags]),
        area_se_shared=np.zeros(1),
    )
    # A point on the line between two stretches goes to the later one.
    on_line = int(time[first - 1] == within[0])
    return Piece(-1, peak, int(first) - on_line, above[1 - on_line : -1], by_hand=True)


def divided(whole: Piece, members: Sequence[Piece]) -> list[Piece]:
    """An integral, shared among several peaks as the fit shared theirs."""
    total, parts = sum(piece.area for piece in members), []
    for piece in members:
        share = piece.area / total if total else 1 / len(members)
        area = whole.peak.area * share
        # The share is as unsure as the fit's area was.
        error = np.hypot(whole.peak.area_se * share, piece.peak.area_se)
        flags = piece.peak.flags | whole.peak.flags
        peak = replace(piece.peak, area=area, area_se=error, flags=flags)
        parts.append(Piece(piece.entry, peak, whole.first, whole.curve * share, by_hand=True))
    return parts
