"""The least-squares problem of one block of peaks in one run, as compiled loops.

A peak is a row of five parameters. With u = (time - apex) / width, its curve is

    height * f(u / (1 + (a - 1) u^2 / (SHOULDER^2 + u^2))),

where f is the cluster's shape, and a is exp(front) before the apex and exp(tail) after it. So
`front` and `tail` stretch the feet and leave the top alone.

The block's `unknowns` are departures from what is expected: first each peak's own, then those of
apex, width, front and tail that all its peaks share, and last the two ends of a straight line under
them. The cost is the sum of the squared whitened residuals and of `precision * unknowns^2`.

These functions share a file because compiled code may not call into another (`core/compiled.py`).
"""

from typing import NamedTuple

import numpy as np

from peakloom.core.compiled import compiled, range_checked
from peakloom.core.trace import Floats, Ints

HEIGHT, APEX, WIDTH, FRONT, TAIL = range(5)  # WIDTH is the logarithm of the width
PER_PEAK = 5
FORM = 4  # the parameters after the height
LINE = 2
LONGEST_STEP = 0.3  # in widths or in logarithms: the linearisation holds for no longer a step
MOST_STRETCH = 1.6  # in logarithms, so fivefold: a far longer stretch would fold the curve back
SHOULDER = 0.6  # widths from the apex, where half of a stretch acts: this suits a change of tailing
CONVERGED = 0.01  # the gain in cost from a move of a tenth of a standard error
DAMPING = 0.3  # the share of the residual that may lie along a second derivative
HELD = 1e12  # times its own curvature: this holds a height at zero


class ShapeTable(NamedTuple):
    """A shape's `value` and `slope` at u = first + step * i, and for each a row of its derivatives
    by the shape's weights. It matters no further than u = `end`."""

    first: float
    step: float
    end: float
    value: Floats
    slope: Floats
    value_by_weights: Floats
    slope_by_weights: Floats


class Problem(NamedTuple):
    """What stays fixed while a block is solved.

    `signal` has a row for the signal and one for each contrast of the spectra. In row c, peak k
    counts with the factor `response[k, c] - mixing[c]`. The filter
    `now[i] * r[i] - before[i] * r[i - 1]` makes a row's residuals independent, with unit variance.
    `expected` has a row of parameters for each peak. `detected_apex` is one more measurement of
    each apex, and `apex_weight` is one over its standard deviation.
    """

    time: Floats
    signal: Floats
    mixing: Floats
    now: Floats
    before: Floats
    response: Floats
    expected: Floats
    precision: Floats
    detected_apex: Floats
    apex_weight: Floats


@compiled
def peak_parameters(expected: Floats, unknowns: Floats) -> Floats:
    """A row for each peak: what is expected, plus its own departures and the shared ones."""
    peaks = expected.copy()
    count = len(peaks)
    for k in range(count):
        for j in range(PER_PEAK):
            peaks[k, j] += unknowns[PER_PEAK * k + j]
        for j in range(FORM):
            peaks[k, APEX + j] += unknowns[PER_PEAK * count + j]
        for j in (FRONT, TAIL):
            peaks[k, j] = min(max(peaks[k, j], -MOST_STRETCH), MOST_STRETCH)
    return peaks


@compiled
def draw_peaks(time: Floats, peaks: Floats, shape: ShapeTable) -> Floats:
    """Each peak's curve at these times, one to a row."""
    curves = np.zeros((len(peaks), time.size))
    for k in range(len(peaks)):
        width = np.exp(peaks[k, WIDTH])
        front = np.exp(peaks[k, FRONT])
        tail = np.exp(peaks[k, TAIL])
        for i in range(time.size):
            u = (time[i] - peaks[k, APEX]) / width
            stretched = _stretch(u, front if u < 0 else tail)[0]
            place = (stretched - shape.first) / shape.step
            if 0 <= place < shape.value.size - 1:
                value = _interpolate(shape.value, shape.slope, shape.step, place)[0]
                curves[k, i] = peaks[k, HEIGHT] * max(value, 0.0)
    return curves


