"""Where each compound elutes in each run, and how sure that is.

A run's retention times are the compounds' means, plus a drift that is smooth in time, plus a few
principal components that move each compound by its own amount, plus scatter.
Given some of a run's peaks, regression predicts the rest.

    t[i, k] = centre[k] + B[k] · w[i] + e[i, k],   w[i] ~ N(0, I),   e ~ N(0, scatter[k]² + error²)

for run i and compound k. A row of B holds the drift's basis functions at centre[k], each times its
size, and then the compound's loadings. This is a factor model, fitted by alternating between the
runs' weights w and the compounds' centres, loadings and scatter. The sizes are re-estimated by the
fixed point of MacKay (1992).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakloom.core.pca import choose_rank, fit_pca
from peakloom.core.trace import Floats

# The drift is a shift, a tilt, and bumps at two scales. Each of the four has a learned size.
TERMS = (1, 1, 5, 13)
SCALE_OF = np.repeat(np.arange(len(TERMS)), TERMS)
SMOOTH = SCALE_OF.size
FINER = 0.3 ** np.arange(len(TERMS))  # the sizes' usual proportions: finer drift is smaller
LEAST_SHIFT = 0.25  # peak widths: a later run may drift so far, even if none has
MARGIN = 10  # peak widths: how far the drift is laid out beyond the outer compounds
USUAL_SCATTER = 0.15  # peak widths: the apexes of one compound differ so much where nothing drifts
LEAST_SCATTER = 0.01  # peak widths: no apex is placed more exactly
FEWEST_FOR_COMPONENTS = 5  # runs, and compounds: cross-validation needs so many
POOLED_RUNS = 4  # the study's scatter counts for each compound as much as so many runs
OUTLIER = 2.5  # standard deviations, beyond which a position loses its pull
WRONG_MATCH = 8  # times the median shift: no component moves a compound so far
ROUNDS = 3  # of each alternation here: the estimates then change by far less than their errors


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each compound's time in a run, from all the *other* times given.

    Attributes:
        mean: (compounds,) the predicted times, in minutes on the run's clock.
        sd: (compounds,) their standard deviations.
        weights: (weights,) the run's w: first the drift's `SMOOTH`, then its scores.
        variances: (weights,) their posterior variances.
    """

    mean: Floats
    sd: Floats
    weights: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class RetentionModel:
    """All is in minutes, the loadings too, since scores have unit variance.

    Attributes:
        span: (2,) the times between which the drift's basis functions are laid out.
        drift_sizes: (4,) the standard deviations of the shift, the tilt and both kinds of bumps.
        centre: (compounds,) their times in the mean run.
        loadings: (compounds, components) how far a unit of each score moves each.
        scatter: (compounds,) the standard deviation of what is left.
    """

    span: Floats
    drift_sizes: Floats
    centre: Floats
    loadings: Floats
    scatter: Floats

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]

    def drift_basis(self, time: Floats) -> Floats:
        """(times, SMOOTH) how far a unit of each of the drift's weights moves each time."""
        x = np.interp(time, self.span, [-1, 1])[:, None]
        bumps = [np.exp(-0.5 * ((x - np.linspace(-1, 1, n)) * (n - 1) / 2) ** 2) for n in TERMS[2:]]
        return np.hstack([np.ones_like(x), x, *bumps]) * self.drift_sizes[SCALE_OF]

    def drift(self, time: Floats, weights: Floats) -> Floats:
        """How late a run with these weights is at `time` on the study's clock."""
        return np.asarray(self.drift_basis(time) @ weights[:SMOOTH])

    def take(self, which: np.ndarray) -> "RetentionModel":
        """For the compounds that an index array or a mask selects."""
        return replace(
            self,
            centre=self.centre[which],
            loadings=self.loadings[which],
            scatter=self.scatter[which],
        )

    def extended(self, centre: Floats, scatter: Floats) -> "RetentionModel":
        """With more compounds, whose own shifts are not known yet."""
        unknown = np.sum(self.loadings**2) / max(self.centre.size, 1)
        return replace(
            self,
            centre=np.r_[self.centre, centre],
            loadings=np.vstack([self.loadings, np.zeros((centre.size, self.rank))]),
            scatter=np.r_[self.scatter, np.sqrt(scatter**2 + unknown)],
        )

    @cached_property
    def basis(self) -> Floats:
        """Compounds by weights: how far a unit of each of a run's weights moves each compound."""
        return np.hstack([self.drift_basis(self.centre), self.loadings])

    def predict(self, positions: Floats, errors: Floats) -> Prediction:
        """Predict each compound's time in a run from the others'.

        With shifts y and their precisions W, the weights' posterior has the covariance
        C = (I + Bᵀ W B)⁻¹ and the mean w = C Bᵀ W y. For leverage h = W diag(B C Bᵀ), the
        prediction that leaves a compound's own position out is (B w - h y) / (1 - h). A position
        that is z > `OUTLIER` deviations from that has its precision multiplied by (OUTLIER / z)⁴,
        and the fit is repeated.

        Args:
            positions: (compounds,) or (runs, compounds) the apexes in minutes, or NaN if not found.
            errors: their standard errors, in the same shape.
        """
        basis = self.basis
        known = np.isfinite(positions) & np.isfinite(errors)
        shift = np.where(known, positions - self.centre, 0)
        stated_precision = np.where(
            known, 1 / (self.scatter**2 + np.where(known, errors, 0) ** 2), 0
        )
        precision = stated_precision
        identity = np.eye(basis.shape[1])
        for _round in range(ROUNDS):
            weighted = basis.T * precision[..., None, :]
            covariance = np.linalg.inv(identity + weighted @ basis)
            weights = (covariance @ (weighted @ shift[..., None]))[..., 0]
            variance = (basis @ covariance * basis).sum(axis=-1)
            kept = np.maximum(1 - variance * precision, 1e-9)
            mean = (weights @ basis.T - (1 - kept) * shift) / kept
            z_squared = (
                (shift - mean) ** 2 * stated_precision / (1 + stated_precision * variance / kept)
            )
            before = precision
            precision = stated_precision / np.maximum(z_squared / OUTLIER**2, 1) ** 2
            if (precision == before).all():
                break
        sd = np.sqrt(self.scatter**2 + variance / kept)
        return Prediction(self.centre + mean, sd, weights, covariance.diagonal(0, -2, -1))


