"""What is learned from the study."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.spectra import FIRST_SPECTRAL_MISFIT
from peakloom.chromatograms.fit.least_squares import FORM, draw_peaks, list_shared
from peakloom.chromatograms.fit.shape import APEX_INDEX, GRID, SHAPE_TERMS, tabulate_shape
from peakloom.core.trace import Bools, Floats, Ints, Trace

# What is assumed until the runs show otherwise. Arrays hold standard deviations of the apex (in
# widths), the log width, the front and the tail.
USUAL_RUN_SD = np.array([0.15, 0.04, 0.04, 0.06])  # of what a cluster's peaks share in one run
USUAL_PLACE_SD = 0.03  # in widths, of one apex beyond that
ASSUMED_FORM_SD = np.array([0.02, 0.02, 0.02, 0.04])  # of a form that was taken from elsewhere
ASSUMED_SHAPE_SD = 0.1  # of the weights of such a shape
ASSUMED_DOUBT = 0.3  # of an overlap that is divided by such a shape
# Of the height: how far a real peak is from any shape that it shares with others. Residuals are
# often far smaller, but only because the fit has bent forms and shares to follow its details.
USUAL_MISFIT = 0.015


@dataclass(frozen=True, eq=False)
class ClusterModel:
    """The features that overlap in the study's runs, and their shape. A long cluster has several.

    All but the last four fields have a row for each of `features`, the places in the study's list.

    form: the apex less the feature's predicted time (min), the log width, the front and the tail.
    place_sd: how far its apex moves against its neighbours' between runs, in widths.
    misfit: the error of the shape, over the height.
    tallest: the greatest height in any run.
    split_off: whether it was split from another during learning, and still bears that one's place.
    concealable: whether it is known to lie beneath a neighbour in runs that do not show it.
    broad: whether it looks like two compounds that could not be divided.
    narrow_widths: its two widths (`widening.py`) in the runs that show it narrowest, or zeros.
    widenings: the numbers of runs in which it is joined by a second compound, and stretched.
    contrasts, spectral_misfit: its spectrum and the error of that. One wavelength has no contrasts.
    overlap_doubt: the share of an overlap that may go to the wrong peak.
    run_sd: how far the form of all the cluster's peaks departs together in one run.
    shape: the weights of `tabulate_shape`.
    covariance: that of the error of `shared`. It is empty if nothing was learned.
    """

    features: Ints
    form: Floats
    place_sd: Floats
    misfit: Floats
    tallest: Floats
    split_off: Bools
    concealable: Bools
    broad: Bools
    narrow_widths: Floats
    widenings: Ints
    contrasts: Floats
    spectral_misfit: Floats
    overlap_doubt: float
    run_sd: Floats
    shape: Floats
    covariance: Floats

    def __len__(self) -> int:
        return self.features.size

    @staticmethod
    def assumed(
        features: Ints, width: Floats, tallest: Floats, contrasts: Floats
    ) -> "ClusterModel":
        """A model that knows only each feature's width in minutes, height and spectrum."""
        count = features.size
        form = np.zeros((count, FORM))
        form[:, 1] = np.log(width)
        return ClusterModel(
            features=features,
            form=form,
            place_sd=np.full(count, USUAL_PLACE_SD),
            misfit=np.full(count, USUAL_MISFIT),
            tallest=tallest,
            split_off=np.zeros(count, bool),
            concealable=np.zeros(count, bool),
            broad=np.zeros(count, bool),
            narrow_widths=np.zeros((count, 2)),
            widenings=np.zeros((count, 2), int),
            contrasts=contrasts,
            spectral_misfit=np.full(count, FIRST_SPECTRAL_MISFIT),
            overlap_doubt=ASSUMED_DOUBT,
            run_sd=USUAL_RUN_SD,
            shape=np.zeros(SHAPE_TERMS),
            covariance=np.empty((0, 0)),
        )

    @property
    def offset(self) -> Floats:
        return self.form[:, 0]

    @property
    def width(self) -> Floats:
        return np.asarray(np.exp(self.form[:, 1]))

    @cached_property
    def importance(self) -> Floats:
        """Each feature's greatest height over that of the cluster."""
        return np.asarray(self.tallest / (self.tallest.max(initial=0) + 1e-300))

    @property
    def shared(self) -> Floats:
        """All that the runs share, as one vector: the forms, the shape and the contrasts."""
        return np.concatenate([self.form.ravel(), self.shape, self.contrasts.ravel()])

    def with_shared(self, shared: Floats) -> "ClusterModel":
        form, shape, contrasts = np.split(shared, [self.form.size, self.form.size + SHAPE_TERMS])
        return replace(
            self,
            form=form.reshape(self.form.shape),
            shape=shape,
            contrasts=contrasts.reshape(self.contrasts.shape),
        )

    def shared_places(self, members: Ints) -> Ints:
        """The places in `shared` of what these features depend on."""
        return list_shared(members, FORM, self.form.size, SHAPE_TERMS, self.contrasts.shape[1])

    def take(self, members: Ints) -> "ClusterModel":
        """These of its features, in this order. One may be taken twice."""
        rows = {name: getattr(self, name)[members] for name in BY_FEATURE}
        places = self.shared_places(members)
        covariance = self.covariance
        if covariance.size:
            covariance = covariance[np.ix_(places, places)]
        return replace(self, covariance=covariance, **rows)

    def with_assumed_errors(self) -> "ClusterModel":
        """For forms and a shape that were not learned from the runs that they are used on."""
        form_sd = np.tile(ASSUMED_FORM_SD, (len(self), 1))
        form_sd[:, 0] *= self.width
        shape_sd = np.full(SHAPE_TERMS, ASSUMED_SHAPE_SD)
        contrast_sd = np.repeat(self.spectral_misfit, self.contrasts.shape[1])
        sd = np.concatenate([form_sd.ravel(), shape_sd, contrast_sd])
        return replace(self, covariance=np.diag(sd**2))

    def draw(self, member: int) -> Trace:
        """One feature's peak, with unit area and its apex at time 0."""
        time = GRID * self.width[member]
        peak = np.array([[1, 0, *self.form[member, 1:]]])
        curve = draw_peaks(time, peak, tabulate_shape(self.shape))[0]
        return Trace(time, curve / np.trapezoid(curve, time))


