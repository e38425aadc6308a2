"""How far a fit may miss each point: by noise, and by each peak's own error of shape.

    variance(t)   = noise(t)^2 + wander^2 + sum over peaks of misfit^2 * envelope(t)^2
    envelope(t)^2 = height * peak(t) + (FOOT * height / (1 + u^2))^2

Misfit and wander are correlated over a peak's width. Their sum with the noise is treated as the
first-order autoregression that has the same power at the slowest and at the fastest frequency.
"""

import numpy as np

from peakloom.chromatograms.fit.least_squares import APEX, HEIGHT, WIDTH
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats

FOOT = 0.2  # a real peak's feet reach beyond any shape, so its error there is no share of the curve
ABSORBED = 2.0  # the misfit's variance over what is left of it once a peak's form has adapted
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


def observe_misfit(envelopes: Floats, squares: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """For each peak, the squared misfit that the residuals show, and the square that would add as
    much as the noise does. The first may be negative by chance.

    `squares` holds each point's squared residual, and `chance` what noise alone would give.
    """
    size = envelopes @ envelopes.sum(axis=0)
    known = size > 0
    size = np.where(known, size, 1)
    observed = ABSORBED * (envelopes @ (squares - chance)) / size
    by_chance = np.where(known, envelopes @ chance / size, 1)
    return observed, np.minimum(by_chance, 1)


def raise_misfit(usual: Floats, observed: Floats, chance: Floats) -> Floats:
    """A peak has its feature's `usual` misfit, unless its residuals clearly show more."""
    return np.minimum(np.sqrt(np.maximum(usual**2, observed - 3 * chance)), MOST_MISFIT)