@compiled
def find_extent(time: Floats, peaks: Floats, shape: ShapeTable) -> tuple[int, int]:
    """The first of these times at which any of the peaks shows, and the one past the last."""
    start = np.inf
    end = -np.inf
    for k in range(len(peaks)):
        tail = np.exp(peaks[k, WIDTH] + max(peaks[k, TAIL], 0))
        start = min(start, peaks[k, APEX] + shape.first * np.exp(peaks[k, WIDTH]))
        end = max(end, peaks[k, APEX] + shape.end * tail)
    return int(np.searchsorted(time, start)), int(np.searchsorted(time, end))


@compiled
def list_shared(rows: Ints, per_row: int, shape: int, terms: int, contrasts: int) -> Ints:
    """The places in a vector of the forms of some peaks, of the shape, and of their contrasts.

    The vector has `per_row` entries for each peak, which end with its form. The shape's `terms`
    begin at the place `shape`, and then each peak has so many `contrasts`.
    """
    places = np.empty(rows.size * (FORM + contrasts) + terms, np.int64)
    after_forms = FORM * rows.size
    for j in range(terms):
        places[after_forms + j] = shape + j
    for k, row in enumerate(rows):
        for j in range(FORM):
            places[FORM * k + j] = per_row * (row + 1) - FORM + j
        for j in range(contrasts):
            places[after_forms + terms + contrasts * k + j] = shape + terms + contrasts * row + j
    return places


@compiled
def find_residuals(
    problem: Problem, shape: ShapeTable, unknowns: Floats, usable: Floats
) -> tuple[Floats, Floats]:
    """The rows of the problem's residual, at 0 where a point is not `usable`, and the curves."""
    curves = draw_peaks(problem.time, peak_parameters(problem.expected, unknowns), shape)
    residual = problem.signal.copy()
    rows, points = residual.shape
    for i in range(points):
        along = i / max(points - 1, 1)
        residual[0, i] -= unknowns[-2] * (1 - along) + unknowns[-1] * along
        for row in range(rows):
            for k in range(len(curves)):
                residual[row, i] -= (problem.response[k, row] - problem.mixing[row, i]) * curves[
                    k, i
                ]
            residual[row, i] *= usable[i]
    return residual, curves


@compiled
def sum_by_weights(time: Floats, peaks: Floats, shape: ShapeTable) -> Floats:
    """For each peak, the derivatives by the shape's weights of its sum over these times."""
    sums = np.zeros((len(peaks), shape.value_by_weights.shape[1]))
    for k in range(len(peaks)):
        width = np.exp(peaks[k, WIDTH])
        front = np.exp(peaks[k, FRONT])
        tail = np.exp(peaks[k, TAIL])
        for i in range(time.size):
            u = (time[i] - peaks[k, APEX]) / width
            place = (_stretch(u, front if u < 0 else tail)[0] - shape.first) / shape.step
            if 0 <= place < shape.value.size - 1:
                _add_by_weights(shape, place, peaks[k, HEIGHT], sums, k)
    return sums


@compiled
def _stretch(u: float, factor: float) -> tuple[float, float, float]:
    """Where the shape is read, and the derivatives of that by u and by the factor's logarithm."""
    near = 1 / (1 + (u / SHOULDER) ** 2)
    far = 1 - near
    shrink = 1 / (1 + (factor - 1) * far)
    by_u = shrink - 2 * (factor - 1) * far * near * shrink * shrink
    return u * shrink, by_u, -u * factor * far * shrink * shrink


@range_checked
def _interpolate(values: Floats, slopes: Floats, step: float, place: float) -> tuple[float, float]:
    """The value and slope of Hermite's cubic. The caller has checked that `place` is inside."""
    cell = int(place)
    x = place - cell
    rise = values[cell + 1] - values[cell]
    start = slopes[cell] * step
    end = slopes[cell + 1] * step
    square = 3 * rise - 2 * start - end
    cube = start + end - 2 * rise
    value = values[cell] + x * (start + x * (square + x * cube))
    return value, (start + x * (2 * square + 3 * x * cube)) / step


