"""The curves that a course can follow, and their fit to one series by least squares.

    linear         y = intercept + slope x
    exponential    y = initial exp(rate x)
    logistic       y = plateau / (1 + exp(-rate (x - midpoint)))

The fit is made in u = (x - centre) / span and y / size, so that it is as well conditioned for
seconds since 1970 as for hours. An interval is the estimate ± t standard errors, with the errors
carried from the fit's covariance to first order. That is exact for the straight line.
"""

from collections.abc import Callable
from dataclasses import dataclass

import lmfit
import numpy as np
from scipy.special import expit, stdtrit

from peakloom.analyses.course.settings import PLACES_NEEDED
from peakloom.core.trace import Floats
from peakloom.stats.effects import UPPER_QUANTILE

# Each model's parameters with their units, where y is the fitted measure's and x the column's.
# The first says how fast the course is.
UNITS = {
    "linear": {"slope": "{y} per {x}", "intercept": "{y}"},
    "exponential": {"rate": "per {x}", "initial": "{y}"},
    "logistic": {"rate": "per {x}", "midpoint": "{x}", "plateau": "{y}"},
}
# These restate an exponential's rate, for a fall and for a rise.
HALF_LIFE, DOUBLING_TIME = "half_life", "doubling_time"
# Beyond this condition number, some blend of the parameters hardly moves the curve at the points.
_UNDETERMINED = 1e6
# The rates and midpoints, in u, that are tried for a start: from a gentle bend to a step.
_RATES = np.outer([1, -1], [0.5, 2, 5, 12, 30]).ravel()
_MIDPOINTS = np.linspace(-0.5, 0.5, 9)
_MOST_EVALUATIONS = 200

# A curve's values at u, and their derivatives by its parameters as rows.
Shape = Callable[[Floats, Floats], tuple[Floats, Floats]]


class NoFit(Exception):
    """The points do not determine the model. The message says why, as a sentence."""


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """`parameters` gives each one's estimate, low and high. `curve` gives y at any x."""

    parameters: dict[str, tuple[float, float, float]]
    r_squared: float
    curve: Callable[[Floats], Floats]


def _line(p: Floats, u: Floats) -> tuple[Floats, Floats]:
    return p[0] + p[1] * u, np.array([np.ones(u.size), u])


def _exponential(p: Floats, u: Floats) -> tuple[Floats, Floats]:
    growth = np.exp(p[1] * u)
    return p[0] * growth, np.array([growth, p[0] * u * growth])


def _logistic(p: Floats, u: Floats) -> tuple[Floats, Floats]:
    share = expit(p[1] * (u - p[2]))
    steepness = p[0] * share * (1 - share)
    return p[0] * share, np.array([share, steepness * (u - p[2]), -steepness * p[1]])


_SHAPES: dict[str, Shape] = {"linear": _line, "exponential": _exponential, "logistic": _logistic}


def fit_series(x: Floats, y: Floats, model: str) -> SeriesFit:
    """Fit `model`, a key of `UNITS`, to the n finite points (`x`, `y`), which may have any units.

    All points weigh the same. With no point to spare, the intervals are NaN. Raises `NoFit`.
    """
    if np.unique(x).size < (needed := PLACES_NEEDED[model]):
        raise NoFit(f"The model needs points at {needed} or more different places.")
    centre = (x.min() + x.max()) / 2
    span = float(np.ptp(x))
    size = np.abs(y).max() or 1.0
    u = (x - centre) / span
    shape = _SHAPES[model]
    with np.errstate(all="ignore"):
        p = _minimise(shape, _find_start(model, u, y / size), u, y / size)
        fitted, jacobian = shape(p, u)
        if not np.isfinite(jacobian).all() or np.linalg.cond(jacobian) > _UNDETERMINED:
            raise NoFit("The points do not determine this model's parameters.")
        squares = float(np.sum((y / size - fitted) ** 2))
        freedom = (x.size - p.size) or np.nan
        # The covariance is s² (J Jᵀ)⁻¹, and this is a square root of it.
        root = np.linalg.pinv(jacobian) * np.sqrt(squares / freedom)
        parameters = {}
        for name, (estimate, gradient) in _restate(model, p, centre, span, size).items():
            reach = stdtrit(freedom, UPPER_QUANTILE) * np.linalg.norm(root @ gradient)
            parameters[name] = (estimate, estimate - reach, estimate + reach)
        if model == "exponential":
            parameters |= _restate_rate(*parameters["rate"])
        r_squared = 1 - squares / (float(np.var(y / size)) * y.size or np.nan)
    return SeriesFit(parameters, r_squared, lambda at: size * shape(p, (at - centre) / span)[0])


def _find_start(model: str, u: Floats, y: Floats) -> Floats:
    """The best of a grid of curves, each scaled to the points, so that no local minimum traps."""
    if model == "linear":
        return np.polyfit(u, y, 1)[::-1]
    grid = [[1, rate] for rate in _RATES]
    if model == "logistic":
        grid = [[*row, midpoint] for row in grid for midpoint in _MIDPOINTS]
    starts = np.array(grid, float)
    curves = np.array([_SHAPES[model](start, u)[0] for start in starts])
    starts[:, 0] = curves @ y / np.sum(curves**2, axis=1)
    return np.asarray(starts[np.argmin(np.sum((starts[:, :1] * curves - y) ** 2, axis=1))])


def _minimise(shape: Shape, start: Floats, u: Floats, y: Floats) -> Floats:
    def values(parameters: lmfit.Parameters) -> Floats:
        return np.array([parameter.value for parameter in parameters.values()])

    parameters = lmfit.create_params(**{f"p{k}": value for k, value in enumerate(start)})
    result = lmfit.minimize(
        lambda trial: shape(values(trial), u)[0] - y,
        parameters,
        Dfun=lambda trial: shape(values(trial), u)[1],
        col_deriv=True,
        nan_policy="propagate",
        max_nfev=_MOST_EVALUATIONS,
    )
    if not result.success:
        raise NoFit("The points do not determine this model's parameters.")
    return values(result.params)


def _restate(
    model: str, p: Floats, centre: float, span: float, size: float
) -> dict[str, tuple[float, list[float]]]:
    """Each parameter in the user's units, with its derivatives by the fitted ones."""
    origin = -centre / span
    if model == "linear":
        return {
            "slope": (size * p[1] / span, [0, size / span]),
            "intercept": (size * (p[0] + p[1] * origin), [size, size * origin]),
        }
    if model == "exponential":
        factor = size * np.exp(p[1] * origin)
        return {
            "rate": (p[1] / span, [0, 1 / span]),
            "initial": (p[0] * factor, [factor, p[0] * factor * origin]),
        }
    return {
        "rate": (p[1] / span, [0, 1 / span, 0]),
        "midpoint": (centre + span * p[2], [0, 0, span]),
        "plateau": (size * p[0], [size, 0, 0]),
    }


def _restate_rate(rate: float, low: float, high: float) -> dict[str, tuple[float, float, float]]:
    """ln 2 / |rate|. It has no upper limit, and so NaN there, if the rate may be 0."""
    if rate == 0:
        return {}
    slowest, fastest = (low, high) if rate > 0 else (-high, -low)
    times = np.log(2) / np.array([abs(rate), fastest, slowest if slowest > 0 else np.nan])
    return {DOUBLING_TIME if rate > 0 else HALF_LIFE: (times[0], times[1], times[2])}
