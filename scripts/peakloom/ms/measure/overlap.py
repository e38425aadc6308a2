"""Share an ion trace between overlapping peaks, by the shape and the solver of the chromatograms.

An untargeted run has thousands of these small fits, so no shape is learned for any. Each takes the
better of two shapes of `chromatograms.fit.shape`, the usual and a Gaussian, and stretches it.
"""

from functools import cache

import numpy as np
import scipy

from peakloom.chromatograms.fit import least_squares as solver
from peakloom.chromatograms.fit.least_squares import APEX, FORM, HEIGHT, LINE, PER_PEAK, WIDTH
from peakloom.chromatograms.fit.shape import GRID, SHAPE_TERMS, tabulate_shape
from peakloom.core.trace import Floats

# Standard deviations of the log width, the front and the tail: of what a group's peaks share, and
# of each peak beyond that. They are isomers, so they are much alike.
_SHARED_FORM_SD = (0.4, 0.5, 0.7)
_FORM_SD = 0.1
_MISFIT = 0.02  # how far the shape is expected to miss a real peak, as a share of its height
# A time is held to this share of the way to the next, lest an absent peak slide under that one.
_OWN_PLACE = 1 / 8
_FIXED = 1e-6  # the standard deviation that holds an unknown at zero; its inverse leaves one free
_NEAR_GAUSSIAN = 0.002  # of the height: far less than any fit misses by
_POINTS_PER_WIDTH = 4  # at the least: averaging to these widens a peak by under 2 %
_TRIAL_STEPS = 4  # after these the better shape is nearly always ahead
_STEPS = 40  # at the most: a fit usually settles within ten


def share(
    time: Floats, signal: Floats, noise: Floats, rt: Floats, rt_sd: Floats, width: Floats
) -> tuple[Floats, Floats, bool]:
    """Divide a stretch of an ion trace. Times are minutes.

    Args:
        time: (points,) the scans' times.
        signal: (points,) the trace above its baseline, in counts.
        noise: (points,) its standard deviation.
        rt: (peaks,) where the study expects each apex, in order.
        rt_sd: (peaks,) the standard deviation of that.
        width: (peaks,) each feature's width at half height.

    Returns:
        Each peak's part of the signal, the error of its area, and whether the fit failed.
    """
    curves, errors = _fit_peaks(time, signal, noise, rt, rt_sd, width)
    if not np.isfinite(curves.sum() + errors.sum()):
        nearest = np.abs(time - rt[:, None]).argmin(axis=0)
        return signal * (nearest == np.arange(rt.size)[:, None]), np.zeros(rt.size), True
    # What the fit leaves goes to the peaks in proportion, so the parts add up to the signal. Where
    # no curve reaches, it goes to the largest peak, whose tail it most likely is.
    shares = curves + 1e-3 * curves.max(axis=1, keepdims=True) + 1e-300
    return curves + (signal - curves.sum(axis=0)) * shares / shares.sum(axis=0), errors, False


