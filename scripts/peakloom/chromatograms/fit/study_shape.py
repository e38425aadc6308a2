"""The study's usual peak shape, from the shapes of its clearest clusters.

    weights of cluster i = usual weights + spread * standard normal,   usual weights ~ N(0, I)

Each cluster's runs give a normal likelihood of its weights. The spread is the mean over a grid, by
marginal likelihood, and Student's t keeps an odd cluster such as a solvent front from teaching.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from peakloom.chromatograms.fit.joint import ClusterFit
from peakloom.chromatograms.fit.priors import ShapePrior, invert
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
from peakloom.core.trace import Floats

SPREADS = np.geomspace(0.05, 2, 12)  # from compounds that are all alike to shapes with no kinship
USUAL_SPREAD = 0.4  # real columns lie within a factor of two of this
# The standard deviations of log width, front and tail between compounds: for compounds of one
# shape, and what each unit of the spread adds.
LEAST_COMPOUND_SD = np.array([0.06, 0.02, 0.04])
COMPOUND_SD_PER_SPREAD = np.array([0.0, 0.3, 0.3])

IDENTITY = np.eye(SHAPE_TERMS)


@dataclass(frozen=True, eq=False)
class StudyShape:
    """What each teaching cluster says of the usual weights: a `precision` matrix, and that times
    its mean (`pull`)."""

    precision: Floats
    pull: Floats
    spread: float

    def prior(self, left_out: int | None = None) -> ShapePrior:
        """The prior of a cluster's shape. A teaching cluster is `left_out` of its own."""
        others = np.arange(len(self.pull)) != left_out
        covariance = invert(IDENTITY + self.precision[others].sum(axis=0))
        return ShapePrior(
            mean=covariance @ self.pull[others].sum(axis=0),
            covariance=covariance + self.spread**2 * IDENTITY,
            compound_sd=np.hypot(LEAST_COMPOUND_SD, self.spread * COMPOUND_SD_PER_SPREAD),
        )


def pool_shapes(fits: Sequence[ClusterFit]) -> StudyShape:
    """`fits` were made under the general prior, which is what no fits at all give."""
    precision = np.zeros((len(fits), SHAPE_TERMS, SHAPE_TERMS))
    pull = np.zeros((len(fits), SHAPE_TERMS))
    for i, fit in enumerate(fits):
        weights = fit.cluster.form.size + np.arange(SHAPE_TERMS)
        with_prior = invert(fit.posterior[np.ix_(weights, weights)])
        sizes, axes = np.linalg.eigh(with_prior - fit.shape_precision)
        precision[i] = axes * sizes.clip(0) @ axes.T
        pull[i] = with_prior @ fit.cluster.shape

    spread = np.full(len(fits), USUAL_SPREAD)
    usual = USUAL_SPREAD
    for _round in range(4):
        study = _blur(precision, pull, spread, usual)
        scores = np.zeros((len(fits), SPREADS.size))
        for i in range(len(fits)):
            scores[i] = _score_spreads(precision[i], pull[i], study.prior(i), usual)
        # Each cluster's own spread lies about the study's, within a factor of two.
        near = -0.5 * (np.log(SPREADS[:, None] / SPREADS) / np.log(2)) ** 2
        kernel = softmax(near, axis=1)
        likelihood = np.exp(scores - scores.max(axis=1, keepdims=True))
        support = np.log(likelihood @ kernel.T).sum(axis=0)
        support -= 0.5 * (np.log(SPREADS / USUAL_SPREAD) / np.log(2)) ** 2
        belief = softmax(support)
        usual = float(np.exp(belief @ np.log(SPREADS)))
        each = likelihood * (belief @ kernel)
        spread = np.exp(each @ np.log(SPREADS) / each.sum(axis=1))
    return _blur(precision, pull, np.maximum(spread, usual), usual)


def _blur(precision: Floats, pull: Floats, spread: Floats, usual: float) -> StudyShape:
    """The clusters' likelihoods of the usual weights, from those of their own."""
    blur = np.linalg.inv(IDENTITY + spread[:, None, None] ** 2 * precision)
    return StudyShape(blur @ precision, np.einsum("ijk,ik->ij", blur, pull), usual)


def _score_spreads(precision: Floats, pull: Floats, others: ShapePrior, usual: float) -> Floats:
    """One cluster's log marginal likelihood under each of `SPREADS`."""
    covariance = others.covariance + (SPREADS[:, None, None] ** 2 - usual**2) * IDENTITY
    widened = IDENTITY + covariance @ precision
    left = pull - precision @ others.mean
    solved = np.linalg.solve(widened, (covariance @ left)[..., None])[..., 0]
    return np.asarray(0.5 * solved @ left - 0.5 * np.linalg.slogdet(widened)[1])
