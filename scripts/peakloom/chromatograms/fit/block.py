"""One stretch of one run, while it is being fitted under its cluster's model."""

import math
from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.align.spectra import FIRST_SPECTRAL_MISFIT
from peakloom.chromatograms.fit.least_squares import (
    APEX,
    FORM,
    HEIGHT,
    PER_PEAK,
    WIDTH,
    descend,
    draw_peaks,
    eliminate_unknowns,
    find_extent,
    find_residuals,
    list_shared,
    peak_parameters,
)
from peakloom.chromatograms.fit.misfit import (
    MINOR_MISFIT,
    UNMATCHED_SPECTRAL_MISFIT,
    choose_misfits,
    observe_misfits,
    weigh_points,
)
from peakloom.chromatograms.fit.model import USUAL_MISFIT, ClusterModel
from peakloom.chromatograms.fit.points import gather_points
from peakloom.chromatograms.fit.roles import Roles, assign_roles, set_priors
from peakloom.chromatograms.fit.shape import SHAPE_TERMS, tabulate_shape
from peakloom.chromatograms.fit.start import expect_peaks, guess_unknowns, pose_problem
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats, Ints

STEPS = 10  # the most steps for one set of weights
FIRST_MISFITS = np.array([[USUAL_MISFIT], [FIRST_SPECTRAL_MISFIT]])


class Reduced(NamedTuple):
    """The results of `eliminate_unknowns`."""

    matrix: Floats
    follow: Floats
    covariance: Floats
    entries: Floats


class Block:
    """The peaks of a stretch, with their priors, the weights of the points and the `unknowns`.

    `earlier` holds the run's fitted peaks that lie before the stretch, as rows of signal and
    contrasts by the run's points. Their tails are taken off the signal. Without `roles`, the peaks
    get those of `assign_roles`.

    Attributes:
        peaks: a row of parameters for each peak, which follows from the `unknowns`.
        misfits: (2, peaks) the misfit of each one's shape, and that of its spectrum.
        shared_places: the places in the cluster's `shared` vector that the block depends on.
        shared_columns: for each of those, the entry of `differentiate` through which it acts.
    """

    def __init__(
        self, stretch: Stretch, cluster: ClusterModel, earlier: Floats, roles: Roles | None = None
    ) -> None:
        run = stretch.run
        self.stretch = stretch
        self.cluster = cluster
        self.roles = roles or assign_roles(stretch, cluster)
        self.shape = tabulate_shape(cluster.shape)
        expected = expect_peaks(run, cluster, self.roles)
        self.points = gather_points(stretch, earlier, math.exp(min(expected[:, WIDTH].tolist())))
        self.problem = pose_problem(run, cluster, self.roles, expected, self.points)
        self.move_to(guess_unknowns(self.problem, run.prepared.noise.floor))
        self.cost = np.inf
        self.shared_places = cluster.shared_places(self.roles.members)
        self.shared_columns = list_shared(
            self.roles.known, PER_PEAK, self.unknowns.size, SHAPE_TERMS, len(run.contrasts)
        )
        # Until the peaks are in place, they miss by more than their shapes do.
        self.misfits = np.maximum(self._usual_misfits(), FIRST_MISFITS)
        self._set_priors_and_weights()

    @property
    def misfit(self) -> Floats:
        """That of each peak's shape."""
        return np.asarray(self.misfits[0])

    @property
    def height(self) -> Floats:
        return self.peaks[:, HEIGHT]

    def move_to(self, unknowns: Floats) -> None:
        self.unknowns = unknowns
        self.peaks = peak_parameters(self.problem.expected, unknowns)

    def descend(self, steps: int) -> None:
        unknowns, self.cost = descend(self.problem, self.shape, self.unknowns, steps)
        self.move_to(unknowns)

    def settle(self) -> None:
        """Fit under a model that is held fixed: once to find the misfits, and again with them."""
        self.descend(STEPS)
        self.reweigh(self.observe_misfits())
        self.descend(STEPS)

    def reduce(self, hold_zeros: bool = True) -> Reduced:
        """A height at zero must be held there for a step, and be free for its error."""
        columns = self.shared_columns
        return Reduced(
            *eliminate_unknowns(self.problem, self.shape, self.unknowns, columns, hold_zeros)
        )

    def adopt(self, cluster: ClusterModel, unknowns: Floats) -> None:
        """Go on from these `unknowns`, under another model of the same features."""
        roles = self.roles
        _shift_forms(self.problem.expected, roles.member, cluster.form, self.cluster.form)
        if cluster.contrasts.size:
            self.problem.response[roles.known, 1:] = cluster.contrasts[roles.members]
        self.shape = tabulate_shape(cluster.shape)
        self.cluster = cluster
        self.move_to(unknowns)

    def draw(self) -> Floats:
        """The peaks' curves at the block's points, one to a row."""
        return draw_peaks(self.points.time, self.peaks, self.shape)

    def residuals(self) -> tuple[Floats, Floats]:
        """The rows of the problem's residual, and the peaks' curves."""
        return find_residuals(self.problem, self.shape, self.unknowns, self.points.usable)

    def observe_misfits(self) -> Floats:
        residual, curves = self.residuals()
        return observe_misfits(self.points, self.peaks, curves, residual)

    def reweigh(self, observed: Floats, least_misfit: float = 0.0) -> None:
        """Renew the priors and the weights. `observed` is the result of `observe_misfits`, and no
        shape is taken to miss by less than `least_misfit`."""
        self.misfits = choose_misfits(
            self._usual_misfits(),
            observed,
            self.peaks,
            self.roles.pick(self.cluster.importance, 1),
            self.roles.is_concealed,
            float(least_misfit),
            MINOR_MISFIT,
        )
        self._set_priors_and_weights()

    def add_tails(self, earlier: Floats) -> None:
        """Add the fitted peaks to `earlier`, beyond the stretch's end, if its cluster goes on."""
        run = self.stretch.run
        if self.stretch.is_cut_short:
            time = run.prepared.trace.time
            stop = find_extent(time, self.peaks, self.shape)[1]
            after = slice(run.points[self.stretch.peaks[-1], 1], stop)
            curves = draw_peaks(time[after], self.peaks, self.shape)
            earlier[:, after] += self.problem.response.T @ curves

    def _usual_misfits(self) -> Floats:
        of_shape = self.roles.pick(self.cluster.misfit, USUAL_MISFIT)
        of_spectrum = self.roles.pick(self.cluster.spectral_misfit, UNMATCHED_SPECTRAL_MISFIT)
        return np.array([of_shape, of_spectrum])

    def _set_priors_and_weights(self) -> None:
        set_priors(self.problem, self.roles, self.cluster, self.points, self.unknowns)
        weigh_points(self.problem, self.points, self.peaks, self.draw(), self.misfits)


@compiled
def _shift_forms(expected: Floats, member: Ints, form: Floats, former: Floats) -> None:
    """Move what is expected of each feature's peak as its form has moved."""
    for k in range(member.size):
        for j in range(FORM if member[k] >= 0 else 0):
            expected[k, APEX + j] += form[member[k], j] - former[member[k], j]
