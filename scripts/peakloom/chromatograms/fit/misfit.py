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
from peakloom.core.trace import Bools, Floats

FOOT = 0.2  # a real peak's feet reach beyond any shape, so its error there is no share of the curve
ABSORBED = 2.0  # the misfit's variance over what is left of it once a peak's form has adapted
CORRELATED_OVER = 1.5  # peak widths: the length of a misfit's waves
# A peak below the first share of its cluster's height has up to the second as its misfit. What is
# missed there is its neighbours' or the baseline's, and must not teach the shape.
MINOR, MINOR_MISFIT = 0.03, 0.1
UNMATCHED_SPECTRAL_MISFIT = 0.2  # such a peak's spectrum is read off its apex, neighbours and all
BEYOND_CHANCE = 3  # times the noise's share: a residual of few independent points reaches this
HOPELESS = 0.1  # of the height: what is missed by more is no row of peaks, but a front or a hump
MOST_MISFIT = 0.5  # of the height: a larger misfit would say no more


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
def _add_surplus(envelopes: Floats, signal: Floats, peaks: Floats, curves: Floats) -> None:
    """Widen the squared envelopes as if the peaks, in their proportions, had reached the signal.

    Otherwise the points that a poor fit misses most would weigh most, as if they were bare
    baseline, and each round of weighing would throw the fit further off.
    """
    for i in range(signal.size):
        surplus = signal[i]
        total = 0.0
        for k in range(len(peaks)):
            surplus -= curves[k, i]
            total += envelopes[k, i] + 1e-300
        for k in range(len(peaks) if surplus > 0 else 0):
            share = (envelopes[k, i] + 1e-300) / total
            envelopes[k, i] += share * surplus * max(peaks[k, HEIGHT], signal[i])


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


@compiled
def weigh_points(
    problem: Problem, points: BlockPoints, peaks: Floats, curves: Floats, misfits: Floats
) -> None:
    """Set the problem's filters for these peaks. `misfits` has a row for their shapes and a row
    for their spectra.

    An error of shape moves the signal and its contrasts together. Taking the signal times the local
    spectrum off the contrasts removes that, as a Cholesky factor of their covariance would.
    """
    envelopes = squared_envelopes(problem.time, peaks, curves)
    _add_surplus(envelopes, points.observed[0], peaks, curves)
    rows, size = problem.signal.shape
    response = problem.response
    mixing = problem.mixing
    slowest = points.slowest.copy()
    fastest = points.fastest.copy()
    for i in range(size if rows > 1 else 0):
        total = np.sqrt(slowest[0, i]) * np.sqrt(fastest[0, i])
        for k in range(len(peaks)):
            total += misfits[0, k] ** 2 * envelopes[k, i]
        for row in range(1, rows):
            mixing[row, i] = 0
            for k in range(len(peaks)):
                mixing[row, i] += response[k, row] * misfits[0, k] ** 2 * envelopes[k, i] / total
            problem.signal[row, i] = (
                points.observed[row, i] - mixing[row, i] * points.observed[0, i]
            )

    for k in range(len(peaks)):
        length = max(CORRELATED_OVER * np.exp(peaks[k, WIDTH]) / points.step, 1)
        for i in range(size):
            of_shape = misfits[0, k] ** 2 * envelopes[k, i]
            of_spectrum = misfits[1, k] ** 2 * envelopes[k, i]
            for row in range(1, rows):
                of_spectrum += (response[k, row] - mixing[row, i]) ** 2 * of_shape
            slowest[0, i] += of_shape * length
            fastest[0, i] += of_shape / length
            slowest[1, i] += of_spectrum * length
            fastest[1, i] += of_spectrum / length

    for row in range(rows):
        kind = min(row, 1)
        now, before = whitening_filter(slowest[kind], fastest[kind], points.usable)
        for i in range(size):
            problem.now[row, i] = now[i]
            problem.before[row, i] = before[i]


@compiled
def observe_misfits(points: BlockPoints, peaks: Floats, curves: Floats, residual: Floats) -> Floats:
    """Four rows with a value for each peak. The first is the squared misfit of its shape that the
    residuals show, which may be negative by chance. The second is the square that would add as much
    as the noise does. The other two say the same of its spectrum."""
    envelopes = squared_envelopes(points.time, peaks, curves)
    found = np.zeros((4, len(peaks)))
    size = np.zeros(len(peaks))
    for i in range(points.time.size):
        total = 0.0
        for k in range(len(peaks)):
            total += envelopes[k, i]
        for k in range(len(peaks)):
            size[k] += envelopes[k, i] * total
        for row in range(len(residual)):
            kind = min(row, 1)
            chance = np.sqrt(points.slowest[kind, i]) * np.sqrt(points.fastest[kind, i])
            for k in range(len(peaks)):
                found[2 * kind, k] += envelopes[k, i] * (residual[row, i] ** 2 - chance)
                found[2 * kind + 1, k] += envelopes[k, i] * chance
    for k in range(len(peaks)):
        for row in (0, 2):
            found[row, k] = ABSORBED * found[row, k] / size[k] if size[k] > 0 else 0.0
            found[row + 1, k] = min(found[row + 1, k] / size[k], 1.0) if size[k] > 0 else 1.0
    return found


@compiled
def choose_misfits(
    usual: Floats,
    observed: Floats,
    peaks: Floats,
    importance: Floats,
    concealed: Bools,
    least_misfit: float,
    minor_misfit: float,
) -> Floats:
    """Each peak's two misfits: its feature's `usual` ones, unless `observed` clearly shows more.

    A shape has at least `least_misfit`. A peak that is small beside the others, or whose feature
    has little `importance`, gets up to `minor_misfit`. What is missed around a `concealed` peak is
    its neighbours' misfit, and not its own.
    """
    misfits = usual.copy()
    tallest = peaks[:, HEIGHT].max() + 1e-300
    for k in range(len(peaks)):
        size = min(importance[k], peaks[k, HEIGHT] / tallest)
        of_minor = minor_misfit * (1 - size) / (1 + size / MINOR)
        misfits[0, k] = max(usual[0, k], least_misfit, of_minor)
        for kind in range(1 if concealed[k] else 0, 2):
            shown = observed[2 * kind, k] - BEYOND_CHANCE * observed[2 * kind + 1, k]
            misfits[kind, k] = min(np.sqrt(max(misfits[kind, k] ** 2, shown)), MOST_MISFIT)
    return misfits
