"""The peak shape: any smooth curve with one apex.

With u the time from the apex in peak widths, the shape is f(u) = exp(s(u)), where s(0) = 0 and

    s'(u) = -8 ln 2 * u / sqrt(1 + (u / straight)^2) * exp(g(u)).

For g = 0 that is a Gaussian whose flanks turn exponential. The slope keeps its sign on each side
whatever g is, so the shape can never grow a second apex to imitate a neighbour. The function g is
a Gaussian process, whose leading Karhunen-Loeve terms have standard normal `weights`.
"""

from functools import cache, lru_cache

import numpy as np
from scipy.ndimage import convolve1d

from peakloom.chromatograms.fit.least_squares import ShapeTable
from peakloom.core.trace import Floats

SHAPE_TERMS = 12  # further terms change a peak by less than its usual misfit
STEP = 0.05  # peak widths between the points of the table, which a cubic then joins
FIRST, LAST = -8, 24  # peak widths from the apex: tails reach much further than fronts
NEGLIGIBLE = 1e-5  # of the height: what lies lower is left to the peak that the signal is nearest
GRID = np.linspace(FIRST, LAST, round((LAST - FIRST) / STEP) + 1)
FOURTH_ORDER_SLOPE = np.array([-1, 8, 0, -8, 1]) / 12  # the weights of a central difference
APEX_INDEX = round(-FIRST / STEP)
# The distances from the apex, in widths, at which a usual peak's front and tail turn exponential.
STRAIGHT_FRONT, STRAIGHT_TAIL = 1.5, 0.8
# The standard deviation and the correlation length of the two parts of g. Lengths are in
# asinh(2 u), since detail lies near the apex. The long part lets a tail go on as it was last seen.
SHORT_SD, SHORT_LENGTH = 0.3, 0.5
LONG_SD, LONG_LENGTH = 0.7, 2.0


def tabulate_shape(weights: Floats) -> ShapeTable:
    """The shape with these `SHAPE_TERMS` weights. All the runs of a study share its table."""
    return _tabulate(weights.tobytes())


@lru_cache(maxsize=128)
def _tabulate(packed: bytes) -> ShapeTable:
    terms = _terms()
    straight = np.where(GRID < 0, STRAIGHT_FRONT, STRAIGHT_TAIL)
    usual_slope = -8 * np.log(2) * GRID / np.hypot(1, GRID / straight)
    log_slope = usual_slope * np.exp(terms @ np.frombuffer(packed))
    # The shape fades out before the table ends, because a step there would stall the fit.
    to_end = np.minimum(1 - GRID / FIRST, 1 - GRID / LAST)
    fade = np.sin(np.pi / 2 * np.minimum(2 * to_end, 1)) ** 2
    value = fade * np.exp(_integrate_from_apex(log_slope))
    by_weights = value[:, None] * _integrate_from_apex(log_slope[:, None] * terms)
    # The slope is taken from the values themselves. Any mismatch would make the cubic ripple, and
    # on a rippled cost each step of the fit multiplies a difference in the last digit.
    slope = convolve1d(value, FOURTH_ORDER_SLOPE / STEP, mode="constant")
    slope_by_weights = convolve1d(by_weights, FOURTH_ORDER_SLOPE / STEP, axis=0, mode="constant")
    # A peak's misfit reaches beyond its curve, and as far behind as in front.
    end = float(max(GRID[value > NEGLIGIBLE][-1], -FIRST))
    return ShapeTable(float(FIRST), STEP, end, value, slope, by_weights, slope_by_weights)


def _integrate_from_apex(values: Floats) -> Floats:
    running = STEP * (np.cumsum(values, axis=0) - values / 2)
    return np.asarray(running - running[APEX_INDEX])


@cache
def _terms() -> Floats:
    """The terms of g on `GRID`, one to a column."""
    # Beyond these places a peak is too low to show its shape, so g stays as it is there.
    nodes = np.linspace(np.arcsinh(-6), np.arcsinh(16), 61)
    lag = nodes[:, None] - nodes
    covariance = SHORT_SD**2 * np.exp(-0.5 * (lag / SHORT_LENGTH) ** 2)
    covariance += LONG_SD**2 * np.exp(-0.5 * (lag / LONG_LENGTH) ** 2)
    # A peak has a width of its own, so g is made to average zero above half height.
    upper_half = np.abs(np.sinh(nodes) / 2) < 0.5
    with_mean = covariance @ upper_half
    covariance -= np.outer(with_mean, with_mean) / (upper_half @ with_mean)
    variances, waves = np.linalg.eigh(covariance)
    waves = waves[:, ::-1][:, :SHAPE_TERMS] * np.sqrt(variances[::-1][:SHAPE_TERMS])
    waves *= np.sign(waves[-1])
    return np.column_stack([np.interp(np.arcsinh(2 * GRID), nodes, wave) for wave in waves.T])