BY_FEATURE = (
    "features",
    "form",
    "place_sd",
    "misfit",
    "tallest",
    "split_off",
    "concealable",
    "broad",
    "narrow_widths",
    "widenings",
    "contrasts",
    "spectral_misfit",
)


@dataclass(frozen=True, eq=False)
class StudyModel:
    """The study's features, and the models of their `clusters`, which hold each feature once.

    `shape` is the study's usual shape, which serves for peaks that belong to no cluster's model.
    `width` is the typical peak width in minutes.
    """

    features: Features
    clusters: tuple[ClusterModel, ...]
    shape: Floats
    width: float

    def __len__(self) -> int:
        return len(self.features)

    @property
    def centre(self) -> Floats:
        return self.features.retention.centre

    @cached_property
    def cluster_of(self) -> Ints:
        """For each feature, its place in `clusters`."""
        places = np.full(len(self), -1)
        for place, cluster in enumerate(self.clusters):
            places[cluster.features] = place
        return places

    @cached_property
    def form(self) -> Floats:
        """The clusters' forms, with a row for each feature."""
        return self._gather("form", FORM)

    @cached_property
    def narrow_widths(self) -> Floats:
        return self._gather("narrow_widths", 2)

    @cached_property
    def widenings(self) -> Floats:
        return self._gather("widenings", 2)

    def _gather(self, name: str, columns: int) -> Floats:
        rows = np.zeros((len(self), columns))
        for cluster in self.clusters:
            rows[cluster.features] = getattr(cluster, name)
        return rows

    @cached_property
    def half_height_width(self) -> Floats:
        """Each feature's width in minutes. That of a lopsided shape is not quite its form's."""
        width = np.zeros(len(self))
        for cluster in self.clusters:
            for member, feature in enumerate(cluster.features):
                peak = cluster.draw(member)
                half = peak.signal.max() / 2
                rear = slice(None, APEX_INDEX - 1, -1)
                front = slice(APEX_INDEX + 1)
                width[feature] = np.interp(half, peak.signal[rear], peak.time[rear])
                width[feature] -= np.interp(half, peak.signal[front], peak.time[front])
        return width

    def width_at(self, time: Floats) -> Floats:
        """The width in minutes to expect of a new compound, from the features around it."""
        if not len(self):
            return np.full(time.size, self.width)
        order = np.argsort(self.centre, kind="stable")
        log_width = np.log(self.half_height_width)
        return np.asarray(np.exp(np.interp(time, self.centre[order], log_width[order])))

    def draw(self, feature: int) -> Trace | None:
        """A feature's peak, with unit area and its apex at time 0. None if none was learned."""
        cluster = self.clusters[self.cluster_of[feature]]
        if not cluster.covariance.size:
            return None
        return cluster.draw(int(np.argmax(cluster.features == feature)))


def learned_shape(model: StudyModel, rt: float) -> Trace | None:
    """The peak of the feature nearest to a time on the study's clock, as `draw` gives it."""
    if not len(model):
        return None
    return model.draw(int(np.abs(model.centre - rt).argmin()))
