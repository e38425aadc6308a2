"""The prior of what a cluster's runs share: each feature's form, the shape and the spectra."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from peakloom.chromatograms.fit.least_squares import FORM, solve_positive
from peakloom.chromatograms.fit.model import ClusterModel
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
from peakloom.core.trace import Floats

PLACE_SD = 0.5  # in widths: how far overlap can move a detected apex from the compound's own
LEVEL_SD = 0.5  # of the log width that a cluster's features share, about the detected one
# d log(width) / d log(time) is 0 in a gradient and 1 at a constant plate number.
BROADENING, BROADENING_SD = 0.5, 0.3
# Standard deviations of one compound's log width, front and tail about its cluster's. Among
# overlapping peaks, misfit passes for a difference in form and hands one's area to the next, so the
# estimate takes them to be much alike. A resolved peak takes nothing from a neighbour by its form.
ALIKE_SD = np.array([0.04, 0.015, 0.02])
RESOLVED_SD = np.array([0.3, 0.2, 0.3])
ODD_DOF = 4.0  # of Student's t: an odd compound, or an odd cluster, may depart far
OVERLAP_WIDENING = np.log(2)
COMPOUND_DOF = 10.0
SPECTRUM_SD = 0.5  # of the mean absorbance: unlike spectra differ by about twice this


@dataclass(frozen=True, eq=False)
class ShapePrior:
    """What the study's other clusters say of a cluster's shape.

    Its weights have this `mean` and `covariance`. `compound_sd` is how far the study's compounds
    really differ in log width, front and tail, which is what the errors must allow for.
    """

    mean: Floats
    covariance: Floats
    compound_sd: Floats


@dataclass(frozen=True, eq=False)
class ClusterPrior:
    """A normal prior of `ClusterModel.shared`, whose scales follow Student's t.

    mean: that of the whole vector.
    log_time: the logarithm of each feature's time, less the cluster's mean.
    usual_sd, compound_sd: for each feature, the expected and the present scale of its departure
        in log width, front and tail. `dof` holds its degrees of freedom.
    shape_scale: the present factor on the standard deviations of the study's `shape`.
    """

    mean: Floats
    log_time: Floats
    usual_sd: Floats
    compound_sd: Floats
    dof: Floats
    shape: ShapePrior
    shape_scale: float = 1.0

    def covariance(self, compound_sd: Floats | None = None) -> Floats:
        count = self.log_time.size
        compound_sd = self.compound_sd if compound_sd is None else compound_sd
        place_sd = PLACE_SD * np.exp(self.mean[1 : FORM * count : FORM])
        forms = np.diag(np.column_stack([place_sd, compound_sd]).ravel() ** 2)
        forms[1::FORM, 1::FORM] += LEVEL_SD**2
        forms[1::FORM, 1::FORM] += BROADENING_SD**2 * np.outer(self.log_time, self.log_time)
        contrasts = self.mean.size - FORM * count - SHAPE_TERMS
        shape = self.shape_scale**2 * self.shape.covariance
        return np.asarray(block_diag(forms, shape, SPECTRUM_SD**2 * np.eye(contrasts)))

    def rescale(self, shared: Floats, posterior: Floats) -> "ClusterPrior":
        """With the scales that suit the estimate `shared`, whose covariance is `posterior`.

        A scale's square is (dof * usual^2 + departure^2) / (dof + share), where `share` is how much
        of the departure the data determine (MacKay 1992).
        """
        count = self.log_time.size
        precision = invert(self.covariance())
        pull = precision @ (shared - self.mean)
        known = np.diag(precision - precision @ posterior @ precision)

        variance = self.compound_sd**2
        departure = variance * pull[: FORM * count].reshape(count, FORM)[:, 1:]
        share = variance * known[: FORM * count].reshape(count, FORM)[:, 1:]
        dof = self.dof[:, None]
        compound_sd = np.sqrt((dof * self.usual_sd**2 + departure**2) / (dof + share.clip(0, 1)))

        weights = slice(FORM * count, FORM * count + SHAPE_TERMS)
        squares = self.shape_scale**2 * pull[weights] @ (shared - self.mean)[weights]
        determined = SHAPE_TERMS - np.sum(precision[weights, weights] * posterior[weights, weights])
        shape_scale = np.sqrt((ODD_DOF + squares) / (ODD_DOF + max(determined, 0)))
        return replace(self, compound_sd=compound_sd, shape_scale=max(float(shape_scale), 1.0))


def build_prior(
    cluster: ClusterModel, centre: Floats, resolved: Floats, apex: Floats, shape: ShapePrior
) -> ClusterPrior:
    """The prior about a cluster's present places and widths.

    For each of its features, `centre` is the time in minutes, and `resolved` and `apex` are the
    shares of its runs in which it is resolved and shows an apex.
    """
    # The injection is at least this far back, even where the time axis does not start with it.
    time = np.maximum(centre, centre - centre.min() + 10 * cluster.width.min())
    log_time = np.log(time) - np.log(time).mean()
    level = np.average(cluster.form[:, 1] - BROADENING * log_time, weights=cluster.tallest + 1e-300)
    form = np.zeros_like(cluster.form)
    form[:, 0] = cluster.offset
    form[:, 1] = level + BROADENING * log_time
    usual_sd = ALIKE_SD + (RESOLVED_SD - ALIKE_SD) * resolved[:, None] ** 2
    compound_sd = usual_sd.copy()
    beyond = (np.abs(cluster.form[:, 1] - form[:, 1]) - OVERLAP_WIDENING).clip(0)
    compound_sd[:, 0] = np.hypot(usual_sd[:, 0], apex * beyond)
    return ClusterPrior(
        mean=np.concatenate([form.ravel(), shape.mean, np.zeros(cluster.contrasts.size)]),
        log_time=log_time,
        usual_sd=usual_sd,
        compound_sd=compound_sd,
        # A feature without an apex would widen to mend its neighbours, in one study and not the next.
        dof=COMPOUND_DOF / np.maximum(apex, 0.1),
        shape=shape,
    )


def invert(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix, whatever the units of its rows."""
    return solve_positive(np.ascontiguousarray(matrix), np.eye(len(matrix)))
