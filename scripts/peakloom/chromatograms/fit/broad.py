"""Features that are plainly wider than those around them, as a merged pair would be."""

from dataclasses import replace

import numpy as np

from peakloom.chromatograms.fit.model import StudyModel
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.core.trace import Bools

# The joint width of two equal peaks over that of one, from 0.4 widths apart until they part.
BROADER, BROADEST = 1.15, 2.2
NEIGHBOURS = 3  # on each side: their median withstands one odd peak
STANDS_OUT = 5  # times the usual step in log width from one feature to the next
MAIN = 0.1  # of a typical peak's height: smaller peaks' widths are too unsure to judge by


def find_main_features(model: StudyModel) -> Bools:
    height = model.features.height
    if not height.any():
        return height > 0
    return np.asarray(height > MAIN * weighted_quantile(height, np.sqrt(height), 0.5))


def mark_broad(model: StudyModel) -> StudyModel:
    """A feature is judged by the wider of its two sides. The first and the last have only one, and
    may be wide from the injection or from their long stay on the column."""
    main = np.flatnonzero(find_main_features(model))
    main = main[np.argsort(model.centre[main] + model.form[main, 0], kind="stable")]
    if main.size <= NEIGHBOURS:
        return model
    log_width = np.log(model.half_height_width[main])
    # The fit ties the widths of overlapping features together, so it cannot tell the usual step.
    seen = np.log(model.features.width[main])
    broad = np.zeros(len(model), bool)
    for k in range(1, main.size - 1):
        sides = log_width[max(k - NEIGHBOURS, 0) : k], log_width[k + 1 : k + 1 + NEIGHBOURS]
        excess = log_width[k] - max(np.median(side) for side in sides)
        if np.log(BROADER) < excess < np.log(BROADEST):
            broad[main[k]] = excess > STANDS_OUT * np.median(np.abs(np.diff(np.delete(seen, k))))
    clusters = [replace(c, broad=c.broad | broad[c.features]) for c in model.clusters]
    return replace(model, clusters=tuple(clusters))
