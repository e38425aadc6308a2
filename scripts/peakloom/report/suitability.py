"""The figures of an injection's peak table that only its fitted trace can give.

The `shape` target measures the same figures with their errors, one peak at a time. Here a trace's
peaks are rows of one outline, each in units of its fitted width, so that every run can afford it.
"""

import numpy as np
from scipy.ndimage import convolve1d, map_coordinates

from peakloom.analyses.peak_shape import suitability
from peakloom.analyses.peak_shape.isolation import CLEARANCE, FEWEST_POINTS, MOST_OVERLAP
from peakloom.analyses.peak_shape.outline import FILTER_ORDER, Outline
from peakloom.core.peaks import Flag, TraceFit
from peakloom.core.trace import Bools, Floats, Ints
from peakloom.report.peak_figures import PeakFigures

# From the apex, in fitted widths: room for the tail of an exponential decay.
GRID = np.linspace(-3, 6, 9 * 32 + 1)
# A quarter of a width, which spares the sharp front of a tailing peak.
# It is Savitzky and Golay's filter: the middle value of a polynomial fitted to nine points.
SMOOTHING = np.linalg.pinv(np.vander(np.arange(-4, 5), FILTER_ORDER + 1))[-1]
# The fractions of the height at which the width and the tailing factor are read.
HALF, FOOT = 0.5, 0.05
SPOILT = Flag.UNRESOLVED | Flag.CLIPPED | Flag.TRUNCATED


def measure_figures(fit: TraceFit) -> PeakFigures:
    """Measure the suitability figures of every peak in a fitted trace."""
    peaks, noise = fit.peaks, _noise(fit)
    whole = peaks.present & (peaks.flags & int(SPOILT) == 0)
    usable = whole & (0.1 * peaks.height > CLEARANCE * noise)
    width, tailing = np.full((2, len(peaks)), np.nan)
    sampled = (peaks.width >= FEWEST_POINTS * fit.trace.step) & (np.diff(fit.offsets) > 0)
    if (chosen := np.flatnonzero(usable & sampled)).size:
        width[chosen], tailing[chosen] = _flanks(fit, chosen)
    return PeakFigures(
        measured_width=width,
        plates=suitability.plates(peaks.rt, width),
        tailing=np.where(FOOT * peaks.height > CLEARANCE * noise, tailing, np.nan),
        resolution=_resolution(fit, np.where(whole & np.isnan(width), peaks.width, width)),
        misfit=_misfit(fit, noise),
    )


def _noise(fit: TraceFit) -> float:
    """A robust standard deviation of the residual, which is zero where a peak was integrated."""
    left = np.abs(fit.residual())
    left = left[left > 1e-12 * np.ptp(fit.trace.signal)]
    return 1.48 * float(np.median(left)) if left.size else 0.0


def _flanks(fit: TraceFit, chosen: Ints) -> tuple[Floats, Floats]:
    """The width at half height and the tailing factor, where no neighbour hides the flanks."""
    time = fit.trace.time
    scale = fit.peaks.width[chosen]
    point = np.interp(
        fit.peaks.rt[chosen, None] + scale[:, None] * GRID, time, np.arange(time.size)
    )
    along = point - fit.first[chosen, None]
    inside = (along >= 0) & (along <= np.diff(fit.offsets)[chosen, None] - 1)
    curves = _interpolate(fit.values, along + fit.offsets[chosen, None], inside)
    height = curves.max(axis=1)

    def above(level: float) -> Bools:
        # One point beyond each flank, since integration cuts a peak off at its neighbour.
        high = curves >= level * height[:, None]
        return np.asarray(high | np.roll(high, 1, axis=1) | np.roll(high, -1, axis=1))

    others = _interpolate(fit.total(), point, above(FOOT)) - curves

    def clear(level: float) -> Bools:
        allowed = level * MOST_OVERLAP / FOOT * height
        return np.asarray((others * above(level)).max(axis=1) <= allowed)

    outline = Outline(GRID, convolve1d(curves, SMOOTHING, axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        width = scale * suitability.width(outline)
        tailing = suitability.tailing(outline)
    return np.where(clear(HALF), width, np.nan), np.where(clear(FOOT), tailing, np.nan)


def _interpolate(values: Floats, points: Floats, wanted: Bools) -> Floats:
    """A cubic spline through `values`, at those fractional `points` that are `wanted`; else 0."""
    found = np.zeros(points.shape)
    found[wanted] = map_coordinates(values, [points[wanted]], mode="nearest")
    return found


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
