"""Solve for the shared parameters, and let the evidence decide how much freedom they get.

The shared vector holds (apex, log width, tail) for each feature, then the correction's weights.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.ndimage import minimum_filter1d

from peakloom.preprocess.filters import weighted_quantile
from peakloom.studyfit.model import StudyModel
from peakloom.studyfit.shapes import MAX_TAIL, MODES, plausibility
from peakloom.trace import Bools, Floats

# Priors on the trend of (log width, tail) along the run: its level, its slope and its wiggles.
LEVEL, SLOPE, WIGGLE = np.array([1.0, 2.0]), np.array([0.5, 0.7]), np.array([0.12, 0.2])
USUAL_TAIL = 1.0
LEAST_FREEDOM, MOST_FREEDOM = np.array([0.002, 0.004]), np.array([0.2, 0.4])
GENEROUS = np.array([0.1, 0.2])
LEAST_CORRECTION, MOST_CORRECTION = 1e-4, 0.2
LONGEST_STEP, LONGEST_MODE = np.array([0.2, 0.2, 0.4]), 0.15  # the first is in peak widths
STUDENT = 4  # degrees of freedom: an odd compound, such as a solvent front, may depart far
UNSEEN_FREEDOM = np.array([0.05, 0.1])  # how far forms may differ under cover of misfit
WIDEST = np.log(5)  # beside the trend; anything wider is the baseline's
PLAIN = 0.015  # a correction smaller than this leaves the shape an EMG
# Misfit repeats in every trace, and among overlapping peaks it passes for differences in form. So
# where there is misfit, the whole panel counts as this many traces in deciding that forms differ.
SCEPTIC = 0.03
WARY = 0.3  # and as this many in the standard errors
EXACT = 1.5  # an inflation up to this is no sign of misfit


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The normal matrix and the gradient of the shared vector, summed over `traces` traces."""

    normal: Floats
    gradient: Floats
    traces: int


def with_freedom(likelihood: Likelihood, model: StudyModel, inflation: float) -> StudyModel:
    """Set the trend, and how far each feature may depart from it, by MacKay's fixed point.

    `inflation` is the variance that the fits assume over that of the true noise.
    """
    misfit = max(1 - EXACT / inflation, 0)
    weight = 1 / (1 + likelihood.traces * misfit**2 / (SCEPTIC * inflation))
    usual = np.array([np.log(model.width), USUAL_TAIL])
    trends, now = _trend_covariances(model), _vector(model, model.form - usual)
    tied = overlapped(model)[:, None] & model.tied
    # A peak that stands alone has no neighbour to hand its misfit to.
    assured = ~overlapped(model)[:, None] * misfit * GENEROUS / 2
    # Traces of impurities have odd forms, which must not set the main peaks free.
    say = importance(model) * ~tied[:, 0]
    compound, variance = GENEROUS, np.where(tied, LEAST_FREEDOM, GENEROUS) ** 2
    for _round in range(8):
        forms = [_inverse(trends[side] + np.diag(variance[:, side])) for side in range(2)]
        precision = _precision(model, forms)
        covariance = _inverse(weight * likelihood.normal + precision)
        after = now + covariance @ (weight * likelihood.gradient - precision @ now)
        own, informed = variance * _forms(precision @ after), np.empty_like(variance)
        for side, inverse in enumerate(forms):
            block = covariance[1 + side : -MODES : 3, 1 + side : -MODES : 3]
            left = np.diag(inverse) - np.sum(inverse @ block * inverse, axis=1)
            informed[:, side] = np.clip(variance[:, side] * left, 0, 1)
        # The extra count leans towards no departure where there is no evidence either way.
        ratio = say @ (own**2 / variance) / (say @ informed + 1)
        compound = np.clip(compound * np.sqrt(ratio), LEAST_FREEDOM, MOST_FREEDOM)
        variance = ((STUDENT + 1 - informed) * compound**2 + own**2) / (STUDENT + 1)
        variance = np.where(tied, LEAST_FREEDOM**2, np.maximum(variance, assured**2))
    return replace(
        model,
        trend=usual + _forms(after) - own,
        freedom=np.sqrt(variance),
        spreads=replace(model.spreads, compound=compound),
    )


def importance(model: StudyModel) -> Floats:
    """1 for the study's main peaks, and less in proportion for far smaller ones."""
    height = model.features.height
    return np.minimum(height / (0.3 * weighted_quantile(height, np.sqrt(height), 0.5)), 1)


def overlapped(model: StudyModel) -> Bools:
    """The features that share their place with a neighbour of some size."""
    centre, height, width = (
        model.features.retention.centre,
        model.features.height,
        np.exp(model.trend[:, 0]),
    )
    near = np.abs(centre[:, None] - centre) < 2.5 * np.maximum(width, width[:, None])
    return np.asarray(np.sum(near & (height > 0.03 * height[:, None]), axis=1) > 1)


def with_ties(model: StudyModel) -> StudyModel:
    tied = overlapped(model)[:, None] & model.tied
    return replace(model, freedom=np.where(tied, LEAST_FREEDOM, model.freedom))