@range_checked
def _add_by_weights(shape: ShapeTable, place: float, factor: float, sums: Floats, row: int) -> None:
    """Add to a row of `sums` the derivatives of Hermite's cubic by the weights, times `factor`."""
    cell = int(place)
    x = place - cell
    of_end = factor * x * x * (3 - 2 * x)
    of_start = factor - of_end
    of_start_slope = factor * shape.step * x * (1 - x) ** 2
    of_end_slope = factor * shape.step * x * x * (x - 1)
    values = shape.value_by_weights
    slopes = shape.slope_by_weights
    for j in range(sums.shape[1]):
        sums[row, j] += of_start * values[cell, j] + of_end * values[cell + 1, j]
        sums[row, j] += of_start_slope * slopes[cell, j] + of_end_slope * slopes[cell + 1, j]


@range_checked
def _differentiate_peak(time: Floats, peak: Floats, shape: ShapeTable, table: Floats) -> None:
    """Fill a row of `table` with the curve's derivative by each of the peak's parameters, and a
    last one with the places in the shape's table. Only the second loop cannot be vectorised."""
    height = peak[HEIGHT]
    apex = peak[APEX]
    width = np.exp(peak[WIDTH])
    front = np.exp(peak[FRONT])
    tail = np.exp(peak[TAIL])
    for i in range(time.size):
        u = (time[i] - apex) / width
        stretched, by_u, by_stretch = _stretch(u, front if u < 0 else tail)
        table[APEX, i] = -by_u / width
        table[WIDTH, i] = -by_u * u
        table[FRONT, i] = by_stretch if u < 0 else 0.0
        table[TAIL, i] = 0.0 if u < 0 else by_stretch
        table[PER_PEAK, i] = (stretched - shape.first) / shape.step
    values = shape.value
    slopes = shape.slope
    for i in range(time.size):
        value = 0.0
        slope = 0.0
        if 0 <= table[PER_PEAK, i] < values.size - 1:
            value, slope = _interpolate(values, slopes, shape.step, table[PER_PEAK, i])
        table[HEIGHT, i] = value
        for j in range(APEX, PER_PEAK):
            table[j, i] *= height * slope


@range_checked
def differentiate(problem: Problem, shape: ShapeTable, unknowns: Floats, shared: bool) -> Floats:
    """The model's derivatives, as parameters by rows of the signal by points.

    The parameters are the unknowns, and with `shared` also the shape's weights and each peak's
    contrasts. A last entry holds the residual.
    """
    peaks = peak_parameters(problem.expected, unknowns)
    count = len(peaks)
    rows, points = problem.signal.shape
    terms = shape.value_by_weights.shape[1] if shared else 0
    contrasts = rows - 1 if shared else 0
    out = np.zeros((unknowns.size + terms + count * contrasts + 1, rows, points))
    by_weights = np.zeros((rows * points, terms))
    response = problem.response
    mixing = problem.mixing
    table = np.empty((PER_PEAK + 1, points))
    for k in range(count):
        _differentiate_peak(problem.time, peaks[k], shape, table)
        height = peaks[k, HEIGHT]
        first = PER_PEAK * k
        for row in range(rows):
            for j in range(PER_PEAK):
                for i in range(points):
                    out[first + j, row, i] = (response[k, row] - mixing[row, i]) * table[j, i]
            for i in range(points):
                out[-1, row, i] -= height * out[first + HEIGHT, row, i]
            for i in range(points if shared else 0):
                if table[HEIGHT, i] != 0:
                    factor = height * (response[k, row] - mixing[row, i])
                    _add_by_weights(shape, table[-1, i], factor, by_weights, row * points + i)
        for c in range(contrasts):
            for i in range(points):
                out[unknowns.size + terms + k * contrasts + c, 1 + c, i] = height * table[HEIGHT, i]
        for j in range(FORM):
            for row in range(rows):
                for i in range(points):
                    out[PER_PEAK * count + j, row, i] += out[first + APEX + j, row, i]
    for i in range(points):
        along = i / max(points - 1, 1)
        out[unknowns.size - 2, 0, i] = 1 - along
        out[unknowns.size - 1, 0, i] = along
        out[-1, 0, i] -= unknowns[-2] * (1 - along) + unknowns[-1] * along
        for row in range(rows):
            out[-1, row, i] += problem.signal[row, i]
            for j in range(terms):
                out[unknowns.size + j, row, i] = by_weights[row * points + i, j]
    return out


