"""How runs differ in mass and time, learned from ions that can be paired beyond doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.retention import SMOOTH, RetentionModel, fit_retention
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.trace import Bools, Floats, Ints
from peakloom.ms.records import ArrayTable, IonPeaks
from peakloom.ms.spans import near

_ANCHORS = 2000
_MASS_SHIFT = 30e-6  # the most that calibrations are taken to differ
_FEWEST = 3
_TIME_ERROR = 0.03  # of an anchor, in peak widths


@dataclass(frozen=True, eq=False)
class Drift:
    """A run's departure from the study's scales, which are those of the mean run.

    It reads m/z too high by the share `mass[0] + mass[1] * mz`. Beyond its warp, each compound
    moves by its own loadings times `scores`: a change of pH, say, delays bases and hastens acids.
    `anchors` counts those that the run holds.
    """

    warp: Warp
    mass: Floats
    scores: Floats
    anchors: int

    def on_study_scales(self, peaks: IonPeaks) -> IonPeaks:
        rt, start, end = (self.warp.to_study(time) for time in (peaks.rt, peaks.start, peaks.end))
        mz = peaks.mz / (1 + self.mass[0] + self.mass[1] * peaks.mz)
        return replace(peaks, mz=mz, rt=rt, start=start, end=end)

    def to_own_mz(self, mz: Floats) -> Floats:
        return np.asarray(mz * (1 + self.mass[0] + self.mass[1] * mz))


@dataclass(frozen=True, eq=False)
class AnchorIons(ArrayTable):
    """Peaks of the richest run as it shows them, and their masses on the study's scale."""

    mz: Floats
    rt: Floats
    spread: Floats
    study_mz: Floats


@dataclass(frozen=True, eq=False)
class DriftModel:
    """All that is needed to find the drift of one run. `width` is the typical peak width.

    `retention` is of the anchors, and None if they are too few. Its weights have `weight_mean` and
    `weight_sd` over the runs. `rt_sd` (minutes) and `mz_sd` (a share) are the scatter that is left.
    """

    anchors: AnchorIons
    retention: RetentionModel | None
    weight_mean: Floats
    weight_sd: Floats
    rt_sd: float
    mz_sd: float
    width: float
    max_shift: float

    @property
    def loading_sd(self) -> Floats:
        """How the compounds' loadings scatter, for each component that a run has a score of."""
        return self._loading_sd[self._used]

    @property
    def _loading_sd(self) -> Floats:
        loadings = self.retention.loadings if self.retention else np.zeros((1, 0))
        return np.asarray(1.5 * np.sqrt(np.mean(loadings**2, axis=0)).clip(1e-9))

    @property
    def _used(self) -> Bools:
        """A component that moves compounds less than they scatter would only add variance."""
        return self._loading_sd > self.rt_sd

    def drift_of(self, run: IonPeaks) -> Drift:
        mz, rt = _sighted(self.anchors, run, self.max_shift)
        seen, model = ~np.isnan(rt), self.retention
        if model is None:
            still = Warp(np.array([0.0, 1.0]), np.array([0.0, 1.0]), similarity=np.nan)
            return Drift(still, np.zeros(2), np.zeros(0), int(seen.sum()))
        centre = self.anchors.study_mz[seen]
        mass = np.array(_line(centre, mz[seen] / centre - 1))
        errors = np.full(rt.size, _TIME_ERROR * self.width)
        weights = model.predict(rt, errors).weights - self.weight_mean
        study = np.linspace(model.span[0], model.span[1], 200)
        own = np.maximum.accumulate(study + model.drift(study, weights))
        scores = (weights / self.weight_sd)[SMOOTH:][self._used]
        return Drift(Warp(own, study, similarity=np.nan), mass, scores, int(seen.sum()))


