"""Point out the runs that a saved method no longer suits.

A run's *shift* is how much later than the catalogue its clear peaks elute. Both quartiles count,
so that a drift of only the early or the late peaks shows. Its *breadth* is their median width over
the catalogue's. The limits are the extremes of the runs that the method was learned from, widened
by twice their standard deviation: one more such run would often pass the extremes themselves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.fit.summary import Summary
from peakloom.chromatograms.method.catalogue import Catalogue, clear, entries_of
from peakloom.core.trace import Bools, Floats, Ints
from peakloom.io.fields import PAIR, Fields

# However alike the first runs were, the fit follows this much: peak widths, and a ratio of widths.
LEAST_SHIFT = 0.5
LEAST_BREADTH = 1.1
_MOST_NAMED = 5
_RELEARN = "check its fits, or remove `saved_method` to learn afresh"


@dataclass(frozen=True)
class SuitedRange:
    """The lowest and highest `shift`, in minutes, and `breadth` that pass without remark."""

    shift: tuple[float, float]
    breadth: tuple[float, float]

    @staticmethod
    def of(figures: Floats, width: float) -> "SuitedRange":
        """From a row of `run_figures` for each run, and the typical peak width."""
        figures = figures[np.isfinite(figures).all(axis=1)]
        figures = figures if figures.size else np.zeros((1, 3))
        least = [*[LEAST_SHIFT * width] * 2, np.log(LEAST_BREADTH)]
        margin = np.maximum(2 * figures.std(axis=0), least)
        low = figures.min(axis=0) - margin
        high = figures.max(axis=0) + margin
        return SuitedRange(
            (float(low[0]), float(high[1])), (float(np.exp(low[2])), float(np.exp(high[2])))
        )

    @staticmethod
    def read(suits: Fields) -> "SuitedRange":
        return SuitedRange(*(tuple(suits.array(n, PAIR).tolist()) for n in ("shift", "breadth")))

    def as_json(self) -> dict[str, list[float]]:
        return {"shift": list(self.shift), "breadth": list(self.breadth)}

    def notes(self, figures: Floats, lacking: Sequence[str]) -> Iterator[str]:
        """On a run with these `run_figures`. `lacking` describes its peaks that are new."""
        (early, late, breadth) = figures.tolist()
        (earliest, latest) = self.shift
        if early < earliest or late > latest:
            shift = early if earliest - early > late - latest else late
            yield (
                f"its peaks drift by {shift:+.3g} min, outside the {earliest:+.3g} to "
                f"{latest:+.3g} min that the saved method suits ({_RELEARN})"
            )
        if (ratio := np.exp(breadth)) < self.breadth[0] or ratio > self.breadth[1]:
            yield (
                f"its peak width is {ratio:.2f} times the saved method's, outside the "
                f"{self.breadth[0]:.2f} to {self.breadth[1]:.2f} that it suits ({_RELEARN})"
            )
        if lacking:
            more = f" and {len(lacking) - _MOST_NAMED} more" * (len(lacking) > _MOST_NAMED)
            what = "peaks" if lacking[1:] else "a peak"
            told = ", ".join(lacking[:_MOST_NAMED])
            yield f"it has {what} that the saved method lacks: {told}{more}"


def run_figures(shift: Floats, width_ratio: Floats) -> Floats:
    """The two quartiles of a run's shifts, and its log breadth. NaN without peaks."""
    if not shift.size:
        return np.full(3, np.nan)
    return np.array([*np.quantile(shift, [0.25, 0.75]), np.median(np.log(width_ratio))])


def suited_range(summary: Summary, catalogue: Catalogue, width: float) -> SuitedRange:
    """`width` is the typical peak width."""
    entry = entries_of(catalogue, summary.feature, summary.study_rt, summary.trace)
    return SuitedRange.of(_figures(summary, catalogue, entry, catalogue.named), width)


def doubts(
    summary: Summary, catalogue: Catalogue, entry: Ints, known: Bools, suited: SuitedRange
) -> list[list[str]]:
    """Each run's notes. `entry` is each peak's, and `known` marks the entries of the method."""
    lacking = clear(summary.peaks) & ~np.r_[known, True][entry]
    notes = []
    for i, figures in enumerate(_figures(summary, catalogue, entry, known)):
        new = sorted(entry[lacking & (summary.trace == i)], key=lambda k: catalogue.name[k])
        told = [f"{catalogue.name[k]} at {catalogue.rt[k]:.2f} min" for k in new]
        notes.append(list(suited.notes(figures, told)))
    return notes


def _figures(summary: Summary, catalogue: Catalogue, entry: Ints, known: Bools) -> Floats:
    used = np.flatnonzero(clear(summary.peaks) & np.r_[known, False][entry])
    shift = summary.peaks.rt[used] - catalogue.rt[entry[used]]
    ratio = summary.peaks.width[used] / catalogue.width[entry[used]]
    trace = summary.trace[used]
    rows = [run_figures(shift[trace == i], ratio[trace == i]) for i in range(len(summary.quality))]
    return np.array(rows).reshape(-1, 3)