@range_checked
def normal_equations(problem: Problem, entries: Floats, unknowns: Floats) -> Floats:
    """The products of the whitened `entries` of `differentiate`, without the priors.

    The last row holds half the cost's downhill slope, and ends with the cost itself.
    """
    size, rows, points = entries.shape
    now = problem.now
    before = problem.before
    white = np.empty((size, rows * points))
    for j in range(size):
        for row in range(rows):
            white[j, row * points] = now[row, 0] * entries[j, row, 0]
            for i in range(1, points):
                earlier = before[row, i] * entries[j, row, i - 1]
                white[j, row * points + i] = now[row, i] * entries[j, row, i] - earlier
    normal = white @ white.T
    peaks = peak_parameters(problem.expected, unknowns)
    for k in range(len(peaks)):
        miss = problem.detected_apex[k] - peaks[k, APEX]
        involved = (PER_PEAK * k + APEX, PER_PEAK * len(peaks), size - 1)
        values = (1.0, 1.0, miss)
        for a in range(3):
            for b in range(3):
                product = problem.apex_weight[k] ** 2 * values[a] * values[b]
                normal[involved[a], involved[b]] += product
    return normal


@compiled
def prior_cost(precision: Floats, unknowns: Floats) -> float:
    cost = 0.0
    for j in range(unknowns.size):
        cost += precision[j] * unknowns[j] ** 2
    return cost


@compiled
def with_priors(
    normal: Floats, precision: Floats, unknowns: Floats, hold: bool
) -> tuple[Floats, Floats]:
    """The normal matrix of the unknowns and its right-hand side. With `hold`, a height that is at
    zero and would fall further stays there."""
    size = unknowns.size
    matrix = np.empty((size, size))
    downhill = np.empty(size)
    for a in range(size):
        for b in range(size):
            matrix[a, b] = normal[a, b]
        matrix[a, a] += precision[a]
        downhill[a] = normal[-1, a] - precision[a] * unknowns[a]
    for a in range(HEIGHT, size - FORM - LINE, PER_PEAK):
        if hold and unknowns[a] <= 0 and downhill[a] <= 0:
            matrix[a, a] *= HELD
    return matrix, downhill


@compiled
def find_step_limits(expected: Floats) -> Floats:
    """The longest step of each unknown. The model is linear in the heights and in the line."""
    count = len(expected)
    limits = np.full(PER_PEAK * count + FORM + LINE, LONGEST_STEP)
    for k in range(count):
        limits[PER_PEAK * k + HEIGHT] = np.inf
        limits[PER_PEAK * k + APEX] *= np.exp(expected[k, WIDTH])
    limits[PER_PEAK * count] *= np.exp(expected[:, WIDTH].min())
    limits[-LINE:] = np.inf
    return limits


@compiled
def take_step(expected: Floats, unknowns: Floats, step: Floats) -> Floats:
    """The unknowns after a step that is cut to its limits and kept within their bounds."""
    limits = find_step_limits(expected)
    moved = unknowns + np.minimum(np.maximum(step, -limits), limits)
    for k in range(len(expected) + 1):
        # After the peaks' own departures come the shared ones, which have no height.
        width = PER_PEAK * k + (WIDTH if k < len(expected) else WIDTH - 1)
        for j in range(width, width + FORM - 1):
            moved[j] = min(max(moved[j], -MOST_STRETCH), MOST_STRETCH)
        if k < len(expected):
            moved[PER_PEAK * k] = max(moved[PER_PEAK * k], 0.0)
    return moved


