"""Learn the study's model: fit a panel of traces together, add and drop features, repeat."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakloom.align.features import Features, match
from peakloom.job import progress
from peakloom.studyfit.joint import eliminate
from peakloom.studyfit.model import Spreads, StudyModel, start
from peakloom.studyfit.panel import Panel, settle, step_together
from peakloom.studyfit.revise import mere_shape, unsupported, with_hidden, without
from peakloom.studyfit.sections import MOST_FEATURES, Located, Section, joined, sections
from peakloom.studyfit.shapes import MODES
from peakloom.studyfit.shared import importance, overlapped, posterior, with_ties
from peakloom.studyfit.solve import with_areas
from peakloom.trace import Floats

logger = logging.getLogger(__name__)
ROUNDS, GROWING_ROUNDS = 9, 6
# Free forms always fit a little better, by bending to the misfit. They must do this much better.
FREEDOM_COST = 2.0
FEATURE_COST = 1.0
FEW = 24  # features: a study this small can afford a second start
DRAWS = 48


def first_model(features: Features, width: float) -> StudyModel:
    """Modest guesses, all of which the data overrule."""
    centre, height = features.retention.centre, features.height
    gap = np.abs(centre[:, None] - centre)
    # A start that is too narrow soon widens, but one that is too wide swallows its neighbours.
    rivals = (gap < 2 * features.width[:, None]) & (height > 0.2 * height[:, None])
    narrow = np.where(rivals, features.width, np.inf).min(axis=1, initial=np.inf)
    form = np.column_stack([np.log(0.8 * narrow), np.full(centre.size, 1.5)])
    near = np.sqrt(height) / (1 + (gap / max(gap.max(initial=0) / 8, 10 * width)) ** 2) ** 3
    trend = near @ form / near.sum(axis=1, keepdims=True)
    spreads = Spreads(
        np.array([0.03, 0.06]), np.array([0.01, 0.03]), np.array([0.02, 0.05]), 0.005, 0.05
    )
    freedom = np.tile(spreads.compound, (centre.size, 1))
    return StudyModel(
        features,
        form,
        trend,
        freedom,
        False,
        np.zeros(MODES),
        spreads,
        np.empty((0, 0)),
        np.empty(0),
        width,
    )


def learn(traces: Sequence[Located], features: Features, width: float, hidden: bool) -> StudyModel:
    """`hidden` allows features that detection did not find."""
    if not len(features):
        return first_model(features, width)
    if len(features) > MOST_FEATURES:
        return _learn_in_sections(traces, features, width, hidden)
    panel = _best_panel(traces, features, width, hidden)
    if not len(panel.model.form):
        return panel.model
    order = np.argsort(panel.model.features.retention.centre)
    rows = np.r_[(3 * order[:, None] + [0, 1, 2]).ravel(), 3 * order.size + np.arange(MODES)]
    return replace(panel.model.take(order), doubt=_doubt(panel)[rows])


def _learn_in_sections(
    traces: Sequence[Located], features: Features, width: float, hidden: bool
) -> StudyModel:
    """The section with the tallest peaks teaches the shape, and the others take it as given."""
    parts = sections(features)
    parts.sort(key=lambda section: -float(np.median(section.features(features).height)))
    done: list[tuple[Section, Panel, Floats]] = []
    for section in progress(parts, len(parts), "learning, section by section"):
        cut, own = [section.trace(*trace) for trace in traces], section.features(features)
        if done:
            lead, model = done[0][1].model, first_model(own, width)
            model = replace(model, tied=lead.tied, correction=lead.correction, spreads=lead.spreads)
            panel = _grow(cut, with_ties(model), hidden, shape_given=True)
        else:
            panel = _best_panel(cut, own, width, hidden)
        if len(panel.model.form):
            done.append((section, panel, _doubt(panel)))
    if not done:
        return panel.model
    in_order = sorted(done, key=lambda part: part[0].start)
    return joined(in_order, [part[0] for part in in_order].index(done[0][0]))


def _best_panel(traces: Sequence[Located], features: Features, width: float, hidden: bool) -> Panel:
    """Fit with a form for each compound and, unless that is exact, with ties; keep the better.

    Among overlapping peaks, free forms can hide a compound or hand one's tail to the next.
    """
    model = first_model(features, width)
    panel = _grow(traces, model, hidden)
    if not len(panel.model.form) or panel.exact() or not overlapped(panel.model).any():
        return panel
    # The free fit often finds compounds that the tied one would have put down to the shape.
    starts = [first_model(panel.model.features, width), *[model] * (len(features) <= FEW)]
    return min(*(_grow(traces, _tied(start), hidden) for start in starts), panel, key=_badness)


def _tied(model: StudyModel) -> StudyModel:
    return with_ties(replace(model, tied=True, spreads=replace(model.spreads, correction=0.08)))


def _badness(panel: Panel) -> float:
    if not len(panel.model.form):
        return np.inf
    # Ties earn their discount only where they come close to explaining the traces.
    cost = 1 / FREEDOM_COST if panel.model.tied and panel.inflation(False) < 10 else 1
    size = importance(panel.model).sum() ** FEATURE_COST
    return float(panel.inflation(False) * size * cost)


def _grow(
    traces: Sequence[Located], model: StudyModel, hidden: bool, shape_given: bool = False
) -> Panel:
    systems = [
        start(p, model, match(peaks, warp, model.features).expected) for p, peaks, warp in traces
    ]
    panel = Panel(
        [t[0] for t in traces],
        [t[1] for t in traces],
        [with_areas(s) for s in systems],
        model,
        shape_given,
    )
    # The free fit gives the EMG every chance first. The tied one goes for the shape at once.
    for step in range(5):
        panel = step_together(
            panel, model.tied and step > 2, free=not model.tied and step in (1, 3)
        )[0]
    for round_ in range(ROUNDS):
        panel = settle(panel, 6 if round_ else 10)
        weak = unsupported(panel) | mere_shape(panel)
        logger.info("round %d: %d features, %d unsupported", round_ + 1, weak.size, weak.sum())
        if weak.all():
            return replace(panel, model=panel.model.take(~weak))
        if weak.any():
            panel = step_together(without(panel, weak), learn_shape=True, free=False)[0]
        grown = with_hidden(panel) if hidden and round_ < GROWING_ROUNDS else panel
        if grown is panel and not weak.any():
            break
        for _step in range(2 if grown is not panel else 0):
            grown = step_together(grown, learn_shape=True, free=False)[0]
        panel = grown
    return settle(panel, 6)


def _doubt(panel: Panel) -> Floats:
    """Columns of random errors whose outer products sum to about the shared vector's covariance."""
    covariance = posterior(eliminate(panel.systems)[0], panel.model, panel.inflation())
    sizes, axes = np.linalg.eigh(covariance)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (sizes.size, DRAWS))
    return np.asarray(axes * np.sqrt(sizes.clip(0)) @ (axes.T @ signs) / np.sqrt(DRAWS))
