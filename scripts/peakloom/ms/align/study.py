"""The study-wide step: filter each run's regions, and match what is left into features."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.method.suitability import SuitedRange, run_figures
from peakloom.core.errors import InputError
from peakloom.core.trace import Ints, Key
from peakloom.io import store
from peakloom.io.messages import shown
from peakloom.ms.align.match import IonList, learn_list, place_run
from peakloom.ms.align.saved import ChannelList, SpectraMethod
from peakloom.ms.align.sieve import Sieve, forest_sieve, labelled, read_labels, train
from peakloom.ms.detect.descriptors import by_rule
from peakloom.ms.records import IonFeatures, IonPeaks, MsRun, Placed, Validation

_KINDS = "centroids", "profile scans"
_TELLING = 3  # peaks: a run with fewer may be taken for either kind


@dataclass(frozen=True, eq=False)
class ExtractionPlan:
    """What was learned, how each run was placed, and how the filter of regions did."""

    method: SpectraMethod
    placed: dict[Key, Placed]
    warps: dict[Key, Warp]

    @property
    def features(self) -> dict[Key, IonFeatures]:
        return self.method.features

    @property
    def validation(self) -> Validation | None:
        return self.method.validation


@dataclass(frozen=True, eq=False)
class _Sieved:
    peaks: IonPeaks
    index: Ints
    regions: int
    profile: bool
    reach: float


def plan_study(
    archives: Sequence[str | Path], labels: str | None, max_shift: float | None
) -> ExtractionPlan:
    """Plan the re-extraction of the runs in `archives`, holding only their peaks in memory."""
    sieve: Sieve = by_rule
    validation = examples = None
    if labels is not None:
        given = read_labels(labels)
        regions = ((key, run.regions) for key, run in store.stream(archives, MsRun))
        examples = labelled(given, regions)
        sieve, validation = train(*examples, len(given), labels)
    runs = {key: _sieved(run, sieve) for key, run in store.stream(archives, MsRun)}
    _check_polarities(runs)
    profile, channels, placed, warps = _kind(runs), [], {}, {}
    for channel in sorted({key.channel for key in runs}):
        keys = sorted(key for key in runs if key.channel == channel)
        shift = max_shift or max(runs[key].reach for key in keys)
        listed = learn_list([runs[key].peaks for key in keys], shift)
        for key in keys:
            placed[key], warps[key] = _placed(listed, runs[key])
        suited = SuitedRange.of(np.array([placed[k].figures for k in keys]), listed.drift.width)
        channels.append(ChannelList(channel, listed, suited, ("",) * len(listed.features)))
    method = SpectraMethod(tuple(channels), profile, examples, validation)
    return ExtractionPlan(method, placed, warps)


def plan_with(method: SpectraMethod, archives: store.Paths) -> ExtractionPlan:
    """Place the runs in `archives` on a saved list, and learn nothing."""
    sieve = forest_sieve(*method.examples) if method.examples else by_rule
    runs = {key: _sieved(run, sieve) for key, run in store.stream(archives, MsRun)}
    lists, plan = {own.channel: own.ions for own in method.channels}, ExtractionPlan(method, {}, {})
    _check_polarities(runs, sorted(lists))
    for key, run in runs.items():
        if len(run.peaks) >= _TELLING and method.profile not in (None, run.profile):
            raise InputError(
                f"Sample {shown(key.sample)} holds {_KINDS[run.profile]} and the saved method is "
                f"for {_KINDS[not run.profile]}. Convert all files the same way."
            )
        plan.placed[key], plan.warps[key] = _placed(lists[key.channel], run)
    return plan


def _placed(listed: IonList, run: _Sieved) -> tuple[Placed, Warp]:
    found, features = place_run(listed, run.peaks), listed.features
    targets, warp = found.targets, found.drift.warp
    seen = np.flatnonzero(np.r_[run.peaks.apex, False][targets.peak[: len(features)]])
    own = run.peaks.take(targets.peak[seen])
    middle = np.median(features.mz) if len(features) else 0.0
    placed = Placed(
        targets=replace(targets, peak=np.r_[run.index, -1][targets.peak]),
        extra=found.extra,
        figures=run_figures(own.rt - features.rt[seen], own.width / features.width[seen]),
        regions=run.regions,
        anchors=found.drift.anchors,
        shift=float(np.median(warp.own - warp.study)),
        mass_shift_ppm=float(found.drift.mass @ [1, middle] * 1e6),
    )
    return placed, warp


def _sieved(run: MsRun, sieve: Sieve) -> _Sieved:
    kept = sieve(run.regions.descriptors)
    index = np.flatnonzero(kept[run.peaks.region])
    reach = max(float(np.ptp(run.time)) / 12, 5 * run.width)
    return _Sieved(run.peaks.take(index), index, int(kept.sum()), run.profile, reach)


def _check_polarities(keys: Iterable[Key], saved: Sequence[str] = ()) -> None:
    """A polarity that was not recorded would otherwise read as compounds that are absent."""
    held = {"The saved method": [name or "unstated" for name in saved]} if saved else {}
    for key in sorted(keys):
        held.setdefault(f"Sample {shown(key.sample)}", []).append(key.channel or "unstated")
    first, *others = held or [""]
    remedy = "Choose one that all have with `channels`, or make a study of each polarity."
    remedy = "Exclude the sample, or remove `saved_method`." if saved else remedy
    for other in others:
        if held[other] != held[first]:
            raise InputError(
                f"{first} has scans of {' and '.join(held[first])} polarity, and "
                f"s{other[1:]} of {' and '.join(held[other])}. {remedy}"
            )


def _kind(runs: Mapping[Key, _Sieved]) -> bool | None:
    """Whether the runs hold profiles, whose summed points are several times their centroids."""
    telling = [key for key in sorted(runs) if len(runs[key].peaks) >= _TELLING]
    example = {runs[key].profile: key.sample for key in telling}
    if len(example) > 1:
        raise InputError(
            f"Sample {shown(example[True])} holds profile scans and sample {shown(example[False])} "
            "centroids, so their areas cannot be compared. Convert all files the same way."
        )
    return next(iter(example), None)