@range_checked
def solve_positive(matrix: Floats, sides: Floats) -> Floats:
    """Solve by Cholesky's factor, for each column of `sides`. The result does not depend on the
    parameters' units, and a pivot that rounding has wiped out gets a sliver of its diagonal."""
    size, count = sides.shape
    if matrix.shape[0] != size or matrix.shape[1] != size:
        raise IndexError
    lower = np.zeros((size, size))
    for a in range(size):
        for b in range(a + 1):
            left = matrix[a, b]
            for j in range(b):
                left -= lower[a, j] * lower[b, j]
            if b < a:
                lower[a, b] = left / lower[b, b]
            else:
                lower[a, a] = np.sqrt(max(left, 1e-14 * matrix[a, a], 1e-300))
    solved = sides.copy()
    for a in range(size):
        for b in range(a):
            for j in range(count):
                solved[a, j] -= lower[a, b] * solved[b, j]
        for j in range(count):
            solved[a, j] /= lower[a, a]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            for j in range(count):
                solved[a, j] -= lower[b, a] * solved[b, j]
        for j in range(count):
            solved[a, j] /= lower[a, a]
    return solved


@compiled
def descend(
    problem: Problem, shape: ShapeTable, unknowns: Floats, steps: int
) -> tuple[Floats, float]:
    """Take at most so many Levenberg-Marquardt steps. Gives the unknowns and their cost."""
    normal = normal_equations(problem, differentiate(problem, shape, unknowns, False), unknowns)
    cost = normal[-1, -1] + prior_cost(problem.precision, unknowns)
    limits = find_step_limits(problem.expected)
    damping = DAMPING
    for _step in range(steps):
        matrix, downhill = with_priors(normal, problem.precision, unknowns, True)
        residual = np.sqrt(1 + cost)
        for j in range(unknowns.size):
            matrix[j, j] += damping * residual * np.sqrt(normal[j, j]) / limits[j]
        step = solve_positive(matrix, downhill.reshape(-1, 1))[:, 0].copy()
        if (step * downhill).sum() < CONVERGED:
            break
        trial = take_step(problem.expected, unknowns, step)
        trial_normal = normal_equations(problem, differentiate(problem, shape, trial, False), trial)
        trial_cost = trial_normal[-1, -1] + prior_cost(problem.precision, trial)
        if trial_cost < cost:
            unknowns = trial
            normal = trial_normal
            cost = trial_cost
        else:
            damping *= 10
    return unknowns, cost


@compiled
def eliminate_unknowns(
    problem: Problem, shape: ShapeTable, unknowns: Floats, columns: np.ndarray, hold: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """The block's normal equations for what the runs share, by a Schur complement.

    `columns` are the entries of `differentiate` that the shared parameters act through. The results
    are the reduced matrix, whose last column is its right-hand side; the step of the unknowns for a
    unit step of each shared parameter, and last for none; the covariance of the unknowns; and all
    the entries of `differentiate`.
    """
    entries = differentiate(problem, shape, unknowns, True)
    normal = normal_equations(problem, entries, unknowns)
    matrix, downhill = with_priors(normal, problem.precision, unknowns, hold)
    size = unknowns.size
    coupling = np.empty((size, columns.size + 1))
    reduced = np.empty((columns.size, columns.size + 1))
    for b in range(columns.size):
        for a in range(size):
            coupling[a, b] = normal[a, columns[b]]
        for a in range(columns.size):
            reduced[a, b] = normal[columns[a], columns[b]]
        reduced[b, -1] = normal[-1, columns[b]]
    for a in range(size):
        coupling[a, -1] = downhill[a]
    covariance = solve_positive(matrix, np.eye(size))
    follow = covariance @ coupling
    taken = coupling.T @ follow
    for b in range(columns.size):
        for a in range(columns.size + 1):
            reduced[b, a] -= taken[b, a]
        for a in range(size):
            follow[a, b] = -follow[a, b]
    return reduced, follow, covariance, entries
