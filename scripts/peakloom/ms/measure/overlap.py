"""Share an ion trace between overlapping peaks, by a fit of exponentially modified Gaussians.

A real run needs thousands of these small fits, so the whole of each is compiled.
"""

import math

import numpy as np

from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats

# An EMG with tau = 0.7 sigma: its width at half height, and its apex past the centre, in sigmas.
_TAIL, _WIDTH, _DELAY = 0.7, 2.69, 0.53
_SHAPE_SD = 0.15  # how far the logarithms of neighbours' sigma and tau are expected to differ
_MISFIT = 0.02  # how far an EMG is expected to miss a real peak, as a share of its height
# A time is held to this share of the way to the next, lest an absent peak slide under that one.
_OWN_PLACE = 1 / 8
_FAR = 6  # sigmas from its centre, beyond which a Gaussian is nothing
_ROUNDS, _SETTLED = 60, 1e-3  # a fit ends when its cost falls by less than this share


def share(
    time: Floats, signal: Floats, noise: Floats, rt: Floats, rt_sd: Floats, width: Floats
) -> tuple[Floats, Floats, bool]:
    """Each peak's part of the signal, the error of its area, and whether the fit failed."""
    fitted = resolve(time, signal, noise, rt, rt_sd, width)
    if fitted is None:
        nearest = np.abs(time - rt[:, None]).argmin(axis=0)
        return signal * (nearest == np.arange(rt.size)[:, None]), np.zeros(rt.size), True
    curves, errors = fitted
    # What the fit leaves goes to the peaks in proportion, so the parts add up to the signal. Where
    # no curve reaches, it goes to the largest peak, whose tail it most likely is.
    shares = curves + 1e-3 * curves.max(axis=1, keepdims=True) + 1e-300
    return curves + (signal - curves.sum(axis=0)) * shares / shares.sum(axis=0), errors, False


def resolve(
    time: Floats, signal: Floats, noise: Floats, rt: Floats, rt_sd: Floats, width: Floats
) -> tuple[Floats, Floats] | None:
    """Each peak's curve and the standard error of its area, in order of `rt`; None on failure.

    The peaks are isomers, so their shapes are held alike, and each stays near the time that the
    study expects (`rt`, give or take `rt_sd`). A peak that is absent then fits to nothing, where a
    free fit would hand it half of its neighbour.

    Levenberg-Marquardt minimises the sum of ((model - signal) / sd)² and the normal priors of
    `_system`, where sd² = noise² + _MISFIT² * signal * tallest signal. The areas' variances are the
    diagonal of (Jᵀ J)⁻¹, times the mean squared residual if that is above 1.
    """
    count, unit, scale = rt.size, float(np.median(width)), float(max(signal.max(), noise.min()))
    x, y, apex = (time - rt[0]) / unit, signal / scale, (rt - rt[0]) / unit
    weight = 1 / np.hypot(noise / scale, _MISFIT * np.sqrt(y.clip(0)))
    sigma = np.log(width / unit / _WIDTH)
    # Parameters, a row for each peak: root of area, apex, log of sigma, log of tau.
    expected, precision = np.ones((count, 4)), np.tile([1e-12, 0, 0.4**-2, 1.0], (count, 1))
    expected[:, 1], expected[:, 2], expected[:, 3] = apex, sigma, sigma + math.log(_TAIL)
    gaps = np.diff(rt, prepend=-np.inf, append=np.inf).clip(0.01 * unit)
    precision[:, 1] = (unit / np.minimum(rt_sd, _OWN_PLACE * np.minimum(gaps[1:], gaps[:-1]))) ** 2
    curves, variance = _fit(x, y, weight, expected, precision)
    if not np.isfinite(curves.sum() + variance.sum()):
        return None
    return curves * scale, np.sqrt(np.abs(variance)) * scale * unit


