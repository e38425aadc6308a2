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
    find_residuals,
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
from peakloom.chromatograms.fit.roles import assign_roles, set_priors
from peakloom.chromatograms.fit.shape import LAST, SHAPE_TERMS, tabulate_shape
from peakloom.chromatograms.fit.start import expect_peaks, guess_unknowns, pose_problem
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Floats, Ints

FIRST_MISFITS = np.array([[USUAL_MISFIT], [FIRST_SPECTRAL_MISFIT]])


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
        self.misfits = np.maximum(self._usual_misfits(), FIRST_MISFITS)
        self._set_priors_and_weights()

    @property
    def misfit(self) -> Floats:
        """That of each peak's shape. The second row of `misfits` is that of its spectrum."""
        return np.asarray(self.misfits[0])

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
        count = len(self.problem.signal) - 1
        known = self.roles.known.tolist()
        shape = range(self.unknowns.size, self.unknowns.size + SHAPE_TERMS)
        forms = [PER_PEAK * k + APEX + j for k in known for j in range(FORM)]
        contrasts = [shape.stop + count * k + j for k in known for j in range(count)]
        return np.array([*forms, *shape, *contrasts])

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
        return find_residuals(self.problem, self.shape, self.unknowns, self.points.usable)

    def observe_misfits(self) -> Floats:
        residual, curves = self.residuals()
        return observe_misfits(self.points, self.peaks, curves, residual)

    def reweigh(self, observed: Floats, least_misfit: float = 0.0) -> None:
        """Renew the priors and the weights. `observed` is the result of `observe_misfits`, and no
        shape is taken to miss by less than `least_misfit`."""
        height = self.height
        importance = self.roles.pick(self.cluster.importance, 1)
        size = np.minimum(importance, height / (height.max() + 1e-300))
        usual = self._usual_misfits()
        usual[0] = np.maximum(usual[0], least_misfit)
        self.misfits = choose_misfits(usual, observed, size, self.roles.is_concealed, MINOR_MISFIT)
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

    def _usual_misfits(self) -> Floats:
        of_shape = self.roles.pick(self.cluster.misfit, USUAL_MISFIT)
        of_spectrum = self.roles.pick(self.cluster.spectral_misfit, UNMATCHED_SPECTRAL_MISFIT)
        return np.array([of_shape, of_spectrum])

    def _set_priors_and_weights(self) -> None:
        set_priors(self.problem, self.roles, self.cluster, self.points, self.unknowns)
        peaks = self.peaks
        curves = draw_peaks(self.problem.time, peaks, self.shape)
        weigh_points(self.problem, self.points, peaks, curves, self.misfits)
