"""One calibration curve: its fit, its inverse and its limits."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from peakloom.core.trace import Floats
from peakloom.quantify.settings import LEVELS_NEEDED

# The power of the amount that the variance of a response follows.
VARIANCE_POWER = {"none": 0, "1/x": 1, "1/x2": 2}
LOD_SIGMAS, LOQ_SIGMAS = 3.3, 10.0
# Half the 5 % point of chi-square: the gain in log likelihood that justifies weights.
_EVIDENCE = 1.92
# What an interval may miss, and the ratio of likelihoods within which a rival counts in full.
_MISSED, _AS_LIKELY = 0.05, 4
_POWERS = {"proportional": [1], "linear": [0, 1], "quadratic": [0, 1, 2], "power": [0, 1]}


class NoCurve(Exception):
    """The standards give no usable curve. The message says why."""


@dataclass(frozen=True)
class ScatterLaw:
    """A response's variance follows `floor` + size^`power`, and is never below that at size 1.

    The size is the amount over the lowest standard's. A power curve raises it to its `exponent`,
    and is fitted on logarithms, whose variance is that over size².
    """

    power: float
    floor: float = 0
    exponent: float | None = None

    def weights(self, ratio: Floats) -> Floats:
        size = ratio if self.exponent is None else ratio**self.exponent
        weights = 1 / (self.floor + np.maximum(size, 1) ** self.power)
        return weights if self.exponent is None else weights * size**2


@dataclass(frozen=True, eq=False)
class Curve:
    """A polynomial from amount to response, or for `power` from log amount to log response.

    `coefficients` and `covariance` are of the constant, linear and square terms. `scatter` is the
    standard deviation of a response of weight one, and is NaN where `df` is 0. `smallest` is the
    lowest amount above zero. `rivals` are the fits under each `law` that the scatter may follow.
    """

    model: str
    weights: str
    coefficients: Floats
    covariance: Floats
    scatter: float
    df: int
    smallest: float
    r_squared: float
    log_likelihood: float
    law: ScatterLaw
    rivals: tuple["Curve", ...] = ()

    def terms(self) -> dict[str, float]:
        """The curve as `c0 + c1 * amount**exponent + c2 * amount**2`."""
        c0, c1, c2 = map(float, self.coefficients)
        if self.model == "power":
            return {"c0": 0.0, "c1": math.exp(c0), "c2": 0.0, "exponent": c1}
        return {"c0": c0, "c1": c1, "c2": c2, "exponent": 1.0}

    def amount(self, response: Floats) -> Floats:
        """The inverse on the rising branch; NaN beyond a parabola's vertex. It can be negative."""
        c0, c1, c2 = self.coefficients
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            if self.model == "power":
                return np.exp((np.log(response) - c0) / c1)
            return 2 * (response - c0) / (c1 + np.sqrt(c1**2 + 4 * c2 * (response - c0)))

    def interval(self, response: Floats, response_se: Floats) -> tuple[Floats, Floats, Floats]:
        """The standard error and 95 % bounds of each amount, to first order.

        A response is as uncertain as a standard's at that amount, or as its own fit says if that is
        more. The uncertainty of the curve is added.

        A few standards cannot tell how the scatter grows. So the bounds take in each rival's
        interval at the level 1 - 0.05 max(1, L* / 4L), for its likelihood L and the best one's L*.
        Under the true rival each other likelihood averages its own, so under 9 % are missed.
        With many standards one rival is left, and the interval is the textbook's.
        """
        amount, (_, c1, c2) = self.amount(response), self.coefficients
        rivals = self.rivals or (self,)
        best = max(rival.log_likelihood for rival in rivals)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            power = self.model == "power"
            x, own = (np.log(amount), response_se / response) if power else (amount, response_se)
            basis = np.stack([np.ones_like(x), x, x**2])
            reaches = [
                abs((rival.coefficients - self.coefficients) @ basis)
                + stdtrit(self.df, 1 - missed / 2) * rival._error(amount, basis, own)
                for rival in rivals
                if (missed := _MISSED * max(1, np.exp(best - rival.log_likelihood) / _AS_LIKELY))
                < 1
            ]
            reach = np.max(reaches, axis=0) / (c1 + 2 * c2 * x)
            error = reach / stdtrit(self.df, 1 - _MISSED / 2)
            if power:
                return amount * error, np.exp(x - reach), np.exp(x + reach)
        return error, np.maximum(x - reach, 0), np.maximum(x + reach, 0)

    def _error(self, amount: Floats, basis: Floats, own: Floats) -> Floats:
        """The standard deviation of a new response about this curve."""
        weights = self.law.weights(amount / self.smallest)
        of_curve = np.sum(basis * (self.covariance @ basis), 0)
        return np.sqrt(np.fmax(self.scatter**2 / weights, own**2) + of_curve)

    def limits(self, detectable: float, blanks: Floats) -> tuple[float, float]:
        """The limits of detection and of quantification, as amounts.

        The first goes by noise, as a peak's status does. Its response clears zero's by the least
        `detectable` response, or by 3.3 standard deviations of the `blanks` if that is more. These
        are the responses of the standards of amount 0, and zero's is at least their mean.

        The second clears zero's by ten standard deviations: the same ones, or the scatter at the
        lowest standard if that is more.
        """
        terms = self.terms()
        scatter = self.scatter
        if self.model == "power":
            scatter *= terms["c1"] * self.smallest ** terms["exponent"]
        sigma = max(detectable / LOD_SIGMAS, blanks.std(ddof=1) if blanks.size > 1 else 0)
        zero = max(terms["c0"], blanks.mean() if blanks.any() else -math.inf)
        # Where the intercept is negative, a peak still has to stand clear of the noise.
        detected, quantified = max(zero, 0) + np.array([LOD_SIGMAS, LOQ_SIGMAS]) * sigma
        quantified = np.fmax(quantified, zero + LOQ_SIGMAS * scatter)
        lod, loq = self.amount(np.array([detected, quantified]))
        return float(lod), float(loq)


