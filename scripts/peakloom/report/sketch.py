"""One trace, with its fit and warp, shrunk to what the page needs to draw it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakloom.chromatograms.align.warp import Warp
from peakloom.core.peaks import FittedSpectra, TraceFit
from peakloom.core.trace import Floats, Key, Trace
from peakloom.io.store import Paths, stream
from peakloom.report.codec import Quantised, coarse, pack

SHIFT_POINTS = 48
MAP_WAVELENGTHS, MAP_RANK = 110, 12


@dataclass(frozen=True, eq=False)
class Sketch:
    """`parcel` holds every point. `shift` is the own clock less the study's, in minutes, at even
    steps over `span` on the study's clock; it is empty for a trace that has no warp. `file` is
    empty unless the injection has several."""

    parcel: NDArray[np.uint8]
    unit: str
    span: tuple[float, float]
    shift: tuple[float, ...]
    file: str = ""


def sketch(trace: Trace, warp: Warp | None, fit: TraceFit | None = None) -> Sketch:
    """Keep the signal to a fraction of its noise and the time to a fraction of its step."""
    step = signal_step(trace.signal, trace.signal if fit is None else fit.residual())
    tree: dict[str, Any] = {
        "time": Quantised(trace.time, trace.step / 16, 2),
        "signal": Quantised(trace.signal, step, 1),
    }
    if fit is not None:
        tree |= {
            "baseline": Quantised(fit.baseline, step, 1),
            "values": Quantised(np.nan_to_num(fit.values), step, 2),
            "first": fit.first,
            "offsets": fit.offsets,
        }
        if fit.modelled is not None:
            tree["modelled"] = Quantised(fit.modelled, step, 2)
        if fit.spectra:
            tree["spectra"] = _spectra(fit.spectra, step)
    span = trace.time[[0, -1]]
    shift: list[float] = []
    if warp is not None:
        tree |= {
            "own": Quantised(warp.own, trace.step / 16, 2),
            "study": Quantised(warp.study, trace.step / 16, 2),
        }
        span = warp.to_study(span)
        grid = np.linspace(span[0], span[1], SHIFT_POINTS)
        shift = np.round(warp.to_own(grid) - grid, 5).tolist()
    parcel = np.frombuffer(pack(tree), np.uint8)
    ends = float(span[0]), float(span[1])
    return Sketch(parcel, trace.unit, ends, tuple(shift), trace.record.file)


def _spectra(spectra: FittedSpectra, step: float) -> dict[str, Any]:
    """Enough of the spectra for a map, whose colours show far less than a line does."""
    kept = slice(None, None, -(-spectra.wavelength.size // MAP_WAVELENGTHS))
    scores = spectra.scores.T[:MAP_RANK]
    return {
        "wavelength": spectra.wavelength[kept],
        "scores": [Quantised(row, max(10 * step, np.ptp(row) / 4000), 1) for row in scores],
        "loadings": list(coarse(spectra.loadings[:MAP_RANK, kept], 14)),
        "peaks": list(coarse(spectra.absorbance[:, kept])),
        "purity": spectra.purity,
    }


def signal_step(signal: Floats, residual: Floats) -> float:
    """A step too small to see: a sixth of the noise's typical change from point to point."""
    finest = np.ptp(signal) / 2**24
    changes = [np.median(np.abs(np.diff(values))) / 6 for values in (signal, residual)]
    # Integration leaves no residual, and a flat trace has no noise.
    return float(min((change for change in changes if change > finest), default=finest))


def fits_in(paths: Paths) -> Iterator[tuple[Key, TraceFit]]:
    return ((key, fit) for key, _, fit in drawable(paths) if fit is not None)


def drawable(
    paths: Paths, only: Collection[Key] | None = None
) -> Iterator[tuple[Key, Trace, TraceFit | None]]:
    """The traces of some archives with their fits; mass spectrometry's have none."""
    for key, record in stream(paths, object, only):
        if isinstance(record, TraceFit):
            yield key, record.trace, record
        elif isinstance(record, Trace):
            yield key, record, None
