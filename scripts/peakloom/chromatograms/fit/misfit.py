"""How far a fit may miss each point: by noise, and by each peak's own error of shape.

    variance(t)   = noise(t)^2 + wander^2 + sum over peaks of misfit^2 * envelope(t)^2
    envelope(t)^2 = height * peak(t) + (FOOT * height / (1 + u^2))^2

Misfit and wander are correlated over a peak's width. Their sum with the noise is treated as the
first-order autoregression that has the same power at the slowest and at the fastest frequency.
"""

import numpy as np

from peakloom.chromatograms.fit.least_squares import APEX, HEIGHT, WIDTH, Problem
from peakloom.chromatograms.fit.points import BlockPoints
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats

FOOT = 0.2  # a real peak's feet reach beyond any shape, so its error there is no share of the curve
ABSORBED = 2.0  # the misfit's variance over what is left of it once a peak's form has adapted
CORRELATED_OVER = 1.5  # peak widths: the length of a misfit's waves
# A peak below the first share of its cluster's height has up to the second as its misfit. What is
# missed there is its neighbours' or the baseline's, and must not teach the shape.
MINOR, MINOR_MISFIT = 0.03, 0.1
UNMATCHED_SPECTRAL_MISFIT = 0.2  # such a peak's spectrum is read off its apex, neighbours and all
MOST_MISFIT = 0.5  # of the height: a peak that is missed by more is no peak


@compiled
def squared_envelopes(time: Floats, peaks: Floats, curves: Floats) -> Floats:
    """Each peak's squared envelope, one to a row. `curves` are the peaks at these times."""
    envelopes = np.empty(curves.shape)
    for k in range(len(peaks)):
        height = peaks[k, HEIGHT]
        width = np.exp(peaks[k, WIDTH])
        for i in range(time.size):
            foot = FOOT * height / (1 + ((time[i] - peaks[k, APEX]) / width) ** 2)
            envelopes[k, i] = height * curves[k, i] + foot * foot
    return envelopes


@compiled
def whitening_filter(slowest: Floats, fastest: Floats, usable: Floats) -> tuple[Floats, Floats]:
    """`now` and `before` of a `Problem`, for errors with this power at each point.

    The variance is sqrt(slowest * fastest), and neighbours have the correlation (q - 1) / (q + 1),
    where q = sqrt(slowest / fastest). A point whose `usable` is 0 gets no weight.
    """
    now = np.zeros(slowest.size)
    before = np.zeros(slowest.size)
    earlier_weight = 0.0
    for i in range(slowest.size):
        slow = np.sqrt(slowest[i])
        fast = np.sqrt(fastest[i])
        weight = usable[i] / np.sqrt(slow * fast)
        correlation = (slow - fast) / (slow + fast) if weight * earlier_weight > 0 else 0.0
        scale = 1 / np.sqrt(1 - correlation**2)
        now[i] = weight * scale
        before[i] = earlier_weight * correlation * scale
        earlier_weight = weight
    return now, before


def weigh_points(
    problem: Problem,
    points: BlockPoints,
    peaks: Floats,
    curves: Floats,
    misfit: Floats,
    spectral_misfit: Floats,
) -> None:
    """Set the problem's filters for these peaks, each with its curve and its two misfits."""
    envelopes = squared_envelopes(problem.time, peaks, curves)
    length = np.maximum(CORRELATED_OVER * np.exp(peaks[:, WIDTH]) / points.step, 1)
    of_shape = misfit[:, None] ** 2 * envelopes
    slowest = points.slowest + length @ of_shape
    fastest = points.fastest + (1 / length) @ of_shape
    problem.now[0], problem.before[0] = whitening_filter(slowest, fastest, points.usable)
    if len(problem.signal) == 1:
        return

    # An error of shape moves the signal and its contrasts together. Taking the signal times the
    # local spectrum off the contrasts removes that, as a Cholesky factor of their covariance would.
    contrasts = problem.response[:, 1:]
    mixing = contrasts.T @ of_shape / (of_shape.sum(axis=0) + points.variance)
    apart = np.sum((contrasts[:, :, None] - mixing) ** 2, axis=1)
    left = spectral_misfit[:, None] ** 2 * envelopes + apart * of_shape
    slowest = points.contrast_slowest + length @ left
    fastest = points.contrast_fastest + (1 / length) @ left
    problem.now[1:], problem.before[1:] = whitening_filter(slowest, fastest, points.usable)
    problem.mixing[1:] = mixing
    problem.signal[1:] = points.observed[1:] - mixing * points.observed[0]


def discount_minor(misfit: Floats, size: Floats) -> Floats:
    """Raise the misfit of peaks whose `size`, as a share of their cluster's height, is small."""
    return np.maximum(misfit, MINOR_MISFIT * (1 - size) / (1 + size / MINOR))


@compiled
def observe_misfit(envelopes: Floats, squares: Floats, chance: Floats) -> Floats:
    """Two rows with a value for each peak: the squared misfit that the residuals show, which may be
    negative by chance, and the square that would add as much as the noise does.

    `squares` holds each point's squared residual, and `chance` what noise alone would give.
    """
    found = np.zeros((2, len(envelopes)))
    total = envelopes.sum(axis=0)
    for k in range(len(envelopes)):
        size = (envelopes[k] * total).sum()
        found[1, k] = 1.0
        if size > 0:
            found[0, k] = ABSORBED * (envelopes[k] * (squares - chance)).sum() / size
            found[1, k] = min((envelopes[k] * chance).sum() / size, 1.0)
    return found


def raise_misfit(usual: Floats, observed: Floats, chance: Floats) -> Floats:
    """A peak has its feature's `usual` misfit, unless its residuals clearly show more."""
    return np.minimum(np.sqrt(np.maximum(usual**2, observed - 3 * chance)), MOST_MISFIT)