def fit_retention(
    positions: Floats, errors: Floats, centre: Floats, width: Floats
) -> RetentionModel:
    """Fit the model to the apexes of a panel of runs. Cross-validation gives its rank.

    Args:
        positions: (runs, compounds) the apexes in minutes, or NaN where there is none.
        errors: (runs, compounds) their standard errors.
        centre: (compounds,) a first idea of each one's time.
        width: (compounds,) their peak widths, in minutes.
    """
    positions = np.where(np.isfinite(errors), positions, np.nan)
    known = np.isfinite(positions)
    errors = np.where(known, errors, np.inf)
    typical = float(np.median(width))
    span = np.array([centre.min() - MARGIN * typical, centre.max() + MARGIN * typical])
    spread = float(np.sqrt(np.nansum((positions - centre) ** 2) / max(known.sum(), 1)))
    sizes = max(spread, LEAST_SHIFT * typical) * FINER
    no_loadings = np.zeros((centre.size, 0))
    model = RetentionModel(span, sizes, centre, no_loadings, USUAL_SCATTER * width)
    for _round in range(ROUNDS):
        model, drift = _update(model, positions, errors, width)
    # Only compounds that were found in most runs may define the components.
    left = positions - model.centre - drift
    sure = known.mean(axis=0) > 0.5
    if min(sure.sum(), len(positions)) >= FEWEST_FOR_COMPONENTS:
        left = left[:, sure]
        # A wrong match must not become a component.
        limit = WRONG_MATCH * np.nanmedian(np.abs(left)) + LEAST_SCATTER * typical
        left = np.where(np.abs(left) < limit, left, np.nan)
        pca = fit_pca(left, choose_rank(left))
        loadings = np.zeros((centre.size, pca.loadings.shape[1]))
        loadings[sure] = pca.loadings * pca.scores.std(axis=0)
        explained = np.sqrt(np.sum(loadings**2) / sure.sum())
        model = replace(
            model, loadings=loadings, scatter=np.hypot(model.scatter, explained * ~sure)
        )
    for _round in range(ROUNDS):
        model, drift = _update(model, positions, errors, width)
    return model


