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
from peakloom.chromatograms.fit.likeness import ALIKE_SD, estimate_compound_covariance
from peakloom.chromatograms.fit.priors import StudyPrior, invert
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
from peakloom.core.trace import Floats

SPREADS = np.geomspace(0.05, 2, 12)  # from compounds that are all alike to shapes with no kinship
USUAL_SPREAD = 0.4  # real columns lie within a factor of two of this
ALIKE = 0.2  # below this spread, shapes differ by less than their usual misfit

IDENTITY = np.eye(SHAPE_TERMS)


@dataclass(frozen=True, eq=False)
class StudyShape:
    """What each teaching cluster says of the usual weights: a `precision` matrix, and that times
    its mean (`pull`)."""

    precision: Floats
    pull: Floats
    spread: float
    compound_covariance: Floats

    def prior(self, left_out: int | None = None) -> StudyPrior:
        """The prior of a cluster's shape. A teaching cluster is `left_out` of its own."""
        others = np.arange(len(self.pull)) != left_out
        covariance = invert(IDENTITY + self.precision[others].sum(axis=0))
        return StudyPrior(
            shape_mean=covariance @ self.pull[others].sum(axis=0),
            shape_covariance=covariance + self.spread**2 * IDENTITY,
            compound_covariance=self.compound_covariance,
            unlikeness=_find_unlikeness(self.spread),
        )


def pool_shapes(fits: Sequence[ClusterFit]) -> StudyShape:
    """`fits` were made under the general prior, which is what no fits at all give."""
    precision = np.zeros((len(fits), SHAPE_TERMS, SHAPE_TERMS))
    pull = np.zeros((len(fits), SHAPE_TERMS))
    for i, fit in enumerate(fits):
        rows = fit.prior.shape_rows
        with_prior = invert(fit.cluster.covariance[rows, rows])
        sizes, axes = np.linalg.eigh(with_prior - fit.prior.precision[rows, rows])
        precision[i] = axes * sizes.clip(0) @ axes.T
        pull[i] = with_prior @ fit.cluster.shape

    spread = np.full(len(fits), USUAL_SPREAD)
    usual = USUAL_SPREAD
    for _round in range(4):
        study = StudyShape(*_blur(precision, pull, spread), usual, np.diag(ALIKE_SD**2))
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
    compounds = estimate_compound_covariance(fits, _find_unlikeness(usual))
    return StudyShape(*_blur(precision, pull, np.maximum(spread, usual)), usual, compounds)


def _find_unlikeness(spread: float) -> float:
    return 1 / (1 + (ALIKE / spread) ** 2)


def _blur(precision: Floats, pull: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The clusters' likelihoods of the usual weights, from those of their own."""
    blur = np.linalg.inv(IDENTITY + spread[:, None, None] ** 2 * precision)
    return blur @ precision, np.einsum("ijk,ik->ij", blur, pull)


def _score_spreads(precision: Floats, pull: Floats, others: StudyPrior, usual: float) -> Floats:
    """One cluster's log marginal likelihood under each of `SPREADS`."""
    covariance = others.shape_covariance + (SPREADS[:, None, None] ** 2 - usual**2) * IDENTITY
    widened = IDENTITY + covariance @ precision
    left = pull - precision @ others.shape_mean
    solved = np.linalg.solve(widened, (covariance @ left)[..., None])[..., 0]
    return np.asarray(0.5 * solved @ left - 0.5 * np.linalg.slogdet(widened)[1])
