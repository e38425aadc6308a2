"""The prior of what a cluster's runs share: each feature's form, the shape and the spectra.

    log width of feature k = the cluster's level + broadening * log time + departure[k, 0]
    front and tail of feature k = departure[k, 1:]

A departure is normal, with a scale of its own. That makes it Student's t (Lange et al. 1989).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakloom.chromatograms.fit.least_squares import FORM, solve_positive
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
from peakloom.core.trace import Bools, Floats, Ints

PLACE_SD = 0.5  # in widths: how far overlap can move a detected apex from the compound's own
LEVEL_SD = 0.5  # of the log width that a cluster's features share, about the detected one
# d log(width) / d log(time) is 0 in a gradient and 1 at a constant plate number.
BROADENING, BROADENING_SD = 0.5, 0.3
# Standard deviations that add to a departure in log width, front and tail. A resolved flank, or a
# peak that its spectrum tells apart, takes nothing from a neighbour by its form.
RESOLVED_SD = np.array([0.3, 0.2, 0.3])
DISTINCT_SD = np.array([0.0, 0.06, 0.12])
# A compound that one run holds alone shows its own width, though also that of its run's day.
SHOWN_SD = np.array([0.06, 0.0, 0.0])
COMPOUND_DOF, SHAPE_DOF = 10.0, 4.0  # an odd compound, or an odd cluster, may depart far
SPECTRUM_SD = 0.5  # of the mean absorbance: unlike spectra differ by about twice this


@dataclass(frozen=True, eq=False)
class StudyPrior:
    """What the study's other clusters say of one cluster.

    shape_mean, shape_covariance: those of its shape's weights.
    compound_covariance: that of a compound's departure in log width, front and tail.
    unlikeness: from 0, where one shape describes all the study's compounds, to 1, where each has
        details of its own that no fit of an overlap can learn.
    """

    shape_mean: Floats
    shape_covariance: Floats
    compound_covariance: Floats
    unlikeness: float


@dataclass(frozen=True, eq=False)
class ClusterPrior:
    """A normal prior of `ClusterModel.shared`.

    mean: that of the whole vector.
    log_time: the logarithm of each feature's time, less the cluster's mean.
    free_variance: what is added to the variances of each feature's departure.
    scale: the present factor on each departure's covariance.
    shown_alone: whether some run holds each feature without its neighbours.
    shape_scale: the present factor on the shape's covariance.
    """

    study: StudyPrior
    mean: Floats
    log_time: Floats
    free_variance: Floats
    scale: Floats
    shown_alone: Bools
    shape_scale: float = 1.0

    @cached_property
    def departure_rows(self) -> Ints:
        """For each feature, the places of its log width, front and tail."""
        return np.asarray(FORM * np.arange(self.log_time.size)[:, None] + np.arange(1, FORM))

    @cached_property
    def shape_rows(self) -> slice:
        return slice(FORM * self.log_time.size, FORM * self.log_time.size + SHAPE_TERMS)

    @cached_property
    def departure_covariance(self) -> Floats:
        free = self.free_variance + self.shown_alone[:, None] * SHOWN_SD**2
        unscaled = self.study.compound_covariance + free[:, None] * np.eye(FORM - 1)
        return np.asarray(self.scale[:, None, None] * unscaled)

    @cached_property
    def precision(self) -> Floats:
        rows = self.departure_rows
        widths = rows[:, 0]
        covariance = np.diag(np.full(self.mean.size, SPECTRUM_SD**2))
        covariance[widths - 1, widths - 1] = (PLACE_SD * np.exp(self.mean[widths])) ** 2
        covariance[rows[:, :, None], rows[:, None]] = self.departure_covariance
        trend = LEVEL_SD**2 + BROADENING_SD**2 * np.outer(self.log_time, self.log_time)
        covariance[widths[:, None], widths] += trend
        covariance[self.shape_rows, self.shape_rows] = (
            self.shape_scale * self.study.shape_covariance
        )
        return invert(covariance)

    def find_departures(self, shared: Floats, posterior: Floats) -> tuple[Floats, Floats]:
        """Each feature's departure, and the part of its prior covariance that the data removed.

        `shared` is the estimate under this prior, and `posterior` its covariance.
        """
        rows = self.departure_rows
        covariance = self.departure_covariance
        pull = self.precision @ (shared - self.mean)
        known = self.precision - self.precision @ posterior @ self.precision
        removed = covariance @ known[rows[:, :, None], rows[:, None]] @ covariance
        return np.einsum("kij,kj->ki", covariance, pull[rows]), removed

    def rescale(self, shared: Floats, posterior: Floats) -> "ClusterPrior":
        """With the scales that suit this estimate. Each is (dof + squares) / (dof + n), where n is
        the number of values that the data determine (MacKay 1992)."""
        departure, removed = self.find_departures(shared, posterior)
        inverse = np.linalg.inv(self.departure_covariance)
        squares = self.scale * np.einsum("ki,kij,kj->k", departure, inverse, departure)
        determined = np.sum(inverse * removed, axis=(1, 2))
        scale = (COMPOUND_DOF + squares) / (COMPOUND_DOF + determined.clip(0))

        rows = self.shape_rows
        away = (shared - self.mean)[rows]
        squares = self.shape_scale * away @ self.precision[rows, rows] @ away
        determined = SHAPE_TERMS - np.sum(self.precision[rows, rows] * posterior[rows, rows])
        shape_scale = (SHAPE_DOF + squares) / (SHAPE_DOF + max(determined, 0))
        return replace(self, scale=scale, shape_scale=max(float(shape_scale), 1.0))


def build_prior(
    cluster: ClusterModel, centre: Floats, resolved: Floats, study: StudyPrior
) -> ClusterPrior:
    """The prior about a cluster's present places and widths.

    For each of its features, `centre` is the time in minutes, and `resolved` holds the shares of
    its runs in which its width, its front and its tail are in plain sight.
    """
    # The injection is at least this far back, even where the time axis does not start with it.
    time = np.maximum(centre, centre - centre.min() + 10 * cluster.width.min())
    log_time = np.log(time) - np.log(time).mean()
    trend = BROADENING * log_time
    form = np.zeros_like(cluster.form)
    form[:, 0] = cluster.offset
    form[:, 1] = trend + np.average(cluster.form[:, 1] - trend, weights=cluster.importance + 1e-300)

    free_variance = (RESOLVED_SD * resolved**2) ** 2
    if cluster.contrasts.size:
        free_variance += DISTINCT_SD**2
    return ClusterPrior(
        study=study,
        mean=np.concatenate([form.ravel(), study.shape_mean, np.zeros(cluster.contrasts.size)]),
        log_time=log_time,
        free_variance=free_variance,
        scale=np.ones(len(cluster)),
        shown_alone=np.zeros(len(cluster), bool),
    )


def invert(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix, whatever the units of its rows."""
    return solve_positive(np.ascontiguousarray(matrix), np.eye(len(matrix)))
