"""The figures of an injection's peak table that only its fitted trace can give.

The `shape` target measures the same figures with their errors, one peak at a time. Here a trace's
peaks are rows of one outline, each in units of its fitted width, so that every run can afford it.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.ndimage import convolve1d, map_coordinates

from peakloom.analyses.peak_shape import suitability
from peakloom.analyses.peak_shape.isolation import CLEARANCE, FEWEST_POINTS, MOST_OVERLAP
from peakloom.analyses.peak_shape.outline import FILTER_ORDER, Outline
from peakloom.core.peaks import Flag, TraceFit
from peakloom.core.tables.schema import TEXT, typed
from peakloom.core.trace import Bools, Floats, Ints, Key
from peakloom.report.results import SUITABILITY

# From the apex, in fitted widths: room for the tail of an exponential decay.
GRID = np.linspace(-3, 6, 9 * 32 + 1)
# A quarter of a width, which spares the sharp front of a tailing peak.
# It is Savitzky and Golay's filter: the middle value of a polynomial fitted to nine points.
SMOOTHING = np.linalg.pinv(np.vander(np.arange(-4, 5), FILTER_ORDER + 1))[-1]
# The fractions of the height at which the width and the tailing factor are read.
HALF, FOOT = 0.5, 0.05
SPOILT = Flag.UNRESOLVED | Flag.CLIPPED | Flag.TRUNCATED


def suitability_table(fits: Iterable[tuple[Key, TraceFit]]) -> pd.DataFrame:
    """A row for each peak of each fit, under the keys that it has in `areas`."""
    parts = [
        pd.DataFrame({**key._asdict(), "component": range(len(fit.peaks)), **peak_figures(fit)})
        for key, fit in fits
    ]
    keys = {"sample": TEXT, "channel": TEXT, "component": "int64"}
    figures = {name.removesuffix("_pct"): "float64" for name in SUITABILITY}
    return typed(pd.concat(parts) if parts else [], keys | figures)


def peak_figures(fit: TraceFit) -> dict[str, Floats]:
    """Each of `SUITABILITY` for each peak, or NaN where it cannot be measured.

    The `misfit` is still an area.
    """
    peaks, noise = fit.peaks, _noise(fit)
    whole = peaks.present & (peaks.flags & int(SPOILT) == 0)
    usable = whole & (0.1 * peaks.height > CLEARANCE * noise)
    width, tailing = np.full((2, len(peaks)), np.nan)
    sampled = (peaks.width >= FEWEST_POINTS * fit.trace.step) & (np.diff(fit.offsets) > 0)
    if (chosen := np.flatnonzero(usable & sampled)).size:
        width[chosen], tailing[chosen] = _flanks(fit, chosen)
    return {
        "measured_width": width,
        "plates": suitability.plates(peaks.rt, width),
        "tailing": np.where(FOOT * peaks.height > CLEARANCE * noise, tailing, np.nan),
        "resolution": _resolution(fit, np.where(whole & np.isnan(width), peaks.width, width)),
        "misfit": _misfit(fit, noise),
    }


def _noise(fit: TraceFit) -> float:
    """A robust standard deviation of the residual, which is zero where a peak was integrated."""
    left = np.abs(fit.residual())
    left = left[left > 1e-12 * np.ptp(fit.trace.signal)]
    return 1.48 * float(np.median(left)) if left.size else 0.0


def _flanks(fit: TraceFit, chosen: Ints) -> tuple[Floats, Floats]:
    """The width at half height and the tailing factor, where no neighbour hides the flanks."""
    time, scale = fit.trace.time, fit.peaks.width[chosen]
    point = np.interp(fit.peaks.rt[chosen, None] + scale[:, None] * GRID, time, range(time.size))
    along = point - fit.first[chosen, None]
    inside = (along >= 0) & (along <= np.diff(fit.offsets)[chosen, None] - 1)
    own = inside * map_coordinates(fit.values, [along + fit.offsets[chosen, None]], mode="nearest")
    others = map_coordinates(fit.total(), [point], mode="nearest") - own
    outline = Outline(GRID, convolve1d(own, SMOOTHING, axis=1))

    def clear(level: float) -> Bools:
        # One point beyond each flank, since integration cuts a peak off at its neighbour.
        above = own >= level * own.max(axis=1, keepdims=True)
        above |= np.roll(above, 1, axis=1) | np.roll(above, -1, axis=1)
        allowed = level * MOST_OVERLAP / FOOT * own.max(axis=1)
        return np.asarray((others * above).max(axis=1) <= allowed)

    with np.errstate(divide="ignore", invalid="ignore"):
        width, tailing = scale * suitability.width(outline), suitability.tailing(outline)
    return np.where(clear(HALF), width, np.nan), np.where(clear(FOOT), tailing, np.nan)


def _resolution(fit: TraceFit, width: Floats) -> Floats:
    """From the adjacent peak before, however small that is."""
    peaks, found = fit.peaks, np.full(len(fit.peaks), np.nan)
    order = np.flatnonzero(peaks.present)[np.argsort(peaks.rt[peaks.present], kind="stable")]
    widths = width[order[:-1]] + width[order[1:]]
    found[order[1:]] = suitability.resolution(np.diff(peaks.rt[order]), widths)
    return found


def _misfit(fit: TraceFit, noise: float) -> Floats:
    """The area of the residual beyond twice the noise, within a width of the apex."""
    peaks, time = fit.peaks, fit.trace.time
    beyond = np.maximum(np.abs(fit.misfit()) - 2 * noise, 0)
    running = np.cumsum(beyond * np.gradient(time))
    start, end = np.interp([peaks.rt - peaks.width, peaks.rt + peaks.width], time, running)
    return np.asarray(end - start)
