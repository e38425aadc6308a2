"""Divide a run into the stretches that are fitted one at a time, and the features into clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.spectra import FeatureSpectra
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks
from peakloom.core.ranges import reduce_ranges
from peakloom.core.trace import Bools, Floats, Ints

MOST_PEAKS = 10  # the cost of a fit grows with the cube of its peaks
CERTAIN = 10  # times the noise: the limit of quantification
RARE = 0.25  # of a peak: what the rarest feature counts for against that limit
RESOLVED = 0.05  # of the lower peak's height: across so low a valley, shapes hardly matter
CLEAR_VALLEY = 0.2  # of a peak's height: so low a valley leaves its width at half height its own
CLEAR = 0.03  # of a peak's height: noise or misfit above this hides the shape
SLOPE_TO_WIDTH = np.sqrt(8 * np.log(2) / np.e)  # a Gaussian's width over its height over its slope


@dataclass(frozen=True, eq=False)
class MatchedRun:
    """One run as the fit sees it.

    detected: its peaks by valley drop, in order of time.
    peak_of: for each feature, its detected peak or -1.
    predicted: for each feature, its time in this run by the retention model, in minutes.
    lacked: for each feature, whether the run is a standard that is known not to hold it.
    spectra: the features' spectra in a diode-array study.
    """

    prepared: Prepared
    detected: Peaks
    peak_of: Ints
    predicted: Floats
    lacked: Bools
    spectra: FeatureSpectra | None

    @cached_property
    def feature_of(self) -> Ints:
        """For each detected peak, its feature or -1."""
        features = np.full(len(self.detected), -1)
        found = np.flatnonzero(self.peak_of >= 0)
        features[self.peak_of[found]] = found
        return features

    @cached_property
    def points(self) -> Ints:
        """A row for each detected peak: its first point and its last."""
        bounds = np.column_stack([self.detected.start, self.detected.end])
        return np.searchsorted(self.prepared.trace.time, bounds)

    @cached_property
    def valley_ratio(self) -> Floats:
        """Each detected peak's higher valley, over its height."""
        higher = np.maximum(np.append(0, self.valley), np.append(self.valley, 0))
        return np.asarray(higher[: len(self.detected)] / self.detected.height.clip(1e-300))

    @cached_property
    def has_apex(self) -> Bools:
        """Whether each detected peak is beyond doubt: it stands free to half its height, or its top
        is `CERTAIN` times the noise above its valleys. Any other peak counts as a shoulder."""
        height = self.detected.height
        noise = np.hypot(self.prepared.noise.at(height), self.prepared.wander)
        return np.asarray(
            height * (1 - self.valley_ratio) > np.minimum(CERTAIN * noise, height / 2)
        )

    @cached_property
    def is_clear(self) -> Bools:
        """Whether neither noise nor a neighbour hides each detected peak's flanks."""
        noise = np.hypot(self.prepared.noise.floor, self.prepared.wander)
        return (CLEAR * self.detected.height > noise) & (self.valley_ratio < CLEAR_VALLEY)

    @cached_property
    def widths(self) -> Floats:
        """A row for each detected peak, in minutes: its width at half height, and that of a
        Gaussian with its height and its steepest slope."""
        first, last = self.points.T
        rise = np.abs(np.diff(self.prepared.smooth, append=self.prepared.smooth[-1]))
        steepest = reduce_ranges(np.maximum, rise, first, np.maximum(last, first + 1))
        flank = SLOPE_TO_WIDTH * self.detected.height * self.prepared.trace.step
        return np.column_stack([self.detected.width, flank / steepest.clip(1e-300)])

    @cached_property
    def valley(self) -> Floats:
        """The signal's height between each detected peak and the next, and 0 between clusters."""
        touching = self.points[:-1, 1] >= self.points[1:, 0]
        if self.prepared.outline:
            touching &= ~np.isin(self.points[1:, 0], self.prepared.outline.first)
        return np.asarray(touching * self.prepared.smooth[self.points[:-1, 1]].clip(0))

    @cached_property
    def is_parted(self) -> Bools:
        """Whether the valley before each detected peak, and that after the last, is low beside the
        peaks on both of its sides."""
        lower = np.minimum(self.detected.height[:-1], self.detected.height[1:])
        return np.concatenate([[True], self.valley <= CLEAR_VALLEY * lower, [True]])

    @cached_property
    def abuts(self) -> Bools:
        """Whether each detected peak ends its cluster at the very point where the next begins."""
        return np.asarray((self.points[:-1, 1] >= self.points[1:, 0]) & (self.valley <= 0))

    @cached_property
    def clusters(self) -> list[Ints]:
        """The detected peaks of each cluster."""
        if not len(self.detected):
            return []
        return np.split(np.arange(len(self.detected)), np.flatnonzero(self.valley <= 0) + 1)

    @cached_property
    def signal(self) -> Floats:
        """The signal above the baseline, with nothing in its dips."""
        return np.where(self.prepared.dips, 0, self.prepared.corrected)

    @cached_property
    def contrasts(self) -> Floats:
        """The contrasts of the spectra above their baseline, one to a row."""
        if not self.spectra:
            return np.empty((0, self.signal.size))
        net = self.spectra.of(self.prepared)
        return np.asarray((net.scores @ (net.loadings @ self.spectra.basis)).T)

    @cached_property
    def contrast_noise(self) -> float:
        """The standard deviation of a contrast on bare baseline."""
        floor = self.prepared.noise.floor
        level = np.abs(self.prepared.smooth)
        bare = level <= max(np.quantile(level, 0.1), 3 * floor)
        return float(np.sqrt(np.mean(self.contrasts[:, bare] ** 2, axis=1)).max(initial=floor))

    @cached_property
    def point_rows(self) -> Floats:
        """For every point: its time, whether it is saturated or in a dip, the variance of its
        noise, the baseline's standard deviation, the signal, and each contrast."""
        prepared = self.prepared
        spoiled = prepared.clipped | prepared.dips
        variance = prepared.noise.variance(prepared.smooth.clip(0))
        rows = prepared.trace.time, spoiled, variance, prepared.baseline_sd
        return np.vstack([*rows, self.signal, self.contrasts])

    def span(self, peaks: Ints) -> slice:
        """The points from the start of the first of these detected peaks to the end of the last."""
        return slice(self.points[peaks[0], 0], self.points[peaks[-1], 1] + 1)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Detected `peaks` of one cluster of a run that are fitted together.

    `cluster` is the place of their model among the study's, or -1 if none of them is a feature.
    """

    run: MatchedRun
    peaks: Ints
    cluster: int

    @property
    def is_cut_short(self) -> bool:
        """Whether the run's cluster goes on after it."""
        last = self.peaks[-1]
        return bool(last < self.run.valley.size and self.run.valley[last] > 0)


