"""The study's model around an edit, with features put in and nothing learned again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.chromatograms.align.spectra import apex_spectra
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.fit.broad import BROADEST, find_main_features
from peakloom.chromatograms.fit.misfit import UNMATCHED_SPECTRAL_MISFIT
from peakloom.chromatograms.fit.model import ClusterModel, StudyModel
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.trace import Bools, Floats, Ints

# In peak widths. Nobody reads an apex off a chart more exactly than the first, and a feature that
# held two compounds lies up to the second from the larger of them.
LEAST_PLACE_SD, MOST_PLACE_SD = 0.05, 0.2
NEIGHBOURS = 4  # the median of so many withstands an odd one


def build_edited_model(
    model: StudyModel, free: Ints, adds: Sequence[Edit], times: Floats, prepared: Prepared
) -> StudyModel:
    """A model whose one cluster holds the `free` features, and then one for each of `adds`.

    The added features follow the study's list. `times` holds their apexes on the run's clock.
    """
    centre = np.array([edit.middle for edit in adds])
    gap = np.abs(model.centre + model.form[:, 0] - centre[:, None])
    hosts = (gap < model.half_height_width).any(axis=0)
    width = _find_usual_width(model, centre, hosts)
    level = np.interp(times, prepared.trace.time, prepared.smooth).clip(prepared.noise.floor)
    features = model.features.extended(centre, width, level, hidden=True)
    added = np.arange(len(model), len(features))
    members = np.concatenate([free, added])
    contrasts = np.empty((members.size, 0))
    if spectra := features.spectra:
        spectra.absorbance[added] = apex_spectra(prepared, spectra.of(prepared), times, width)
        spectra.misfit[added] = UNMATCHED_SPECTRAL_MISFIT
        contrasts = spectra.contrasts[members]

    tallest = features.tallest[members]
    cluster = ClusterModel.assumed(members, features.width[members], tallest, contrasts)
    cluster.concealable[:] = True
    cluster.form[: free.size] = model.form[free]
    if spectra:
        cluster.spectral_misfit[:] = spectra.misfit[members]
    stretch = np.array([edit.end - edit.start for edit in adds])
    cluster.place_sd[free.size :] = np.clip(stretch / 4 / width, LEAST_PLACE_SD, MOST_PLACE_SD)

    # A feature that held an added compound was learned as their sum: too wide, and pulled aside.
    for member in np.flatnonzero(hosts[free]):
        usual = np.log(width[gap[:, free[member]].argmin()])
        if cluster.form[member, 1] - usual < np.log(BROADEST):
            cluster.form[member, 1:] = min(usual, cluster.form[member, 1]), 0, 0
            cluster.place_sd[member] = MOST_PLACE_SD
    cluster = replace(cluster, shape=_choose_shape(model, free, hosts))
    return StudyModel(features, (cluster.with_assumed_errors(),), model.shape, model.width)


def _find_usual_width(model: StudyModel, centre: Floats, hosts: Bools) -> Floats:
    """The median width of the main features nearest to each time, apart from the `hosts`."""
    others = np.flatnonzero(find_main_features(model) & ~hosts)
    if not others.size:
        return model.width_at(centre)
    gap = np.abs(model.centre[others] - centre[:, None])
    nearest = others[np.argsort(gap, axis=1, kind="stable")[:, :NEIGHBOURS]]
    return np.asarray(np.exp(np.median(model.form[nearest, 1], axis=1)))


def _choose_shape(model: StudyModel, free: Ints, hosts: Bools) -> Floats:
    """That of the tallest free feature's cluster, unless mainly the hosts taught it."""
    if not free.size:
        return model.shape
    cluster = model.clusters[model.cluster_of[free[model.features.height[free].argmax()]]]
    from_hosts = cluster.importance @ hosts[cluster.features]
    return model.shape if 2 * from_hosts > cluster.importance.sum() else cluster.shape