@compiled
def _fit(
    x: Floats, y: Floats, weight: Floats, expected: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """The fitted curves, and the variances of their areas."""
    count, values = len(expected), expected.copy()
    areas = _first_areas(_curves(x, values)[0], y, weight)
    for k in range(count):
        values[k, 0] = math.sqrt(areas[k] + 1e-3)
    curves, by = _curves(x, values)
    cost, misfit, normal, slope = _system(curves, by, y, weight, values, expected, precision, True)
    damping = 1e-3
    for _ in range(_ROUNDS):
        step, trial = _solve(normal, slope, damping), values.copy()
        for i in range(step.size):
            trial[i // 4, i % 4] -= step[i]
        tried, by = _curves(x, trial)
        system = _system(tried, by, y, weight, trial, expected, precision, True)
        if not system[0] < cost:
            if (damping := damping * 10) > 1e6:
                break
            continue
        settled = cost - system[0] < _SETTLED * cost and damping < 1
        values, curves, damping = trial, tried, damping / 5
        cost, misfit, normal, slope = system
        if settled:
            break
    # The root of an absent peak's area has no slope, so the errors come from the areas themselves.
    for k in range(count):
        values[k, 0] = math.copysign(max(abs(values[k, 0]), 1e-4), values[k, 0])
    floored, by = _curves(x, values)
    normal = _system(floored, by, y, weight, values, expected, precision, False)[2]
    variance = np.empty(count)
    for k in range(count):
        unit = np.zeros(4 * count)
        unit[4 * k] = 2 * values[k, 0]
        variance[k] = _solve(normal, unit, 1e-12)[4 * k] * unit[4 * k] * max(misfit, 1.0)
    return curves, variance


@compiled
def _first_areas(shapes: Floats, y: Floats, weight: Floats) -> Floats:
    """Non-negative least squares, roughly, by coordinate descent."""
    areas, left = np.zeros(len(shapes)), y.copy()
    for turn in range(10 * len(shapes)):
        k, along, norm = turn % len(shapes), 0.0, 1e-300
        for i in range(y.size):
            along += weight[i] ** 2 * shapes[k, i] * left[i]
            norm += (weight[i] * shapes[k, i]) ** 2
        change = max(along / max(norm, 1e-6), -areas[k])
        areas[k] += change
        for i in range(y.size):
            left[i] -= change * shapes[k, i]
    return areas


@compiled
def _curves(x: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each peak's curve, and its derivatives by its four parameters, as in `core.emg`."""
    curves, by = np.zeros((len(values), x.size)), np.zeros((values.size, x.size))
    for k in range(len(values)):
        root, area = values[k, 0], values[k, 0] ** 2
        sigma = math.exp(min(max(values[k, 2], -5.0), 3.0))
        tau = max(math.exp(min(values[k, 3], 3.0)), 0.01 * sigma)
        # The apex of an EMG lies about tau / (1 + 0.45 tau / sigma) past its centre.
        pull, ratio = 1 / (1 + 0.45 * tau / sigma), sigma / tau
        for i in range(x.size):
            u = (x[i] - values[k, 1] + tau * pull) / sigma
            if u < -_FAR or u > _FAR + 15 / ratio:
                continue
            z, bell = (ratio - u) / math.sqrt(2), math.exp(-0.5 * u * u)
            if z < 25:
                shape = math.exp(ratio * (0.5 * ratio - u)) * math.erfc(z) / (2 * tau)
            else:  # The asymptotic series of erfc, where the product above would overflow.
                shape = bell * (1 - 0.5 / z**2 + 0.75 / z**4) / (2 * tau * z * math.sqrt(math.pi))
            bell /= sigma * math.sqrt(2 * math.pi)
            slope = (bell - shape) / tau
            bend = (-u / sigma * bell - slope) / tau
            curves[k, i] = area * shape
            by[4 * k, i], by[4 * k + 1, i] = 2 * root * shape, -area * slope
            by[4 * k + 2, i] = area * (sigma**2 * bend + slope * 0.45 * (tau * pull) ** 2 / sigma)
            by[4 * k + 3, i] = area * (
                slope * (tau * pull**2 - u * sigma) - shape - sigma**2 * bend
            )
    return curves, by


@compiled
def _system(
    curves: Floats,
    by: Floats,
    y: Floats,
    weight: Floats,
    values: Floats,
    expected: Floats,
    precision: Floats,
    curved: bool,
) -> tuple[float, float, Floats, Floats]:
    """The cost, the mean squared residual, Jᵀ J (of which the lower half holds), and Jᵀ r.

    Priors hold each parameter near what is expected, and each shape near its neighbour's. If
    `curved`, Jᵀ J gains the second derivative that brings the root of an absent area to rest.
    """
    residual, weighted = (curves.sum(axis=0) - y) * weight, by * weight
    normal, slope, cost = weighted @ weighted.T, weighted @ residual, residual @ residual
    size, misfit = values.size, cost / y.size
    for a in range(size):
        k, j = a // 4, a % 4
        off = values[k, j] - expected[k, j]
        cost += precision[k, j] * off**2
        slope[a] += precision[k, j] * off
        normal[a, a] += precision[k, j]
        if curved and j == 0 and slope[a] * values[k, 0] > 0:
            normal[a, a] += slope[a] / values[k, 0]
        if k and j >= 2:
            off, alike = values[k, j] - values[k - 1, j], _SHAPE_SD**-2
            cost += alike * off**2
            slope[a] += alike * off
            slope[a - 4] -= alike * off
            normal[a, a] += alike
            normal[a - 4, a - 4] += alike
            normal[a, a - 4] -= alike
    return cost, misfit, normal, slope


@compiled
def _solve(normal: Floats, right: Floats, damping: float) -> Floats:
    """Solve by Cholesky's factors, with the diagonal raised by the share `damping`."""
    size, factor, answer = right.size, normal.copy(), right.copy()
    for a in range(size):
        factor[a, a] *= 1 + damping
        for b in range(a + 1):
            for c in range(b):
                factor[a, b] -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] /= factor[b, b]
                answer[a] -= factor[a, b] * answer[b]
        factor[a, a] = math.sqrt(max(factor[a, a], 1e-14 * normal[a, a]))
        answer[a] /= factor[a, a]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            answer[a] -= factor[b, a] * answer[b]
        answer[a] /= factor[a, a]
    return answer