def improve(
    likelihood: Likelihood, model: StudyModel, learn_shape: bool
) -> tuple[StudyModel, float]:
    """The model after one step, and how much chi-square that step should gain in each trace."""
    precision, now = _precision(model), _vector(model, model.form - model.trend)
    if not learn_shape:
        precision[-MODES:, -MODES:], now[-MODES:] = np.eye(MODES) * 1e12, 0
    matrix, side = likelihood.normal + precision, likelihood.gradient - precision @ now
    covariance = _inverse(matrix)
    change = _safe_step(matrix, side, covariance, model)
    change[-MODES:] *= learn_shape
    form = model.form + _forms(change)
    form[:, 0] = np.minimum(form[:, 0], model.trend[:, 0] + WIDEST)
    form[:, 1] = np.clip(form[:, 1], -MAX_TAIL, MAX_TAIL)
    level = np.average(form - model.trend, axis=0, weights=model.freedom**-2)
    size, weights = model.spreads.correction, (now + covariance @ side)[-MODES:]
    if learn_shape:
        informed = max(MODES - np.trace(covariance[-MODES:, -MODES:]) / size**2, 1e-3)
        found = np.sqrt(weights @ weights / informed)
        size = float(np.clip(found, max(size / 3, LEAST_CORRECTION), MOST_CORRECTION))
    retention = model.features.retention
    retention = replace(retention, centre=retention.centre + change[:-MODES:3])
    updated = replace(
        model,
        features=replace(model.features, retention=retention, width=np.exp(form[:, 0])),
        form=form,
        trend=model.trend + level,
        correction=model.correction + change[-MODES:],
        spreads=replace(model.spreads, correction=size),
    )
    return updated, float(change @ side) / likelihood.traces


def difference(old: StudyModel, new: StudyModel) -> Floats:
    """The change in the shared vector between two models of the same features."""
    moved = new.features.retention.centre - old.features.retention.centre
    return np.asarray(
        np.r_[np.c_[moved, new.form - old.form].ravel(), new.correction - old.correction]
    )


def posterior(likelihood: Likelihood, model: StudyModel, inflation: float) -> Floats:
    """The covariance of the shared vector. Misfit does not average out over traces, and hides
    small differences between compounds, so both widen it."""
    misfit = max(1 - EXACT / inflation, 0)
    weight = 1 / (1 + misfit * (likelihood.traces / WARY - 1))
    freedom = np.hypot(model.freedom, misfit * UNSEEN_FREEDOM)
    return _inverse(weight * likelihood.normal + _precision(replace(model, freedom=freedom)))


def _safe_step(matrix: Floats, side: Floats, covariance: Floats, model: StudyModel) -> Floats:
    """Hold back whatever would leap or make the shape unphysical, and solve again around it."""
    limits = np.r_[np.tile(LONGEST_STEP, len(model.form)), np.full(MODES, LONGEST_MODE)]
    limits[:-MODES:3] *= np.exp(model.form[:, 0])
    rows, offsets = plausibility(float(np.average(model.form[:, 1], weights=model.features.height)))
    firm = 100 / np.maximum(np.sum(rows @ covariance[-MODES:, -MODES:] * rows, axis=1), 1e-12)
    change, held, damping = covariance @ side, np.zeros(offsets.size, bool), np.zeros(side.size)
    reshaping = np.abs(change[-MODES:]).max() > 1e-6
    for _attempt in range(8):
        excess, slack = (
            np.abs(change) / limits,
            rows @ (model.correction + change[-MODES:]) + offsets,
        )
        broken = (slack < -1e-5) & reshaping & ~held & (slack <= minimum_filter1d(slack, 7))
        if excess.max() < 1.5 and not broken.any():
            break
        held |= broken
        damping += (excess > 1.2) * (excess - 1) * (damping + 1 / np.diag(covariance))
        bound, pulled = matrix + np.diag(damping), side.copy()
        bound[-MODES:, -MODES:] += rows.T * (firm * held) @ rows
        pulled[-MODES:] -= rows.T @ (firm * held * (rows @ model.correction + offsets))
        change = np.asarray(np.linalg.solve(bound, pulled), float)
    return np.asarray(np.clip(change, -1.5 * limits, 1.5 * limits))


def _vector(model: StudyModel, departure: Floats) -> Floats:
    """The shared vector less its prior mean, given that of the forms."""
    return np.asarray(np.r_[np.c_[np.zeros(len(departure)), departure].ravel(), model.correction])


def _forms(vector: Floats) -> Floats:
    return vector[:-MODES].reshape(-1, 3)[:, 1:]


def _trend_covariances(model: StudyModel) -> Floats:
    """For log width and for tail: the prior covariance of the trend between features."""
    centre = model.features.retention.centre
    x = (centre - centre.mean()) / max(np.ptp(centre) / 2, 20 * model.width)
    parts = np.array(
        [np.ones((x.size, x.size)), np.outer(x, x), np.exp(-2 * (x[:, None] - x) ** 2)]
    )
    return np.asarray(np.tensordot(np.array([LEVEL, SLOPE, WIGGLE]).T ** 2, parts, 1))


def _precision(model: StudyModel, forms: list[Floats] | None = None) -> Floats:
    """The shared vector's prior precision. By default, forms follow the trend but for its level."""
    if forms is None:
        own = model.freedom.T**-2
        forms = [
            np.diag(p) - np.outer(p, p) / (p.sum() + 1 / size**2)
            for p, size in zip(own, LEVEL, strict=True)
        ]
    diagonal = np.zeros(3 * len(model.form) + MODES)
    diagonal[:-MODES:3], diagonal[-MODES:] = (
        np.exp(-2 * model.form[:, 0]),
        model.spreads.correction**-2,
    )
    precision = np.diag(diagonal)
    for side in range(2):
        precision[1 + side : -MODES : 3, 1 + side : -MODES : 3] = forms[side]
    return precision


def _inverse(matrix: Floats) -> Floats:
    """Rounding in the Schur complement can leave the matrix a hair short of positive definite."""
    for ridge in (0, 1e-9, 1e-6, 1e-3):
        factor, failed = dpotrf(matrix + ridge * np.diag(np.abs(np.diag(matrix))))
        if not failed:
            half = dtrtri(factor, overwrite_c=True)[0]
            return np.asarray(half @ half.T)
    return np.diag(1 / np.abs(np.diag(matrix)))