def fit_curve(amount: Floats, response: Floats, model: str, weights: str) -> Curve:
    """Fit by weighted least squares. For `power`, amounts and responses must be above zero."""
    levels = np.unique(amount)
    if levels.size < LEVELS_NEEDED[model] or levels.max() == 0:
        raise NoCurve("too few of its standards were detected")
    model = "proportional" if levels.size == 1 else model
    if model == "power":
        curve = _fit(amount, response, model, "none", ScatterLaw(2, exponent=1))  # equal weights
    else:
        scheme = "none" if weights == "auto" or model == "proportional" else weights
        curve = _fit(amount, response, model, scheme, ScatterLaw(VARIANCE_POWER[scheme]))
    # One that falls gives no curve, and must not upset the weights until then.
    exponent = max(float(curve.coefficients[1]), 0) if model == "power" else None
    laws = {name: ScatterLaw(power, 0, exponent) for name, power in VARIANCE_POWER.items()}
    if weights == "auto" or model == "power":
        # Noise and relative scatter together, equal in the geometric middle of the range.
        laws["both"] = ScatterLaw(2, (levels.max() / curve.smallest) ** (exponent or 1), exponent)
    else:
        laws = {weights: laws[weights]}
    rivals = {name: _fit(amount, response, model, name, law) for name, law in laws.items()}
    if weights == "auto" and model in ("linear", "quadratic") and curve.df >= 2:
        best = max(rivals["1/x"], rivals["1/x2"], key=lambda rival: rival.log_likelihood)
        curve = best if best.log_likelihood > curve.log_likelihood + _EVIDENCE else curve
    _, c1, c2 = curve.coefficients
    scale = 1 if model == "power" else np.abs(response).max() / levels.max()
    if min(c1 + 2 * c2 * curve.smallest, c1 + 2 * c2 * levels.max()) <= 1e-9 * scale:
        raise NoCurve("the response does not rise with the amount over the whole range")
    return replace(curve, rivals=tuple(rivals.values()))


def _fit(amount: Floats, response: Floats, model: str, scheme: str, law: ScatterLaw) -> Curve:
    smallest, powers = float(amount[amount > 0].min()), _POWERS[model]
    x, y = (np.log(amount), np.log(response)) if model == "power" else (amount, response)
    weights = law.weights(amount / smallest)
    design = x[:, None] ** powers * np.sqrt(weights)[:, None]
    lengths = np.linalg.norm(design, axis=0)  # amounts of 1e-9 would make the columns look zero
    inverse = np.linalg.pinv(design / lengths) / lengths[:, None]
    fitted = inverse @ (y * np.sqrt(weights))
    squares = float(np.sum((y * np.sqrt(weights) - design @ fitted) ** 2))
    df = x.size - len(powers)
    variance = squares / df if df else math.nan
    coefficients, covariance = np.zeros(3), np.zeros((3, 3))
    coefficients[powers], covariance[np.ix_(powers, powers)] = (
        fitted,
        variance * inverse @ inverse.T,
    )
    total = float(weights @ (y - np.average(y, weights=weights)) ** 2)
    r_squared = 1 - squares / total if total > 0 and model != "proportional" else math.nan
    # The restricted likelihood, which does not reward a fit for passing through a heavy point.
    misfit = df * math.log(max(squares, 1e-24 * total, 1e-300))
    likelihood = (np.log(weights).sum() + np.linalg.slogdet(inverse @ inverse.T)[1] - misfit) / 2
    figures = variance**0.5, df, smallest, r_squared, likelihood, law
    return Curve(model, scheme, coefficients, covariance, *figures)