def learn_drift(runs: Sequence[IonPeaks], width: float, max_shift: float) -> DriftModel:
    """`width` is the typical peak width.

    An anchor's relative mass error is a resistant line in m/z for each run. Its times follow the
    model of `chromatograms.align.retention`, whose smooth part gives the warps.
    """
    tall = _unrivalled(max(runs, key=len), max_shift)
    tall = tall.take(np.argsort(-tall.snr, kind="stable")[:_ANCHORS])
    anchors = AnchorIons(tall.mz, tall.rt, tall.spread, tall.mz)
    mz, rt = np.stack([_sighted(anchors, run, max_shift) for run in runs], axis=1)
    shared = (~np.isnan(rt)).sum(axis=0) >= max(2, len(runs) / 4)
    anchors, mz, rt = anchors.take(shared), mz[:, shared], rt[:, shared]
    if len(anchors) < _FEWEST:
        none = np.empty(0)
        return DriftModel(anchors, None, none, none, width / 4, 2e-6, width, max_shift)

    centre, seen = np.nanmedian(mz, axis=0), ~np.isnan(rt)
    for _round in range(2):  # The second round undoes the pull of runs that lack an anchor.
        off = mz / centre - 1
        mass = np.array([_line(centre[s], row[s]) for row, s in zip(off, seen, strict=True)])
        mass -= mass.mean(axis=0)
        off -= mass[:, :1] + mass[:, 1:] * centre
        centre = centre * (1 + np.nanmedian(off, axis=0))
    # The median of few runs is one of them, so the middle of the residuals says too little.
    mz_sd = max(float(np.nanquantile(np.abs(off), 0.9)) / 1.3, 0.5e-6)

    errors = np.full(rt.shape, _TIME_ERROR * width)
    model = fit_retention(rt, errors, np.nanmedian(rt, axis=0), np.full(rt.shape[1], width))
    weights = model.predict(rt, errors).weights
    return DriftModel(
        anchors=replace(anchors, study_mz=centre),
        # In the order of memory that a saved method has, since a sum's last digit depends on it.
        retention=replace(model, loadings=np.ascontiguousarray(model.loadings)),
        weight_mean=weights.mean(axis=0),
        weight_sd=weights.std(axis=0).clip(1e-9),
        rt_sd=max(float(np.median(model.scatter)), 0.05 * width),
        mz_sd=mz_sd,
        width=width,
        max_shift=max_shift,
    )


def _sighted(anchors: AnchorIons, run: IonPeaks, max_shift: float) -> Floats:
    """The anchors' m/z and times in one run, as two rows, with NaN where it lacks one."""
    run, found = _unrivalled(run, max_shift), np.full((2, len(anchors)), np.nan)
    anchor, peak = _pairs(anchors, run, max_shift)
    alone = (np.bincount(anchor)[anchor] == 1) & (np.bincount(peak)[peak] == 1)
    found[:, anchor[alone]] = run.mz[peak[alone]], run.rt[peak[alone]]
    return found


def _pairs(one: IonPeaks | AnchorIons, other: IonPeaks, max_shift: float) -> tuple[Ints, Ints]:
    i, j = near(one.mz, np.maximum(_MASS_SHIFT * one.mz, 2 * one.spread), other.mz)
    close = np.abs(one.rt[i] - other.rt[j]) <= max_shift
    return i[close], j[close]


def _unrivalled(run: IonPeaks, max_shift: float) -> IonPeaks:
    """The peaks with no neighbour that another run's peak could be mistaken for."""
    i, j = _pairs(run, run, max_shift)
    rivals = np.bincount(i[(i != j) & (run.area[j] > run.area[i] / 5)], minlength=len(run))
    return run.take(run.apex & (rivals == 0))


def _line(mz: Floats, off: Floats) -> tuple[float, float]:
    """Intercept and slope through the medians of the outer thirds; level if anchors are few."""
    if mz.size < 3:
        return 0.0, 0.0
    slope = 0.0
    if mz.size >= 30 and np.ptp(mz) > 100:
        low, _, high = np.array_split(np.argsort(mz, kind="stable"), 3)
        slope = float(np.median(off[high]) - np.median(off[low]))
        slope /= max(float(np.median(mz[high]) - np.median(mz[low])), 50)
    return float(np.median(off - slope * mz)), slope
