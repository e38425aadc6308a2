"""How alike the overlapping compounds of a study are in width, front and tail (empirical Bayes)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.fit.joint import ClusterFit, discount_repeats
from peakloom.chromatograms.fit.model import USUAL_MISFIT
from peakloom.chromatograms.fit.priors import COMPOUND_DOF, invert
from peakloom.core.trace import Floats

# Among a few overlapping peaks, misfit passes for a difference in form and hands one's area to the
# next. So compounds are taken to differ by these standard deviations, as if `ALIKE_COMPOUNDS` of
# them had been seen to, and many must agree before a larger difference is believed. Fewer
# suffice where one shape describes them all, since there is less misfit to mislead.
ALIKE_SD = np.array([0.03, 0.01, 0.01])
ALIKE_COMPOUNDS = 12
ROUNDS = 30


def estimate_compound_covariance(fits: Sequence[ClusterFit], unlikeness: float) -> Floats:
    """Expectation-maximisation, with each cluster's likelihood taken as normal about its fit.

    The `fits` were made before the study's `unlikeness` was known, so their runs are counted anew.
    """
    alike = np.diag(ALIKE_SD**2)
    fits = [fit for fit in fits if len(fit.cluster) > 1]
    weights = [_weigh_compounds(fit) for fit in fits]
    prior_count = ALIKE_COMPOUNDS * np.sqrt(unlikeness)
    count = prior_count + sum(weight.sum() for weight in weights)
    covariance = alike
    for _round in range(ROUNDS if fits else 0):
        total = prior_count * alike
        for fit, weight in zip(fits, weights, strict=True):
            total += np.einsum("k,kij->ij", weight, _expect_squares(fit, covariance, unlikeness))
        covariance = total / count
    return covariance


def _weigh_compounds(fit: ClusterFit) -> Floats:
    """A peak that its shape misses by far has a form that says nothing of other compounds."""
    missed = np.maximum(fit.cluster.misfit / USUAL_MISFIT, 1)
    return np.asarray(np.sqrt(fit.cluster.importance) / missed**2)


def _expect_squares(fit: ClusterFit, covariance: Floats, unlikeness: float) -> Floats:
    """(features, 3, 3) the posterior mean square of each departure, if its prior has this
    `covariance`."""
    study = replace(fit.prior.study, compound_covariance=covariance)
    prior = replace(fit.prior, study=study, scale=np.ones(len(fit.cluster)))
    gain = discount_repeats(fit.runs, unlikeness)
    gain /= discount_repeats(fit.runs, fit.prior.study.unlikeness)
    posterior = invert(gain * (fit.precision - fit.prior.precision) + prior.precision)
    shared = prior.mean + gain * posterior @ (fit.precision @ (fit.cluster.shared - prior.mean))
    departure, removed = prior.find_departures(shared, posterior)

    # Only the part of a departure that is not the feature's own freedom is evidence.
    part = covariance @ np.linalg.inv(prior.departure_covariance)
    departure = np.einsum("kij,kj->ki", part, departure)
    squares = np.sum(departure @ np.linalg.inv(covariance) * departure, axis=1)
    robust = (COMPOUND_DOF + len(covariance)) / (COMPOUND_DOF + squares.clip(len(covariance)))
    expected = robust[:, None, None] * departure[:, :, None] * departure[:, None]
    return np.asarray(expected + covariance - part @ removed @ part.transpose(0, 2, 1))
