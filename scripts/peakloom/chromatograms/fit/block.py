"""One stretch of one run, while it is being fitted under its cluster's model."""

from dataclasses import dataclass

import numpy as np

from peakloom.chromatograms.align.spectra import FIRST_SPECTRAL_MISFIT, apex_spectra
from peakloom.chromatograms.fit.least_squares import (
    APEX,
    FORM,
    HEIGHT,
    LINE,
    PER_PEAK,
    WIDTH,
    Problem,
    descend,
    draw_peaks,
    eliminate_unknowns,
    peak_parameters,
)
from peakloom.chromatograms.fit.misfit import (
    ABSORBED,
    observe_misfit,
    raise_misfit,
    squared_envelopes,
    whitening_filter,
)
from peakloom.chromatograms.fit.model import FIRST_MISFIT, ClusterModel
from peakloom.chromatograms.fit.points import BlockPoints, gather_points
from peakloom.chromatograms.fit.roles import Role, assign_roles
from peakloom.chromatograms.fit.shape import SHAPE_TERMS, tabulate_shape
from peakloom.chromatograms.fit.stretches import Stretch
from peakloom.core.trace import Floats

# The degrees of freedom of Student's t for a peak's form, by role. An apex is in plain sight and
# may be far from its feature's form. A peak without one must not stray to mend a neighbour.
STRAYING_DOF = np.array([3.0, 30.0, 1000.0, 3.0])
DETECTION_SD = 0.25  # in widths: how far noise and neighbours move a detected apex
UNMATCHED_SD = np.array([0.3, 0.2, 0.1, 0.15])  # of the form of a peak that is no feature
UNMATCHED_SPECTRAL_MISFIT = 0.2  # its spectrum is read off its apex, neighbours and all
CONCEALED_HEIGHT = 2.0  # the prior sd of a concealed peak's height, over its feature's greatest
MINOR, MINOR_MISFIT = 0.03, 0.1
CORR = 1.5
LOST_FEET = 0.01  # of the tallest peak: a baseline between feet may cut off tails this high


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
        self.stretch = stretch
        self.cluster = cluster
        self.roles = assign_roles(stretch, cluster)
        self.known = np.flatnonzero(self.roles.member >= 0)
        self.members = self.roles.member[self.known]
        self.shape = tabulate_shape(cluster.shape)
        self.points: BlockPoints
        self.problem, self.unknowns = self._set_up(earlier)
        count = len(self.roles)
        self.misfit = np.full(count, FIRST_MISFIT)
        self.spectral_misfit = np.full(count, UNMATCHED_SPECTRAL_MISFIT)
        self.misfit[self.known] = cluster.misfit[self.members].clip(FIRST_MISFIT)
        usual = cluster.spectral_misfit[self.members]
        self.spectral_misfit[self.known] = usual.clip(FIRST_SPECTRAL_MISFIT)
        self.cost = np.inf
        self.set_priors()
        self.set_weights()

    def _set_up(self, earlier: Floats) -> tuple[Problem, Floats]:
        """The problem without its weights and priors, and the unknowns to start from."""
        run = self.stretch.run
        cluster = self.cluster
        roles = self.roles
        count = len(roles)
        detected_apex = run.detected.rt[roles.detected]

        expected = np.zeros((count, PER_PEAK))
        expected[:, APEX] = detected_apex
        expected[:, WIDTH] = np.log(run.detected.width[roles.detected])
        if len(cluster):
            # Overlap widens a peak as detection sees it, so the cluster's width is the better guess.
            usual = np.median(cluster.form[:, 1])
            overlapped = run.valley_ratio[roles.detected] > 0.5
            expected[overlapped, WIDTH] = usual
        expected[self.known, APEX:] = cluster.form[self.members]
        expected[self.known, APEX] += run.predicted[cluster.features[self.members]]
        width = np.exp(expected[:, WIDTH])

        response = np.ones((count, 1 + len(run.contrasts)))
        if run.spectra:
            net = run.spectra.of(run.prepared)
            at_apexes = apex_spectra(run.prepared, net, detected_apex, width)
            response[:, 1:] = at_apexes @ run.spectra.basis
            response[self.known, 1:] = cluster.contrasts[self.members]

        self.points = gather_points(self.stretch, earlier, float(width.min()))
        observed = self.points.observed
        problem = Problem(
            time=self.points.time,
            signal=observed.copy(),
            mixing=np.zeros(observed.shape),
            now=np.zeros(observed.shape),
            before=np.zeros(observed.shape),
            response=response,
            expected=expected,
            precision=np.zeros(PER_PEAK * count + FORM + LINE),
            detected_apex=detected_apex,
            apex_weight=roles.is_detected / (DETECTION_SD * width),
        )

        # A peak starts where it is expected, unless it was detected plainly elsewhere.
        start = np.zeros((count, PER_PEAK))
        away = roles.is_detected * (detected_apex - expected[:, APEX])
        start[:, APEX] = away - np.clip(away, -DETECTION_SD * width, DETECTION_SD * width)
        apex = expected[:, APEX] + start[:, APEX]
        level = np.interp(apex, problem.time, observed[0]).clip(run.prepared.noise.floor)
        crowding = np.exp(-4 * np.log(2) * ((apex[:, None] - apex) / width) ** 2) @ level / level
        start[:, HEIGHT] = level / crowding.clip(1)
        return problem, np.concatenate([start.ravel(), np.zeros(FORM + LINE)])

    @property
    def peaks(self) -> Floats:
        """A row of parameters for each peak."""
        return peak_parameters(self.problem.expected, self.unknowns)

    @property
    def departures(self) -> Floats:
        """Each peak's own part of the unknowns. The height's departure is the height."""
        return self.unknowns[: -FORM - LINE].reshape(-1, PER_PEAK)

    @property
    def units(self) -> Floats:
        """For each peak, the units in which its form's standard deviations are stated."""
        units = np.ones((len(self.roles), FORM))
        units[:, 0] = np.exp(self.problem.expected[:, WIDTH])
        return units

    def adopt(self, cluster: ClusterModel) -> None:
        """Go on under another model of the same features."""
        self.problem.expected[self.known, APEX:] += (cluster.form - self.cluster.form)[self.members]
        self.problem.response[self.known, 1:] = cluster.contrasts[self.members]
        self.shape = tabulate_shape(cluster.shape)
        self.cluster = cluster

    def set_priors(self) -> None:
        """Student's t enters as the normal prior that touches it here (Lange et al. 1989)."""
        role = self.roles.role
        units = self.units
        tallest = self.points.observed[0].max(initial=self.stretch.run.prepared.noise.floor)

        form_sd = np.tile(UNMATCHED_SD, (role.size, 1))
        form_sd[self.known] = self.cluster.peak_sd[self.members]
        dof = STRAYING_DOF[role, None]
        variance = np.empty((role.size, PER_PEAK))
        variance[:, APEX:] = dof * (form_sd * units) ** 2 + self.departures[:, APEX:] ** 2
        variance[:, APEX:] /= dof + 1
        variance[:, HEIGHT] = (100 * tallest) ** 2
        concealed = role == Role.CONCEALED
        greatest = self.cluster.tallest[self.roles.member[concealed]]
        variance[concealed, HEIGHT] = (CONCEALED_HEIGHT * greatest) ** 2

        dof = STRAYING_DOF[Role.APEX]
        run_sd = self.cluster.run_sd * units.min(axis=0)
        run_variance = (dof * run_sd**2 + self.unknowns[-FORM - LINE : -LINE] ** 2) / (dof + 1)
        line_variance = self.points.line_sd**2 + (LOST_FEET * tallest) ** 2
        self.problem.precision[:] = 1 / np.r_[variance.ravel(), run_variance, line_variance]

    def set_weights(self) -> None:
        """Weigh the points for the peaks as they are now, and for their present misfit."""
        problem = self.problem
        points = self.points
        peaks = self.peaks
        envelopes = squared_envelopes(
            problem.time, peaks, draw_peaks(problem.time, peaks, self.shape)
        )
        span = np.maximum(CORR * np.exp(peaks[:, WIDTH]) / points.step, 1)
        variance = self.misfit**2
        slowest = points.slowest + (variance * span) @ envelopes
        fastest = points.fastest + (variance / span) @ envelopes
        problem.now[0], problem.before[0] = whitening_filter(slowest, fastest, points.usable)
        if len(problem.signal) > 1:
            self._weigh_contrasts(envelopes, span)

    def _weigh_contrasts(self, envelopes: Floats, span: Floats) -> None:
        """An error of shape moves the signal and its contrasts together. Taking the signal times
        the local spectrum (`mixing`) off the contrasts removes that, and leaves a far smaller error.
        """
        problem = self.problem
        points = self.points
        contrasts = problem.response[:, 1:]
        of_shape = self.misfit[:, None] ** 2 * envelopes
        mixing = contrasts.T @ of_shape / (of_shape.sum(axis=0) + points.variance)
        apart = np.sum((contrasts[:, :, None] - mixing) ** 2, axis=1)
        left = self.spectral_misfit[:, None] ** 2 * envelopes + apart * of_shape
        slowest = points.contrast_slowest + span @ left
        fastest = points.contrast_fastest + (1 / span) @ left
        problem.now[1:], problem.before[1:] = whitening_filter(slowest, fastest, points.usable)
        problem.mixing[1:] = mixing
        problem.signal[1:] = points.observed[1:] - mixing * points.observed[0]

    def residuals(self) -> tuple[Floats, Floats]:
        """The rows of the problem's residual, and the peaks' curves."""
        problem = self.problem
        curves = draw_peaks(problem.time, self.peaks, self.shape)
        residual = (
            problem.signal - problem.response.T @ curves + problem.mixing * curves.sum(axis=0)
        )
        left, right = self.unknowns[-LINE:]
        residual[0] -= left + (right - left) * np.arange(problem.time.size) / max(
            problem.time.size - 1, 1
        )
        return residual * (self.points.usable > 0), curves

    def observe_misfits(self) -> Floats:
        """The two results of `observe_misfit` for the shape, and then for the spectra."""
        residual, curves = self.residuals()
        envelopes = squared_envelopes(self.problem.time, self.peaks, curves)
        found = np.zeros((4, len(curves)))
        found[:2] = observe_misfit(envelopes, residual[0] ** 2, self.points.variance)
        if len(residual) > 1:
            chance = (len(residual) - 1) * self.points.contrast_variance
            found[2:] = observe_misfit(envelopes, np.sum(residual[1:] ** 2, axis=0), chance)
            found[2] /= ABSORBED
        return found

    def observe_residual(self) -> Floats:
        """Two rows: the mean square of the residual under each peak, and what noise alone would
        give, both over the squared height."""
        observed, chance = self.observe_misfits()[:2]
        return np.array([observed / ABSORBED + chance, chance])

    def reweigh(self, observed: Floats) -> None:
        """Renew the priors and the weights. `observed` is the result of `observe_misfits`."""
        usual = np.full(len(self.roles), FIRST_MISFIT)
        usual[self.known] = self.cluster.misfit[self.members]
        height = self.departures[:, HEIGHT]
        size = height / (height.max() + 1e-300)
        size[self.known] = np.minimum(size[self.known], self.cluster.importance[self.members])
        usual = np.maximum(
            usual, MINOR_MISFIT / (1 + size / MINOR) - MINOR_MISFIT / (1 + 1 / MINOR)
        )
        # What is missed around a concealed peak is its neighbours' misfit, and not its own.
        self.misfit = raise_misfit(usual, observed[0] * self.roles.is_detected, observed[1])
        usual[:] = UNMATCHED_SPECTRAL_MISFIT
        usual[self.known] = self.cluster.spectral_misfit[self.members]
        self.spectral_misfit = raise_misfit(usual, observed[2], observed[3])
        self.set_priors()
        self.set_weights()

    def descend(self, steps: int) -> None:
        self.unknowns, self.cost = descend(self.problem, self.shape, self.unknowns, steps)

    @property
    def shared_columns(self) -> np.ndarray:
        """The entries of `differentiate` for `cluster.shared_places(members)`."""
        if not hasattr(self, "_columns"):
            count = len(self.problem.signal) - 1
            forms = PER_PEAK * self.known[:, None] + APEX + np.arange(FORM)
            shape = self.unknowns.size + np.arange(SHAPE_TERMS)
            contrasts = shape[-1] + 1 + count * self.known[:, None] + np.arange(count)
            self._columns = np.concatenate([forms.ravel(), shape, contrasts.ravel()])
        return self._columns

    def reduce(self, free: bool = False) -> Reduced:
        """A height at zero is held there, unless it is to be `free`, as it must be for its error."""
        columns = self.shared_columns
        return Reduced(
            *eliminate_unknowns(self.problem, self.shape, self.unknowns, columns, not free)
        )

    def add_tails(self, earlier: Floats) -> None:
        """Add the fitted peaks to `earlier`, from the stretch's end to that of its cluster."""
        run = self.stretch.run
        last = self.stretch.peaks[-1]
        if last < run.valley.size and run.valley[last] > 0:
            peaks = self.peaks
            time = run.prepared.trace.time
            reach = np.max(peaks[:, APEX] + 24 * np.exp(peaks[:, WIDTH]))
            after = slice(run.points[last, 1], np.searchsorted(time, reach))
            earlier[:, after] += self.problem.response.T @ draw_peaks(
                time[after], peaks, self.shape
            )
