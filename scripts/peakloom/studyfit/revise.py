"""Revise the feature list: drop what lacks evidence, and add what the residuals call for."""

import logging
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from peakloom.peaks.table import Peaks
from peakloom.studyfit import search
from peakloom.studyfit.curves import APEX, AREA, WIDTH
from peakloom.studyfit.model import tallest
from peakloom.studyfit.panel import Panel
from peakloom.studyfit.priors import believed
from peakloom.studyfit.problem import System
from peakloom.studyfit.shapes import U, shape_at
from peakloom.studyfit.shared import importance
from peakloom.studyfit.solve import descend, with_areas
from peakloom.trace import Bools, Floats

logger = logging.getLogger(__name__)
# The mean square departure from a fixed ratio that shows a compound beside another, and under it.
IN_STEP = (4, 12)
CALLED_BACK = np.array([0.01, 0.02])
SUPPORTED = 0.7  # of the evidence that adding a feature takes, so that none comes and goes for ever


def unsupported(panel: Panel) -> Bools:
    """The features to drop now. Of two that prop each other up, only the weaker goes."""
    z = np.array([search.scores(system) for system in panel.systems])
    strength = search.evidence(z)
    centre, width = panel.model.features.retention.centre, np.exp(panel.model.form[:, 0])
    seen = [_seen(*trace) for trace in zip(panel.systems, panel.detected, strict=True)]
    strength[np.mean(seen & (z > 1), axis=0) >= 0.5] = np.inf
    weak = np.zeros(centre.size, bool)
    for k in np.argsort(strength):
        near = np.abs(centre - centre[k]) < 1.5 * np.maximum(width, width[k])
        weak[k] = strength[k] < SUPPORTED and (not weak[near].any() or strength[k] < 1e-3)
    return weak


def mere_shape(panel: Panel) -> Bools:
    """Features that are better taken for part of a larger neighbour.

    No trace shows such a feature by itself, and its area keeps in step with the neighbour's.
    """
    model, parts = panel.model, np.zeros(len(panel.model.form), bool)
    if parts.size < 2:
        return parts
    area = np.array([system.state.peaks[:, AREA] for system in panel.systems])
    variance = np.array([search.area_variance(system) for system in panel.systems])
    seen = np.array([_seen(*trace) for trace in zip(panel.systems, panel.detected, strict=True)])
    centre, width = model.features.retention.centre, np.exp(model.form[:, 0])
    mean, table = area.mean(axis=0), panel.systems[0].table
    # Row j, column k: the height of feature j at the apex of feature k.
    under = np.array(
        [
            a / w * np.interp((centre - c) / w, U, shape_at(table, tail))
            for a, c, w, tail in zip(mean, centre, width, model.form[:, 1], strict=True)
        ]
    )
    for k in np.argsort(mean):
        senior = (mean > mean[k]) | (seen.mean(axis=0) > seen[:, k].mean() + 0.5)
        parent = int(np.argmax(under[:, k] * senior))
        gap = abs(centre[k] - centre[parent]) / width[parent]
        close, touching = gap < 0.5, gap < 1 or under[parent, k] > 0.3 * under[k, k]
        # One goes at a time, since the rest must then be fitted anew.
        busy = parts[under[parent] > 0.3 * under[parent, parent]].any()
        if busy or not (senior[parent] and mean[parent] > 0 and touching):
            continue
        shown = seen[:, k] & (seen[:, parent] | ~close)
        share = area[:, k] @ area[:, parent] / (area[:, parent] @ area[:, parent])
        doubt = (
            np.sqrt(variance[:, k])
            + share * np.sqrt(variance[:, parent])
            + 0.02 * area[:, parent] * close
        )
        z = (area[:, k] - share * area[:, parent]) / doubt
        in_step = np.mean(z**2) < IN_STEP[int(gap < 0.2)] and z.max() < search.ALONE
        parts[k] = shown.mean() < 0.25 and in_step
    # Where most peaks are fitted exactly with no such companion, it is a compound after all.
    rare = parts.sum() < 0.2 * importance(model)[~parts].sum()
    return np.zeros_like(parts) if rare and panel.exact() else parts


