"""One trace's penalised least-squares problem: peaks, a spline baseline, and priors on both."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakloom.preprocess.prepared import Noise
from peakloom.studyfit import banded
from peakloom.studyfit.banded import Columns
from peakloom.studyfit.curves import AREA, peak_columns
from peakloom.studyfit.data import Data
from peakloom.studyfit.penalty import Penalty, bend_variance, cost_and_slope, with_curvature
from peakloom.trace import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Prior:
    """Normal priors: on each peak parameter, and on the baseline's second differences (mean 0)."""

    mean: Floats
    sd: Floats
    bend: Floats


@dataclass(frozen=True, eq=False)
class Weighting:
    """How far a fit trusts each point. `level` is the signal that noise is proportional to.

    `misfit` is the error of shape that the residuals show, as a share of the nearby peaks' heights.
    `extra` is the standard deviation allowed for that at each point.
    """

    trust: Floats
    noise: Noise
    level: Floats
    misfit: float
    extra: Floats

    @cached_property
    def weight(self) -> Floats:
        return self.trust / np.sqrt(self.noise.variance(self.level) + self.extra**2)


@dataclass(frozen=True, eq=False)
class State:
    """Where a fit stands."""

    peaks: Floats
    baseline: Floats
    weighting: Weighting


@dataclass(frozen=True, eq=False)
class System:
    """The problem, linearised at `state`. Vectors hold the peaks' parameters, then the knots'."""

    data: Data
    prior: Prior
    state: State
    table: Floats

    @cached_property
    def _curves(self) -> tuple[Columns, Floats]:
        return peak_columns(self.data.time, self.state.peaks, self.table)

    @property
    def total(self) -> Floats:
        return self._curves[1]

    @cached_property
    def residual(self) -> Floats:
        return self.data.signal - self.total - self.data.baseline(self.state.baseline)

    def whiten(self, columns: Columns, out: Floats) -> None:
        """Filter columns into `out`, so that their noise is independent and of size 1."""
        weighting = self.state.weighting
        banded.whiten(columns, weighting.weight, weighting.noise.correlation, out)

    def whitened(self, rows: Floats) -> Floats:
        """The same for whole rows of values along the trace."""
        values, points = np.ravel(rows), self.data.time.size
        offset, out = np.arange(0, values.size, points), np.empty(values.size)
        first = offset * 0
        self.whiten(Columns(first, first + points, offset, values), out)
        return out.reshape(rows.shape)

    @cached_property
    def white(self) -> Floats:
        return self.whitened(self.residual)

    @property
    def bends(self) -> Floats:
        knots = self.state.baseline
        return knots[2:] - 2 * knots[1:-1] + knots[:-2]

    @property
    def _penalty(self) -> Penalty:
        prior, data = self.prior, self.data
        return Penalty(prior.mean, prior.sd, data.anchor, data.leeway, prior.bend)

    @cached_property
    def _penalised(self) -> tuple[float, Floats]:
        return cost_and_slope(self._penalty, self.state.peaks, self.state.baseline)

    @cached_property
    def cost(self) -> float:
        return float(self.white @ self.white) + self._penalised[0]

    @cached_property
    def _jacobian(self) -> tuple[Columns, Ints, Ints]:
        peaks, splines = self._curves[0], self.data.splines
        values = np.empty(peaks.values.size + splines.values.size)
        self.whiten(peaks, values)
        self.whiten(splines, values[peaks.values.size :])
        return banded.merge(peaks, splines, values)

    @property
    def columns(self) -> Columns:
        """The whitened Jacobian, in the order of the banded matrix."""
        return self._jacobian[0]

    @property
    def order(self) -> Ints:
        """The parameters in the order of the banded matrix."""
        return self._jacobian[1]

    @property
    def place(self) -> Ints:
        """Each parameter's row in the banded matrix."""
        return self._jacobian[2]

    @cached_property
    def information(self) -> Floats:
        """The data's part of the normal matrix."""
        knots = self.place[self.state.peaks.size :]
        return banded.gram(self.columns, int((knots[2:] - knots[:-2]).max()) + 1)

    @cached_property
    def band(self) -> Floats:
        """The normal matrix, priors included."""
        return with_curvature(self._penalty, self.information, self.place)

    @cached_property
    def gradient(self) -> Floats:
        """Half the cost's downhill slope."""
        return self.project(self.white[None])[:, 0] - self._penalised[1]

    def project(self, rows: Floats) -> Floats:
        """Parameters by rows: the Jacobian's dot products with whitened rows."""
        return banded.project(self.columns, rows)[self.place]

    @cached_property
    def factor(self) -> Floats:
        return banded.cholesky(self.band)

    def solve(self, factor: Floats, sides: Floats) -> Floats:
        """Solve with a factor of the band. Sides and result are in the parameters' own order."""
        return banded.solve(factor, sides[self.order])[self.place]

    @cached_property
    def inverse(self) -> Floats:
        return banded.inverse_band(self.factor)

    @cached_property
    def variance(self) -> Floats:
        """The posterior variance of each peak parameter."""
        return np.abs(self.inverse[self.place[: self.state.peaks.size], 0]).reshape(-1, 4)

    def covariance(self, first: Ints, second: Ints) -> Floats:
        """Between pairs of parameters; 0 for those too far apart to share the band."""
        low, high = np.sort([self.place[first], self.place[second]], axis=0)
        width = self.inverse.shape[1]
        return np.asarray(
            self.inverse[low, np.minimum(high - low, width - 1)] * (high - low < width)
        )

    @cached_property
    def bend_informed(self) -> Floats:
        """How far the data, and not the prior, decide each second difference: from 0 to 1."""
        variance = bend_variance(self.inverse, self.place[self.state.peaks.size :])
        return np.asarray((1 - variance / self.prior.bend**2).clip(0, 1))

    @cached_property
    def informed(self) -> Floats:
        """The same for each peak parameter."""
        return (1 - self.variance / self.prior.sd**2).clip(0, 1)

    def at(self, state: State) -> "System":
        return System(self.data, self.prior, state, self.table)

    def judged_by(self, prior: Prior, weighting: Weighting) -> "System":
        """With other priors and weights. The peaks have not moved, so their curves are kept."""
        state = State(self.state.peaks, self.state.baseline, weighting)
        system = System(self.data, prior, state, self.table)
        vars(system).update(_curves=self._curves, residual=self.residual)
        return system

    def keeping(self, kept: Bools) -> "System":
        """With only these peaks."""
        prior = Prior(self.prior.mean[kept], self.prior.sd[kept], self.prior.bend)
        return replace(self, prior=prior, state=replace(self.state, peaks=self.state.peaks[kept]))

    def adding(self, mean: Floats, sd: Floats) -> "System":
        """With more peaks, which start at the means of their priors."""
        prior = Prior(
            np.vstack([self.prior.mean, mean]), np.vstack([self.prior.sd, sd]), self.prior.bend
        )
        state = replace(self.state, peaks=np.vstack([self.state.peaks, mean]))
        return replace(self, prior=prior, state=state)

    def component(self, k: int) -> tuple[int, Floats]:
        """Peak `k` with unit area: its first point and its values."""
        first, size, offset, values = self._curves[0]
        column = 4 * k + AREA
        return int(first[column]), values[offset[column] : offset[column] + size[column]]
