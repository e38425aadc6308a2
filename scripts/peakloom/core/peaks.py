"""The one peak table, and the fit of a trace."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntFlag
from itertools import pairwise
from typing import Any

import numpy as np

from peakloom.core.trace import Bools, Floats, Ints, Trace


class Flag(IntFlag):
    """Reasons to doubt a peak. Result tables list them by their names in lower case."""

    UNRESOLVED = 1
    POOR_FIT = 2
    CLIPPED = 4
    AMBIGUOUS_MATCH = 8
    INTEGRATED = 16
    TRUNCATED = 32
    BROAD = 64
    EDITED = 128
    IMPURE = 256
    ION_RATIO = 512


FLAG_MEANINGS = {
    Flag.UNRESOLVED: "the peak cannot be told apart from a neighbour; trust the sum of the two",
    Flag.POOR_FIT: (
        "the shape misses an overlapped peak badly, or the peak touches a negative dip"
    ),
    Flag.CLIPPED: "the detector saturated, so the top is extrapolated",
    Flag.AMBIGUOUS_MATCH: "the peak could belong to another feature",
    Flag.INTEGRATED: "the fit failed, so the area is integrated between valleys",
    Flag.TRUNCATED: "part or all of the peak lies in a gap, or outside the run or the time range",
    Flag.BROAD: "the peak's width or its varying shape suggests that it is two compounds",
    Flag.EDITED: "a row of the edits changed the area",
    Flag.IMPURE: "the peak's spectrum shows more than the fit could separate",
    Flag.ION_RATIO: "a qualifier's ratio departs from the standards', as with an interference",
}


def flag_names(flags: int) -> str:
    """Flags as the result tables give them, such as `unresolved,clipped`."""
    return ",".join(str(flag.name).lower() for flag in Flag(flags))


@dataclass(frozen=True, eq=False)
class Peaks:
    """The peaks of one trace, one array element each. Times are minutes on the trace's own clock.

    `width` is the full width at half height; `start` and `end` bound the peak. After detection the
    areas are those of a valley drop. `seen` is true where the trace alone shows an apex or a
    shoulder, and `present` where the peak stands above the detection limit. `area_se_shared` is
    the part of `area_se` that comes from what the study learned, and so repeats in every run.
    """

    rt: Floats
    height: Floats
    width: Floats
    start: Floats
    end: Floats
    area: Floats
    area_se: Floats
    seen: Bools
    present: Bools
    flags: Ints
    area_se_shared: Floats

    def __len__(self) -> int:
        return self.rt.size

    def take(self, which: Any) -> "Peaks":
        """The peaks that an index array, a mask or a slice selects."""
        return Peaks(*(getattr(self, field.name)[which] for field in fields(self)))

    @staticmethod
    def join(tables: "Sequence[Peaks]") -> "Peaks":
        """One table after another."""
        tables = [Peaks.empty(), *tables]
        return Peaks(*(np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(Peaks)))

    @staticmethod
    def empty() -> "Peaks":
        kinds = {"seen": bool, "present": bool, "flags": np.int64}
        return Peaks(*(np.empty(0, kinds.get(field.name, float)) for field in fields(Peaks)))


@dataclass(frozen=True, eq=False)
class FittedSpectra:
    """A diode-array run above its baseline, as `scores @ loadings`, and a row for each peak.

    A peak's `absorbance` has a mean of 1. It is its feature's, or where the peak has its `own`,
    what the run holds beneath it. `purity` is NaN for a peak that is not present.
    """

    wavelength: Floats
    scores: Floats
    loadings: Floats
    absorbance: Floats
    own: Bools
    purity: Floats


@dataclass(frozen=True, eq=False)
class TraceFit:
    """A trace taken apart into a baseline and peaks, by any method.

    `feature` gives each peak's place in the study's feature list, or -1 for a peak of this trace
    alone. Peak `j` is drawn by `values[offsets[j]:offsets[j + 1]]` from point `first[j]` on.
    Where those curves include their shares of the residual, `modelled` is their sum without.
    """

    trace: Trace
    baseline: Floats
    peaks: Peaks
    feature: Ints
    first: Ints
    offsets: Ints
    values: Floats
    modelled: Floats | None = None
    spectra: FittedSpectra | None = None

    @staticmethod
    def of(
        trace: Trace,
        baseline: Floats,
        peaks: Peaks,
        first: Ints,
        curves: Sequence[Floats],
        feature: Ints | None = None,
    ) -> "TraceFit":
        """Pack each peak's curve. Without `feature`, no peak is matched yet."""
        offsets = np.cumsum([0, *(curve.size for curve in curves)])
        values = np.concatenate([np.empty(0), *curves])
        feature = np.full(len(peaks), -1) if feature is None else feature
        return TraceFit(trace, baseline, peaks, feature, first, offsets, values)

    def span(self, j: int) -> slice:
        """The points of the trace that peak `j` covers."""
        return slice(self.first[j], self.first[j] + self.offsets[j + 1] - self.offsets[j])

    def component(self, j: int) -> Floats:
        """Peak `j` alone, on `trace.time[span(j)]`."""
        return self.values[self.offsets[j] : self.offsets[j + 1]]

    def total(self) -> Floats:
        """The sum of the peaks, without the baseline."""
        total = np.zeros(self.trace.time.size)
        bounds = pairwise(self.offsets.tolist())
        for first, (start, end) in zip(self.first.tolist(), bounds, strict=True):
            total[first : first + end - start] += self.values[start:end]
        return total

    def residual(self) -> Floats:
        """What no peak's area holds."""
        return self.trace.signal - self.baseline - self.total()

    def misfit(self) -> Floats:
        """What the peak shapes miss, whether or not an area has taken it up."""
        modelled = self.total() if self.modelled is None else self.modelled
        return self.trace.signal - self.baseline - modelled