def _update(
    model: RetentionModel, positions: Floats, errors: Floats, width: Floats
) -> tuple[RetentionModel, Floats]:
    """One round: each run's weights, then each compound's regression on the runs' scores."""
    runs = model.predict(positions, errors)
    weights = runs.weights
    well_determined = 1 - runs.variances
    drift = weights[:, :SMOOTH] @ model.basis[:, :SMOOTH].T
    # The study's clock is the mean run's, so what all runs share belongs to the compounds' centres.
    placed = np.isfinite(positions).any(axis=1)
    if placed.any():
        drift -= drift[placed].mean(axis=0)
    # MacKay's rule: a variance is the sum of squares over the number of well-determined weights.
    squares = np.bincount(SCALE_OF, np.sum(weights**2, axis=0)[:SMOOTH])
    counts = np.bincount(SCALE_OF, well_determined.sum(axis=0)[:SMOOTH])
    least = float(np.median(width)) * LEAST_SHIFT * FINER
    sizes = np.maximum(model.drift_sizes * np.sqrt((squares + 0.5) / (counts + 0.5)), least)
    shifts = positions - model.centre - drift
    moved, loadings, scatter = _regress(model, shifts, errors, weights[:, SMOOTH:], width)
    # Part of each residual went into the drift, which matters where there are few compounds.
    count = np.isfinite(positions).sum() + 1
    scatter = scatter * np.sqrt(count / (count - counts.sum()))
    return RetentionModel(model.span, sizes, model.centre + moved, loadings, scatter), drift


def _regress(
    model: RetentionModel, shifts: Floats, errors: Floats, scores: Floats, width: Floats
) -> tuple[Floats, Floats, Floats]:
    """Regress each compound's shifts on the scores, robustly: offset, loadings, scatter.

    This is iteratively reweighted ridge regression, with the same robust weights as in `predict`.
    """
    known = np.isfinite(shifts)
    shifts = np.where(known, shifts, 0)
    noise = np.where(known, errors, 1) ** 2
    scores = scores / np.maximum(np.sqrt(np.mean(scores**2, axis=0)), 1e-9)
    design = np.hstack([np.ones((len(scores), 1)), scores])
    prior = np.zeros((width.size, design.shape[1]))
    prior[:, 0] = 1 / width**2
    prior[:, 1:] = 1 / (
        2 * np.mean(model.loadings**2, axis=0) + (LEAST_SCATTER * np.median(width)) ** 2
    )
    variance = model.scatter**2
    robust_weight = np.ones_like(shifts)
    for _round in range(ROUNDS):
        precision = known * robust_weight / (variance + noise)
        normal = np.einsum("nk,np,nq->kpq", precision, design, design)
        covariance = np.linalg.inv(normal + prior[:, :, None] * np.eye(design.shape[1]))
        fitted = np.einsum("kpq,kq->kp", covariance, (precision * shifts).T @ design)
        fit_variance = np.einsum("np,kpq,nq->nk", design, covariance, design)
        residual_df = known * np.maximum(1 - precision * fit_variance, 0)
        z_squared = known * (shifts - design @ fitted.T) ** 2 / (variance + noise)
        robust_weight = 1 / np.maximum(z_squared / OUTLIER**2, 1) ** 2
        # Each compound's scatter is shrunk towards the study's.
        share = variance / (variance + noise)
        squares = variance * np.sum(share * np.minimum(z_squared, OUTLIER**2), axis=0)
        counts = np.sum(share * residual_df, axis=0)
        ratio = (squares + 0.5 * variance) / (counts + 0.5) / width**2
        pooled = np.exp(np.average(np.log(ratio), weights=counts + 1e-9)) * width**2
        variance = (squares + POOLED_RUNS * pooled) / (counts + POOLED_RUNS)
        variance = np.maximum(variance, (LEAST_SCATTER * width) ** 2)
    # A compound that few runs show has doubtful loadings, but must not reach for its neighbours.
    doubt = np.minimum(fit_variance.mean(axis=0), (USUAL_SCATTER * width) ** 2)
    return fitted[:, 0], fitted[:, 1:], np.sqrt(variance + doubt)