def _fit_peaks(
    time: Floats, signal: Floats, noise: Floats, rt: Floats, rt_sd: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """Each peak's curve, and the standard error of its area.

    The shapes are held alike, and each apex near its expected time. A peak that is absent then
    fits to nothing, where a free fit would hand it half of its neighbour.

    A point has the variance noise² + _MISFIT² * signal * tallest signal. The areas' variances come
    from the unknowns' covariance by the delta method, times the mean squared residual if above 1.
    """
    count = rt.size
    scale = float(max(signal.max(), noise.min()))
    level = signal / scale
    weight = 1 / np.hypot(noise / scale, _MISFIT * np.sqrt(level.clip(0)))
    expected = np.zeros((count, PER_PEAK))
    expected[:, APEX] = rt
    # Overlap distorts the width that was detected, and the tallest peak's the least.
    expected[:, WIDTH] = np.log(width[np.interp(rt, time, signal).argmax()])
    problem = solver.Problem(
        time=np.array(time, float),
        signal=level[None],
        mixing=np.zeros((1, time.size)),
        now=weight[None],
        before=np.zeros((1, time.size)),
        response=np.ones((count, 1)),
        expected=expected,
        precision=_prior_sd(rt, rt_sd, width) ** -2,
        detected_apex=np.zeros(count),
        apex_weight=np.zeros(count),
    )
    of_peaks = slice(PER_PEAK * count)
    heights = slice(HEIGHT, PER_PEAK * count, PER_PEAK)
    shape, unknowns = _solve(_thin(problem, float(width.min())))

    entries = solver.differentiate(problem, shape, unknowns, False)
    normal = solver.normal_equations(problem, entries, unknowns)
    entries = entries[:, 0]
    matrix = solver.with_priors(normal, problem.precision, unknowns, False)[0]
    by_parameter = (entries[of_peaks] @ np.gradient(time)).reshape(count, PER_PEAK)
    # An area depends on its own peak's unknowns, and on the form that all the peaks share.
    gradient = np.zeros((unknowns.size, count))
    gradient[np.arange(PER_PEAK * count), np.repeat(np.arange(count), PER_PEAK)] = by_parameter.flat
    gradient[PER_PEAK * count : -LINE] = by_parameter[:, APEX:].T
    variance = np.sum(gradient * solver.solve_positive(matrix, gradient), axis=0)
    variance *= max(normal[-1, -1] / time.size, 1)
    return scale * unknowns[heights, None] * entries[heights], scale * np.sqrt(np.abs(variance))


def _thin(problem: solver.Problem, width: float) -> solver.Problem:
    """With neighbouring scans averaged, since the cost of each step grows with their number."""
    time = problem.time
    per_width = width * (time.size - 1) / max(time[-1] - time[0], width)
    starts = np.arange(0, time.size, max(int(per_width / _POINTS_PER_WIDTH), 1))
    rows = [np.ones(time.size), time, problem.signal[0], problem.now[0] ** -2]
    scans, times, signals, variances = np.add.reduceat(rows, starts, axis=1)
    zeros = np.zeros((1, starts.size))
    return problem._replace(
        time=times / scans,
        signal=(signals / scans)[None],
        mixing=zeros,
        now=(scans / np.sqrt(variances))[None],
        before=zeros,
    )


def _solve(problem: solver.Problem) -> tuple[solver.ShapeTable, Floats]:
    """The shape that is ahead after a few steps, and the unknowns at which it settles."""
    count = len(problem.expected)
    heights = slice(HEIGHT, PER_PEAK * count, PER_PEAK)
    start = np.zeros(PER_PEAK * count + FORM + LINE)
    unit_peaks = solver.differentiate(problem, _shapes()[0], start, False)[heights, 0]
    design = (unit_peaks * problem.now).T
    start[heights] = scipy.optimize.nnls(design, (problem.signal * problem.now)[0], maxiter=100)[0]
    trials = [(shape, *solver.descend(problem, shape, start, _TRIAL_STEPS)) for shape in _shapes()]
    shape, unknowns, _cost = min(trials, key=lambda trial: trial[2])
    return shape, solver.descend(problem, shape, unknowns, _STEPS)[0]


@cache
def _shapes() -> tuple[solver.ShapeTable, solver.ShapeTable]:
    """The usual shape, whose flanks are exponential, and the likeliest that is near a Gaussian."""
    bell = np.exp(-4 * np.log(2) * GRID**2)

    def misses(weights: Floats) -> Floats:
        return np.concatenate([(tabulate_shape(weights).value - bell) / _NEAR_GAUSSIAN, weights])

    usual = np.zeros(SHAPE_TERMS)
    return tabulate_shape(usual), tabulate_shape(scipy.optimize.least_squares(misses, usual).x)


def _prior_sd(rt: Floats, rt_sd: Floats, width: Floats) -> Floats:
    """For each of the solver's unknowns. The baseline is already taken off, so its line is held."""
    gaps = np.diff(rt, prepend=-np.inf, append=np.inf).clip(0.01 * width.min())
    sd = np.full((rt.size, PER_PEAK), _FORM_SD)
    sd[:, HEIGHT] = 1 / _FIXED
    sd[:, APEX] = np.minimum(rt_sd, _OWN_PLACE * np.minimum(gaps[1:], gaps[:-1]))
    return np.concatenate([sd.ravel(), [_FIXED * width.min(), *_SHARED_FORM_SD], [_FIXED] * LINE])