def _seen(system: System, detected: Peaks) -> Bools:
    """The fitted peaks that are nearest to an apex or shoulder of the trace itself."""
    peaks, seen = system.state.peaks, np.zeros(len(system.state.peaks), bool)
    gap = np.abs(detected.rt[:, None] - peaks[:, APEX]) / np.exp(peaks[:, WIDTH])
    seen[gap.argmin(axis=1)[gap.min(axis=1) < 0.5]] = True
    return seen


def without(panel: Panel, weak: Bools) -> Panel:
    systems = [descend(with_areas(system.keeping(~weak)), 2) for system in panel.systems]
    rejected = np.r_[panel.model.rejected, panel.model.features.retention.centre[weak]]
    return replace(
        panel, systems=systems, model=replace(panel.model.take(~weak), rejected=rejected)
    )


def with_hidden(panel: Panel) -> Panel:
    """Add a feature wherever the residuals call for one, unless it was tried and dropped twice."""
    model, centre = panel.model, panel.model.features.retention.centre
    ends = np.array([system.data.time[[0, -1]] for system in panel.systems])
    times, order = search.trial_times(model, ends.min(), ends.max()), np.argsort(centre)
    form = model.form_at(times)
    shifts = [(system.prior.mean[:, APEX] - centre)[order] for system in panel.systems]
    own = np.array([times + np.interp(times, centre[order], shift) for shift in shifts])
    scans = [search.scan(system, at, form) for system, at in zip(panel.systems, own, strict=True)]
    z, area = np.array(scans).transpose(1, 0, 2)
    # Misfit is alike in all traces. Residuals that differ between them earn a trial more easily.
    varying = search.evidence(2 * (z - z.mean(axis=0)) * (len(z) > 2) * _under_peaks(panel, own))
    # A feature may move before it is dropped, so where it was put counts too.
    fresh = model.still_open(times, model.rejected, 0.4) & model.still_open(times, panel.tried, 0.4)
    # Neighbours widen to cover a hidden peak's mean share, which leaves residuals of both signs.
    upward = np.sum(z.clip(0) ** 2, axis=0) > 0.3 * np.sum(z**2, axis=0)
    new = search.best_places(
        np.maximum(search.evidence(z), varying * (not panel.exact())) * fresh * upward
    )
    if not new:
        return panel
    logger.info("adding features at %s min", times[new].round(3))
    model = model.extended(times[new], np.abs(area[:, new]).max(axis=0))
    # The neighbours' forms were bent to cover the hidden peak, and are called back to the trend.
    gap = np.abs(model.features.retention.centre[:, None] - times[new]) / np.exp(form[new, 0])
    most = np.where((gap < 1.5).any(axis=1, keepdims=True), CALLED_BACK, np.inf)
    model = replace(model, freedom=np.minimum(model.freedom, most))
    systems = []
    for system, prepared, at in zip(panel.systems, panel.prepared, own, strict=True):
        known, sd = believed(system), model.features.retention.scatter[centre.size :]
        expected = replace(known, mean=np.r_[known.mean, at[new]], sd=np.r_[known.sd, sd])
        offset = system.prior.mean[0, WIDTH:] - model.form[0]
        prior = model.prior(expected, system.prior.bend, offset, tallest(prepared))
        systems.append(
            descend(system.adding(prior.mean[centre.size :], prior.sd[centre.size :]), 2)
        )
    return replace(panel, systems=systems, model=model, tried=(*panel.tried, *times[new]))


def _under_peaks(panel: Panel, times: Floats) -> Bools:
    """The places, given on each trace's clock, where the signal is a good part of that nearby."""
    level = np.mean(
        [np.interp(at, s.data.time, s.total) for s, at in zip(panel.systems, times, strict=True)],
        axis=0,
    )
    return np.asarray(level > 0.2 * maximum_filter1d(level, 41))
