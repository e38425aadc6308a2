"""Cut a run with very many peaks into sections, since learning costs the cube of the features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peakloom.align.features import Features
from peakloom.align.retention import fit_retention
from peakloom.align.warp import Warp
from peakloom.peaks.table import Peaks
from peakloom.preprocess.prepared import Prepared
from peakloom.studyfit.curves import APEX
from peakloom.studyfit.model import StudyModel
from peakloom.studyfit.panel import Panel
from peakloom.studyfit.priors import observed
from peakloom.studyfit.shapes import MODES
from peakloom.trace import Floats

MOST_FEATURES, SECTION_FEATURES = 150, 45
MARGIN = 10  # peak widths of the next sections, fitted along so that no tail is left out
Located = tuple[Prepared, Peaks, Warp]


@dataclass(frozen=True)
class Section:
    """It owns the features from `start` to `end` (study time), and sees `margin` further."""

    start: float
    end: float
    margin: float

    def features(self, features: Features) -> Features:
        centre, reach = features.retention.centre, 1.2 * self.margin
        return features.take((centre > self.start - reach) & (centre < self.end + reach))

    def trace(self, prepared: Prepared, peaks: Peaks, warp: Warp) -> Located:
        """A trace that ends short of the section keeps its nearest points, which hold no peaks."""
        time = prepared.trace.time
        ends = warp.to_own(np.clip([self.start - self.margin, self.end + self.margin], -1e9, 1e9))
        first, stop = np.searchsorted(time, ends)
        kept = slice(max(min(first, time.size - 16), 0), max(stop, 16))
        trace = replace(prepared.trace, time=time[kept], signal=prepared.trace.signal[kept])
        parts = ("baseline", "smooth", "clipped", "dips", "steps")
        cut = replace(
            prepared, trace=trace, **{name: getattr(prepared, name)[kept] for name in parts}
        )
        return cut, peaks.take((peaks.rt > ends[0]) & (peaks.rt < ends[1])), warp


def sections(features: Features) -> list[Section]:
    """Sections of about equal numbers of features, which are in order, cut at wide gaps."""
    centre, count = features.retention.centre, len(features) // SECTION_FEATURES
    gaps, cuts = np.diff(centre) / features.width[1:], [0]
    for near in np.linspace(0, centre.size, count + 1)[1:-1].astype(int):
        cuts.append(near - 9 + int(np.argmax(gaps[near - 10 : near + 10])))
    borders = [-np.inf, *((centre[cut - 1] + centre[cut]) / 2 for cut in cuts[1:]), np.inf]
    widths = [float(np.median(part)) for part in np.split(features.width, cuts[1:])]
    return [Section(*ends, MARGIN * w) for ends, w in zip(pairwise(borders), widths, strict=True)]


def joined(parts: Sequence[tuple[Section, Panel, Floats]], lead: int) -> StudyModel:
    """One model from each section's panel and `doubt`. The shape is that of section `lead`."""
    models, doubts, places = [], [], []
    for section, panel, doubt in parts:
        centre = panel.model.features.retention.centre
        own = np.flatnonzero((centre >= section.start) & (centre < section.end))
        own = own[np.argsort(centre[own])]
        models.append(panel.model.take(own))
        doubts.append(doubt[:-MODES].reshape(centre.size, 3, -1)[own].reshape(-1, doubt.shape[1]))
        places.append(np.array([observed(system) for system in panel.systems])[:, :, own, APEX])
    positions, errors = np.concatenate(places, axis=2).transpose(1, 0, 2)
    form = np.vstack([model.form for model in models])
    centre = np.concatenate([model.features.retention.centre for model in models])
    height, width = np.concatenate([model.features.height for model in models]), np.exp(form[:, 0])
    return replace(
        models[lead],
        features=Features(fit_retention(positions, errors, centre, width), width, height),
        form=form,
        trend=np.vstack([model.trend for model in models]),
        freedom=np.vstack([model.freedom for model in models]),
        doubt=np.vstack([*doubts, parts[lead][2][-MODES:]]),
        rejected=np.concatenate([model.rejected for model in models]),
    )