def find_stretches(run: MatchedRun, peaks: Ints, cluster_of: Ints) -> list[Stretch]:
    """Divide the `peaks` of one of a run's clusters wherever their features' model changes.

    `cluster_of` gives each feature's model. Peaks that are no feature stay on their side of the
    lowest valley between two models.
    """
    model = np.append(cluster_of, -1)[run.feature_of[peaks]]
    matched = np.flatnonzero(model >= 0)
    valley = run.valley[peaks[:-1]]
    cuts = [
        left + int(np.argmin(valley[left:right])) + 1
        for left, right in pairwise(matched.tolist())
        if model[left] != model[right]
    ]
    stretches = []
    for first, stop in pairwise([0, *cuts, peaks.size]):
        # Peaks that are no feature may be of any number, and the cost must stay bounded.
        height = run.detected.height[peaks[first:stop]]
        deep = RESOLVED if model[first:stop].max() < 0 else 0
        parts: list[Ints] = [np.arange(height.size)]
        if deep or height.size > 2 * MOST_PEAKS:
            parts = cut_at_valleys(height, valley[first : stop - 1], deep, 2 * MOST_PEAKS)
        for part in parts:
            stretches.append(Stretch(run, peaks[first + part], int(model[first + part].max())))
    return stretches


def group_features(
    runs: Sequence[MatchedRun], features: Features, burials: Sequence[tuple[int, int]]
) -> list[Ints]:
    """The features that overlap, as lists in order of time.

    Heights and valleys are summed over the runs, as if those had been laid on top of each other.
    `burials` is the result of `find_burials`.
    """
    centre = features.retention.centre
    width = features.width
    order = np.argsort(centre, kind="stable")
    rank = np.argsort(order, kind="stable")
    height = np.zeros(centre.size) + features.hidden[order] * features.height[order] * len(runs)
    valley = np.zeros(centre.size - 1)
    sighted = np.mean([run.peak_of[order] >= 0 for run in runs], axis=0)
    for run in runs:
        matched = np.flatnonzero(run.feature_of >= 0)
        height[rank[run.feature_of[matched]]] += run.detected.height[matched].clip(0)
        for left, right in pairwise(matched):
            first, last = sorted(rank[run.feature_of[[left, right]]])
            valley[first:last] += run.valley[left:right].min()
    for feature, host in burials:
        first, last = sorted(rank[[feature, host]])
        valley[first:last] += height[rank[feature]]
    # Features that are too near to show two apexes have no valley, yet overlap most of all.
    merged = np.diff(centre[order]) < np.minimum(width[order][1:], width[order][:-1])
    valley = np.maximum(valley, merged * np.minimum(height[1:], height[:-1]))
    # A rare feature adds little to the cost, and must not force a cut between main peaks.
    parts = cut_at_valleys(height, valley, RESOLVED, MOST_PEAKS, sighted.clip(RARE))
    return [order[part] for part in parts]


def find_burials(runs: Sequence[MatchedRun], features: Features) -> list[tuple[int, int]]:
    """The pairs of a feature and a host whose flank hides it in some run, each pair once."""
    burials = []
    for run in runs:
        level = np.interp(run.predicted, run.prepared.trace.time, run.prepared.smooth)
        buried = (run.peak_of < 0) & (level > features.height) & features.is_common
        for feature in np.flatnonzero(buried).tolist():
            peak = np.searchsorted(run.detected.start, run.predicted[feature]) - 1
            if peak >= 0 and run.feature_of[peak] >= 0:
                burials.append((feature, int(run.feature_of[peak])))
    return list(dict.fromkeys(burials))


def cut_at_valleys(
    height: Floats, valley: Floats, deep: float, most: int, count: Floats | None = None
) -> list[Ints]:
    """Cut a row of peaks at every `deep` valley, and further until no part has over `most` peaks.

    `valley` lies between each peak and the next. It is measured against the tallest peak on its
    lower side, so that a ripple between two peaks does not tie them together. `count` is what each
    peak counts for, if not 1.
    """
    count = np.ones(height.size) if count is None else count
    parts: list[Ints] = []
    pending = np.split(np.arange(height.size), np.flatnonzero(valley <= 0) + 1)[::-1]
    while pending:
        part = pending.pop()
        before = np.maximum.accumulate(height[part])[:-1]
        after = np.maximum.accumulate(height[part][::-1])[::-1][1:]
        ratio = valley[part[:-1]] / np.minimum(before, after).clip(1e-300)
        if count[part].sum() > most or ratio.min(initial=deep) < deep:
            cut = int(ratio.argmin()) + 1
            pending += [part[cut:], part[:cut]]
        else:
            parts.append(part)
    return parts
