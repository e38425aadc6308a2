"""Learn the study's model from a panel of runs, cluster by cluster.

The clearest clusters are fitted first, and give the study's usual shape. Then each cluster is
fitted with that as its prior, in order of time, so that earlier peaks' tails can be taken off.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.fit.broad import mark_broad
from peakloom.chromatograms.fit.hidden import add_hidden
from peakloom.chromatograms.fit.joint import ROUNDS, ClusterFit, ClusterRuns, fit_cluster
from peakloom.chromatograms.fit.mixtures import divide_mixtures
from peakloom.chromatograms.fit.model import ClusterModel, StudyModel
from peakloom.chromatograms.fit.priors import StudyPrior
from peakloom.chromatograms.fit.selection import drop_unsupported
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
from peakloom.chromatograms.fit.stretches import (
    CLEAR,
    RESOLVED,
    MatchedRun,
    Stretch,
    find_burials,
    find_stretches,
    group_features,
)
from peakloom.chromatograms.fit.study_shape import pool_shapes
from peakloom.chromatograms.fit.whole_spectra import complete_spectra
from peakloom.chromatograms.fit.widening import survey_widths
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.trace import Bools, Floats, Ints

TEACHERS = 8  # clusters: further ones hardly change the study's shape
REPLICATES = 3  # runs that must show an overlap before it shapes the fit of the others
TOGETHER = 0.1  # of a feature's sightings: it conceals itself only if it overlapped in so many


def assume_model(features: Features, width: float) -> StudyModel:
    """A model that holds the features and has learned nothing."""
    clusters = [assume_cluster(features, np.array([k])) for k in range(len(features))]
    return StudyModel(features, tuple(clusters), np.zeros(SHAPE_TERMS), width)


def learn_clusters(
    runs: Sequence[MatchedRun], features: Features, width: float, hidden_peaks: bool
) -> StudyModel:
    """Learn every cluster's model.

    Args:
        runs: the panel, each run matched to `features`.
        features: the features that detection proposed. Shoulders that the fit does not bear out
            are dropped.
        width: the typical peak width, in minutes.
        hidden_peaks: whether compounds may be added that no run shows by an apex or a shoulder.
    """
    if not len(features):
        return assume_model(features, width)
    burials = find_burials(runs, features)
    groups = group_features(runs, features, burials)
    buried = np.isin(np.arange(len(features)), [feature for feature, _host in burials])
    overlaps = _count_overlaps(runs)
    # One run alone is no evidence for the others, unless it is half of them.
    least = max(TOGETHER * len(runs), min(2, len(runs) / 2))
    concealable = (overlaps >= least) | buried | bool(features.spectra)
    # Whether a run or two show a shoulder is luck, and the shares of its neighbours in all the
    # other runs must not hang on that. So it is sought there only once the shapes are learned.
    sought_later = concealable & ~buried & (not features.spectra)
    sought_later &= overlaps < min(REPLICATES, len(runs) / 2)
    concealable &= ~sought_later
    starts = [_start_cluster(features, group, runs, concealable[group]) for group in groups]
    evidence = _gather_evidence(runs, features, groups)

    # A targeted study needs a shape only where a named compound is.
    targeted = features.is_targeted
    needed = [not targeted or (features.compound[group] >= 0).any() for group in groups]
    clarity = np.array([_measure_clarity(held.stretches) for held in evidence]) * needed
    teachers = [i for i in np.argsort(-clarity, kind="stable")[:TEACHERS].tolist() if clarity[i]]
    general = pool_shapes([]).prior()
    first_fits = [fit_cluster(evidence[i], starts[i], general, ROUNDS - 1) for i in teachers]
    study = pool_shapes(first_fits)

    clusters = []
    absorbance = []
    for i, start in enumerate(starts):
        prior = study.prior(teachers.index(i) if i in teachers else None)
        start = replace(start, shape=prior.shape_mean)
        if targeted and not (needed[i] and len(start) > 1):
            clusters.append(first_fits[teachers.index(i)].cluster if i in teachers else start)
            continue
        if i in teachers:
            start = first_fits[teachers.index(i)].cluster
        elif not evidence[i].stretches or (len(start) == 1 and _is_plain(evidence[i].stretches)):
            clusters.append(start)
            absorbance += [features.spectra.absorbance[start.features]] if features.spectra else []
            continue
        fit = _learn_cluster(evidence[i], start, prior, features, hidden_peaks)
        if fit:
            for block, earlier in zip(fit.blocks, evidence[i].earlier, strict=True):
                block.add_tails(earlier)
            clusters.append(fit.cluster)
            absorbance += [complete_spectra(fit, features.spectra)] if features.spectra else []
    clusters = [
        replace(one, concealable=one.concealable | (sought_later[one.features] & (len(one) > 1)))
        for one in clusters
    ]
    return mark_broad(_assemble(features, clusters, absorbance, study.prior().shape_mean, width))


def _count_overlaps(runs: Sequence[MatchedRun]) -> Ints:
    """(features,) the number of runs that show each overlapping a neighbour."""
    overlapping = [np.append(run.valley_ratio > RESOLVED, False)[run.peak_of] for run in runs]
    return np.asarray(np.sum(overlapping, axis=0))


def _is_plain(stretches: Sequence[Stretch]) -> bool:
    """Whether a lone feature shows an apex somewhere, and is too faint to show a shape."""
    for stretch in stretches:
        run = stretch.run
        if run.detected.height[stretch.peaks].max() * CLEAR > run.prepared.noise.floor:
            return False
    return any(s.run.has_apex[s.peaks].all() for s in stretches)


def _learn_cluster(
    evidence: ClusterRuns,
    start: ClusterModel,
    prior: StudyPrior,
    features: Features,
    hidden: bool,
) -> ClusterFit | None:
    """Fit a cluster, and settle which features it has. None if it has none."""
    fit = drop_unsupported(evidence, fit_cluster(evidence, start, prior), prior, features)
    if not (fit and hidden):
        return fit
    if features.spectra:
        fit = divide_mixtures(evidence, fit, prior, features.spectra)
    # The shape cannot part further what the spectra have parted.
    if fit.cluster.split_off.any():
        return fit
    fit = add_hidden(evidence, fit, prior)
    # A shoulder that a few runs showed may be the very compound that has now been found.
    return drop_unsupported(evidence, fit, prior, features) if fit.cluster.split_off.any() else fit


def assume_cluster(features: Features, group: Ints) -> ClusterModel:
    """A model of these features that knows only what detection saw."""
    spectra = features.spectra
    contrasts = spectra.contrasts[group] if spectra else np.empty((group.size, 0))
    cluster = ClusterModel.assumed(group, features.width[group], features.tallest[group], contrasts)
    return replace(cluster, spectral_misfit=spectra.misfit[group]) if spectra else cluster


def _start_cluster(
    features: Features, group: Ints, runs: Sequence[MatchedRun], concealable: Bools
) -> ClusterModel:
    """Overlap widens a detected peak but hardly flattens its steepest flank, so that gives the
    width to start from."""
    cluster = assume_cluster(features, group)
    form = cluster.form.copy()
    for k, feature in enumerate(group):
        sightings = [(run, run.peak_of[feature]) for run in runs if run.peak_of[feature] >= 0]
        if sightings:
            width = np.array([_measure_width(run, peak) for run, peak in sightings])
            height = np.array([run.detected.height[peak] for run, peak in sightings])
            form[k, 1] = np.log(weighted_quantile(width, np.sqrt(height.clip(1e-300)), 0.3))
    concealable = concealable & (group.size > 1) & (cluster.tallest > 0)
    narrow, widenings = zip(*(survey_widths(runs, feature) for feature in group), strict=True)
    return replace(
        cluster,
        form=form,
        concealable=concealable,
        narrow_widths=np.array(narrow),
        widenings=np.array(widenings),
    )


def _measure_width(run: MatchedRun, peak: int) -> float:
    width, flank_width = run.widths[peak].tolist()
    return float(min(max(flank_width, width / 2), width))


def _gather_evidence(
    runs: Sequence[MatchedRun], features: Features, groups: Sequence[Ints]
) -> list[ClusterRuns]:
    cluster_of = np.zeros(len(features), int)
    for place, group in enumerate(groups):
        cluster_of[group] = place
    stretches: list[list[Stretch]] = [[] for _group in groups]
    earlier: list[list[Floats]] = [[] for _group in groups]
    for run in runs:
        tails = np.zeros((1 + len(run.contrasts), run.signal.size))
        for peaks in run.clusters:
            for stretch in find_stretches(run, peaks, cluster_of):
                if stretch.cluster >= 0:
                    stretches[stretch.cluster].append(stretch)
                    earlier[stretch.cluster].append(tails)
    centre = features.retention.centre
    return [ClusterRuns(*pair, centre) for pair in zip(stretches, earlier, strict=True)]


def _measure_clarity(stretches: Sequence[Stretch]) -> float:
    """How well a cluster shows a shape: by its height over the noise, in many runs."""
    total = 0.0
    for stretch in stretches:
        run = stretch.run
        height = run.detected.height[stretch.peaks].max()
        total += (
            np.log1p(max(height, 0) / np.hypot(run.prepared.noise.floor, run.prepared.wander)) ** 2
        )
    return total


def _assemble(
    features: Features,
    clusters: Sequence[ClusterModel],
    absorbance: Sequence[Floats],
    shape: Floats,
    width: float,
) -> StudyModel:
    """The list of the features that the clusters kept or added, in order of time.

    `absorbance` holds each cluster's spectra, if the study has any.
    """
    if not clusters:
        return StudyModel(features.take(np.empty(0, int)), (), shape, width)
    source = np.concatenate([cluster.features for cluster in clusters])
    split_off = np.concatenate([cluster.split_off for cluster in clusters])
    kept = features.take(source)
    kept = replace(
        kept, hidden=kept.hidden | split_off, compound=np.where(split_off, -1, kept.compound)
    )
    time = kept.retention.centre + np.concatenate([cluster.offset for cluster in clusters])
    if kept.spectra:
        misfit = np.concatenate([cluster.spectral_misfit for cluster in clusters])
        spectra = replace(kept.spectra, absorbance=np.vstack(absorbance), misfit=misfit)
        kept = replace(kept, spectra=spectra)
    order = np.argsort(time, kind="stable")
    place = np.argsort(order, kind="stable")
    ends = np.cumsum([len(cluster) for cluster in clusters])
    kept = kept.take(order)
    renumbered = []
    for cluster, end in zip(clusters, ends, strict=True):
        # The list of features holds the spectra, so that each exists once.
        listed = assume_cluster(kept, place[end - len(cluster) : end])
        names = "features", "split_off", "contrasts", "spectral_misfit"
        renumbered.append(replace(cluster, **{name: getattr(listed, name) for name in names}))
    return StudyModel(kept, tuple(renumbered), shape, width)
