"""What is learned from the study, and what it says about any one trace."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.align.features import Features
from peakloom.align.retention import Prediction
from peakloom.preprocess.prepared import Prepared
from peakloom.studyfit.curves import APEX, AREA, TAIL, WIDTH
from peakloom.studyfit.data import Data
from peakloom.studyfit.problem import Prior, State, System, Weighting
from peakloom.studyfit.residuals import halo
from peakloom.studyfit.shapes import MAX_TAIL, U, shape_at, shape_table
from peakloom.trace import Bools, Floats, Trace

KNOT_SPACING = 3  # peak widths


@dataclass(frozen=True, eq=False)
class Spreads:
    """How much things vary, as learned standard deviations. Pairs are (log width, tail).

    `compound` is a compound's departure from the trend along the run, `injection` a peak's from its
    compound, and `run` what all peaks of a run share. `correction` is the size of the shape's
    correction, and `bend` that of the baseline's second differences, in multiples of the noise.
    """

    compound: Floats
    injection: Floats
    run: Floats
    correction: float
    bend: float


@dataclass(frozen=True, eq=False)
class StudyModel:
    """`form` and `trend` hold each feature's (log width, tail): its own, and as its time suggests.

    `freedom` is how far the two may differ; if `tied`, overlapping features have none.
    `correction` weighs the modes of the shared shape. The columns of `doubt` are random errors of
    the size that `form` and `correction` may have. `rejected` holds the times of features that
    were tried and dropped. `width` is the typical peak width in minutes.
    """

    features: Features
    form: Floats
    trend: Floats
    freedom: Floats
    tied: bool
    correction: Floats
    spreads: Spreads
    doubt: Floats
    rejected: Floats
    width: float

    def take(self, which: np.ndarray) -> "StudyModel":
        return replace(
            self,
            features=self.features.take(which),
            form=self.form[which],
            trend=self.trend[which],
            freedom=self.freedom[which],
        )

    def extended(self, centre: Floats, area: Floats) -> "StudyModel":
        """With more features, of the form that their times suggest."""
        form, old = self.form_at(centre), self.features
        width = np.exp(form[:, 0])
        retention = old.retention.extended(centre, 0.15 * width)
        return replace(
            self,
            features=Features(retention, np.r_[old.width, width], np.r_[old.height, area / width]),
            form=np.vstack([self.form, form]),
            trend=np.vstack([self.trend, form]),
            freedom=np.vstack([self.freedom, np.tile(self.spreads.compound, (centre.size, 1))]),
        )

    def form_at(self, time: Floats) -> Floats:
        """The (log width, tail) to expect of a new compound."""
        centre = self.features.retention.centre
        if not centre.size:
            return np.tile([np.log(self.width), 1.0], (time.size, 1))
        order = np.argsort(centre)
        return np.column_stack(
            [np.interp(time, centre[order], side[order]) for side in self.trend.T]
        )

    def still_open(self, time: Floats, tried: Floats | Sequence[float], within: float) -> Bools:
        """Where fewer than two of the places `tried` lie `within` so many peak widths."""
        reach = within * np.exp(self.form_at(time)[:, :1])
        return np.asarray(np.sum(np.abs(time[:, None] - tried) < reach, axis=1) < 2)

    def prior(self, expected: Prediction, bend: Floats, offset: Floats, tallest: float) -> Prior:
        """`offset` is the run's own (log width, tail); `tallest` only sets the scale of areas."""
        mean, sd = np.zeros((2, len(self.form), 4))
        mean[:, APEX], sd[:, APEX] = expected.mean, expected.sd
        mean[:, WIDTH:], sd[:, WIDTH:] = self.form + offset, self.spreads.injection
        sd[:, AREA] = 30 * tallest * np.exp(self.form[:, 0])
        return Prior(mean, sd, bend)


def start(prepared: Prepared, model: StudyModel, expected: Prediction) -> System:
    """A trace's problem, with the peaks where they are expected and of the height seen there."""
    data = Data.of(prepared, KNOT_SPACING * model.width)
    knots = data.anchor.size
    bend = np.full(knots - 2, model.spreads.bend * prepared.noise.floor)
    prior = model.prior(expected, bend, np.zeros(2), tallest(prepared))
    peaks = prior.mean.copy()
    height = np.interp(expected.mean, data.time, prepared.smooth, 0, 0)
    peaks[:, AREA] = 0.7 * np.maximum(height, 0) * np.exp(peaks[:, WIDTH])
    peaks[:, TAIL] = np.clip(peaks[:, TAIL], -MAX_TAIL, MAX_TAIL)
    # Until the shapes are right, the misfit under a peak is larger than its noise.
    noise = replace(
        prepared.noise,
        proportional=max(prepared.noise.proportional, 0.03),
        correlation=min(prepared.noise.correlation, 0.5),
    )
    level, extra = np.maximum(prepared.smooth, 0), 0.02 * halo(data.time, peaks)
    state = State(peaks, data.anchor, Weighting(data.trust, noise, level, 0.0, extra))
    return System(data, prior, state, shape_table(model.correction))


def tallest(prepared: Prepared) -> float:
    return max(float(prepared.smooth.max()), 10 * prepared.noise.floor)


def learned_shape(model: StudyModel, rt: float) -> Trace | None:
    """The study's peak shape at one retention time, with unit area and its apex at time 0."""
    if not model.doubt.size:
        return None
    log_width, tail = model.form_at(np.array([rt]))[0]
    shape, width = shape_at(shape_table(model.correction), tail), np.exp(log_width)
    return Trace((U - U[shape.argmax()]) * width, shape / width)
