"""One stretch of one run, while it is being fitted under its cluster's model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peakloom.chromatograms.align.spectra import FIRST_SPECTRAL_MISFIT
from peakloom.chromatograms.fit.least_squares import (
    APEX,
    FORM,
    HEIGHT,
    LINE,
    PER_PEAK,
    WIDTH,
    descend,
    draw_peaks,
    eliminate_unknowns,
    peak_parameters,
)
from peakloom.chromatograms.fit.misfit import (
    UNMATCHED_SPECTRAL_MISFIT,
    discount_minor,
    observe_misfit,
    raise_misfit,
    squared_envelopes,
    weigh_points,
)
from peakloom.chromatograms.fit.model import FIRST_MISFIT, ClusterModel
from peakloom.chromatograms.fit.points import gather_points
from peakloom.chromatograms.fit.roles import Role, assign_roles, find_prior_variance
from peakloom.chromatograms.fit.shape import LAST, SHAPE_TERMS, tabulate_shape
from peakloom.chromatograms.fit.start import expect_peaks, guess_unknowns, pose_problem
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Floats, Ints


@dataclass(frozen=True, eq=False)
class Reduced:
    """The results of `eliminate_unknowns`."""

    matrix: Floats
    follow: Floats
    covariance: Floats


class Block:
    """The peaks of a stretch, with their priors, the weights of the points and the `unknowns`.

    `earlier` holds the run's fitted peaks that lie before the stretch, as rows of signal and
    contrasts by the run's points. Their tails are taken off the signal.
    """

    def __init__(self, stretch: Stretch, cluster: ClusterModel, earlier: Floats) -> None:
        run = stretch.run
        self.stretch = stretch
        self.cluster = cluster
        self.roles = assign_roles(stretch, cluster)
        self.shape = tabulate_shape(cluster.shape)
        expected = expect_peaks(run, cluster, self.roles)
        self.points = gather_points(stretch, earlier, float(np.exp(expected[:, WIDTH].min())))
        self.problem = pose_problem(run, cluster, self.roles, expected, self.points)
        self.unknowns = guess_unknowns(self.problem, run.prepared.noise.floor)
        self.cost = np.inf
        # Until the peaks are in place, they miss by more than their shapes do.
        misfit, spectral_misfit = self._usual_misfits()
        self.misfit = misfit.clip(FIRST_MISFIT)
        self.spectral_misfit = spectral_misfit.clip(FIRST_SPECTRAL_MISFIT)
        self._set_priors_and_weights()

    @property
    def peaks(self) -> Floats:
        """A row of parameters for each peak."""
        return peak_parameters(self.problem.expected, self.unknowns)

    @property
    def height(self) -> Floats:
        return self.unknowns[HEIGHT : -FORM - LINE : PER_PEAK]

    @cached_property
    def shared_columns(self) -> Ints:
        """The entries of `differentiate` through which the cluster's `shared_places` act."""
        known = self.roles.known[:, None]
        count = len(self.problem.signal) - 1
        forms = PER_PEAK * known + APEX + np.arange(FORM)
        shape = self.unknowns.size + np.arange(SHAPE_TERMS)
        contrasts = shape[-1] + 1 + count * known + np.arange(count)
        return np.concatenate([forms.ravel(), shape, contrasts.ravel()])

    def descend(self, steps: int) -> None:
        self.unknowns, self.cost = descend(self.problem, self.shape, self.unknowns, steps)

    def reduce(self, hold_zeros: bool = True) -> Reduced:
        """A height at zero must be held there for a step, and be free for its error."""
        columns = self.shared_columns
        return Reduced(
            *eliminate_unknowns(self.problem, self.shape, self.unknowns, columns, hold_zeros)
        )

    def adopt(self, cluster: ClusterModel) -> None:
        """Go on under another model of the same features."""
        roles = self.roles
        self.problem.expected[roles.known, APEX:] += (cluster.form - self.cluster.form)[
            roles.members
        ]
        if cluster.contrasts.size:
            self.problem.response[roles.known, 1:] = cluster.contrasts[roles.members]
        self.shape = tabulate_shape(cluster.shape)
        self.cluster = cluster

    def residuals(self) -> tuple[Floats, Floats]:
        """The rows of the problem's residual, and the peaks' curves."""
        problem = self.problem
        curves = draw_peaks(problem.time, self.peaks, self.shape)
        residual = problem.signal - problem.response.T @ curves
        residual += problem.mixing * curves.sum(axis=0)
        left, right = self.unknowns[-LINE:]
        along = np.arange(problem.time.size) / max(problem.time.size - 1, 1)
        residual[0] -= left + (right - left) * along
        return residual * self.points.usable, curves

    def observe_misfits(self) -> Floats:
        """Four rows with a value for each peak: the two results of `observe_misfit` for the shape,
        and then those for the spectra."""
        residual, curves = self.residuals()
        envelopes = squared_envelopes(self.problem.time, self.peaks, curves)
        found = np.zeros((4, len(curves)))
        found[:2] = observe_misfit(envelopes, residual[0] ** 2, self.points.variance)
        if len(residual) > 1:
            chance = (len(residual) - 1) * self.points.contrast_variance
            found[2:] = observe_misfit(envelopes, np.sum(residual[1:] ** 2, axis=0), chance)
        return found

    def reweigh(self, observed: Floats) -> None:
        """Renew the priors and the weights. `observed` is the result of `observe_misfits`."""
        misfit, spectral_misfit = self._usual_misfits()
        importance = self.roles.pick(self.cluster.importance, 1)
        misfit = discount_minor(
            misfit, np.minimum(importance, self.height / (self.height.max() + 1e-300))
        )
        # What is missed around a concealed peak is its neighbours' misfit, and not its own.
        self.misfit = raise_misfit(
            misfit, observed[0] * (self.roles.role != Role.CONCEALED), observed[1]
        )
        self.spectral_misfit = raise_misfit(spectral_misfit, observed[2], observed[3])
        self._set_priors_and_weights()

    def add_tails(self, earlier: Floats) -> None:
        """Add the fitted peaks to `earlier`, beyond the stretch's end, if its cluster goes on."""
        run = self.stretch.run
        if self.stretch.is_cut_short:
            peaks = self.peaks
            time = run.prepared.trace.time
            reach = np.max(peaks[:, APEX] + LAST * np.exp(peaks[:, WIDTH]))
            after = slice(run.points[self.stretch.peaks[-1], 1], np.searchsorted(time, reach))
            curves = draw_peaks(time[after], peaks, self.shape)
            earlier[:, after] += self.problem.response.T @ curves

    def _usual_misfits(self) -> tuple[Floats, Floats]:
        misfit = self.roles.pick(self.cluster.misfit, FIRST_MISFIT)
        return misfit, self.roles.pick(self.cluster.spectral_misfit, UNMATCHED_SPECTRAL_MISFIT)

    def _set_priors_and_weights(self) -> None:
        width = np.exp(self.problem.expected[:, WIDTH])
        variance = find_prior_variance(self.roles, self.cluster, self.points, width, self.unknowns)
        self.problem.precision[:] = 1 / variance
        peaks = self.peaks
        curves = draw_peaks(self.problem.time, peaks, self.shape)
        weigh_points(self.problem, self.points, peaks, curves, self.misfit, self.spectral_misfit)
