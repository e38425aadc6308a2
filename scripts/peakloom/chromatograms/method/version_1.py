"""Read the peak shapes of a method of format version 1 into today's model.

That version had one shape for the whole study: a Gaussian convolved with a distribution of lags,
which each feature stretched by a tail of its own. Here each cluster gets the shape that imitates
that of its tallest feature. The runs that taught it are gone, so its errors are assumed.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.fit.learn import assume_cluster, assume_model
from peakloom.chromatograms.fit.misfit import MOST_MISFIT
from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.fit.shape import GRID, SHAPE_TERMS, tabulate_shape
from peakloom.chromatograms.fit.spreads import LEAST_MISFIT
from peakloom.chromatograms.fit.stretches import MOST_PEAKS, RESOLVED, cut_at_valleys
from peakloom.core.trace import Floats
from peakloom.io.fields import NOT_NEGATIVE, NUMBERS, PAIR, TRUTH, Fields, Form, column

# These are facts of the format, and must never change.
LAGS = 0.5 * np.sinh(np.linspace(0, 5.3, 64))
SHAPE_PARAMS = 12
RATE_SD, RATE_LENGTH, PERSISTENCE = 0.8, 5.0, 4
MOST_TAIL = 4.0
WIDEST = 50  # the bound on a log width: beyond it the file is damaged

IMITATED_TO = 0.003  # of the height: the imitation need be no closer than peaks repeat


def migrate_model(
    features: Features, peaks: list[Fields], shared: Fields, width: float
) -> StudyModel:
    """`peaks` holds each feature's `peak`, and `shared` is the channel's `model`."""
    log_width, tail = column(peaks, "width_tail", PAIR).T
    misfit = column(peaks, "misfit", NOT_NEGATIVE).clip(LEAST_MISFIT, MOST_MISFIT)
    concealable = column(peaks, "shown", TRUTH) | features.hidden
    parameters = tuple(shared.array("shape", Form((SHAPE_PARAMS,))).tolist())
    if np.abs(log_width).max(initial=0) > WIDEST:
        shared.refuse("width_tail", "is out of range")
    if not (len(features) and shared.array("covariance", NUMBERS).size):
        return assume_model(features, width)

    tail = tail.clip(-MOST_TAIL, MOST_TAIL).round(1)
    clusters = []
    for group in _group_by_overlap(features, np.exp(log_width)):
        offset, scale, shape = _imitate(parameters, tail[group[features.height[group].argmax()]])
        cluster = assume_cluster(features, group)
        cluster.form[:, 0] = offset * np.exp(log_width[group])
        cluster.form[:, 1] = log_width[group] + scale
        cluster.misfit[:] = misfit[group]
        cluster.concealable[:] = concealable[group] & (group.size > 1)
        clusters.append(replace(cluster, shape=shape).with_assumed_errors())
    usual = _imitate(parameters, float(np.median(tail).round(1)))[2]
    return StudyModel(features, tuple(clusters), usual, width)


def _group_by_overlap(features: Features, width: Floats) -> list[np.ndarray]:
    """The valleys are those that peaks with exponential flanks would leave."""
    order = np.argsort(features.retention.centre, kind="stable")
    height = features.height[order] + 1e-300
    half_gap = np.diff(features.retention.centre[order]) / 2
    width = width[order]
    valley = height[:-1] / 4 ** (half_gap / width[:-1]) + height[1:] / 16 ** (half_gap / width[1:])
    return [order[part] for part in cut_at_valleys(height, valley, RESOLVED, MOST_PEAKS)]


@lru_cache(maxsize=128)
def _imitate(parameters: tuple[float, ...], tail: float) -> tuple[float, float, Floats]:
    """The apex in widths, the log width and the weights of the nearest shape of today."""
    target = draw_old_shape(np.array(parameters), tail, GRID)
    target /= target.max()

    def miss(values: Floats) -> Floats:
        u = (GRID - values[0]) / np.exp(values[1])
        curve = np.interp(u, GRID, tabulate_shape(values[2:].copy()).value, 0, 0)
        return np.append((curve - target) / IMITATED_TO, values[2:])

    start = np.zeros(2 + SHAPE_TERMS)
    start[0] = GRID[target.argmax()]
    found = scipy.optimize.least_squares(miss, start, ftol=1e-4).x
    return float(found[0]), float(found[1]), found[2:].copy()


def draw_old_shape(parameters: Floats, tail: float, u: Floats) -> Floats:
    """The shape at `u`, which is counted from the apex and in the widths of the plain shape that
    zero `parameters` give."""
    x = np.linspace(-200, 200, 20001)
    plain = _convolve_lags(np.zeros(SHAPE_PARAMS), tail, x)
    upper = x[plain >= plain.max() / 2]
    return np.interp(x[plain.argmax()] + np.ptp(upper) * u, x, _convolve_lags(parameters, tail, x))


def _convolve_lags(parameters: Floats, tail: float, x: Floats) -> Floats:
    """A unit Gaussian, convolved with lags whose log decay rate is a Gaussian process."""
    place = np.arange(LAGS.size - 1) / RATE_LENGTH
    lag = place[:, None] - place
    sizes, waves = np.linalg.eigh(np.exp(-0.5 * lag**2) + np.exp(-0.5 * (lag / PERSISTENCE) ** 2))
    waves = waves[:, ::-1][:, :SHAPE_PARAMS] * np.sqrt(sizes[::-1][:SHAPE_PARAMS])
    rate = np.exp(np.clip(RATE_SD * waves * np.sign(waves[0]) @ parameters, -6, 6))
    density = np.exp(-np.append(0, np.cumsum(rate * np.diff(LAGS))))
    lags = np.interp(4 * np.abs(x) / np.exp(np.sign(x) * tail), LAGS, density, right=0)
    return np.asarray(scipy.signal.fftconvolve(lags, np.exp(-0.5 * x**2), "same").clip(0))
