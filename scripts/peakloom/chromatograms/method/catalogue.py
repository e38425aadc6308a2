"""The features as the tables report them: all that is study-wide in a row of areas."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.listed import Window, name_tracks
from peakloom.chromatograms.detect.regions import agreed_bounds
from peakloom.chromatograms.fit.summary import Summary
from peakloom.chromatograms.method.wavelengths import EntrySpectra
from peakloom.core.areas import feature_names
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Bools, Floats, Ints

SAME_PEAK = 0.5  # peak widths


@dataclass(frozen=True, eq=False)
class Catalogue:
    """One channel's entries. The model's features come first, in its order.

    An entry with no `name` is fitted and not reported. `rt`, on the study's clock, and `width` are
    the medians of its found peaks. `area` is their sum over the number of runs. A *rare* entry is
    none of the model's: it takes the unmatched peak nearest to `capture[k, 0]`, if that is within
    `capture[k, 1]`. The others have NaN there.
    """

    name: np.ndarray
    compound: np.ndarray
    rt: Floats
    width: Floats
    area: Floats
    capture: Floats
    front_end: float = -math.inf
    wash_start: float = math.inf
    spectra: EntrySpectra | None = None

    def __len__(self) -> int:
        return self.rt.size

    @property
    def named(self) -> Bools:
        return np.asarray(self.name != "", bool)

    def with_entries(self, rt: Floats, width: Floats, capture: Floats | None = None) -> "Catalogue":
        """With more entries, which have no names yet."""
        empty = np.full(rt.size, "", object)
        capture = np.full((rt.size, 2), np.nan) if capture is None else capture
        return replace(
            self,
            name=np.r_[self.name, empty],
            compound=np.r_[self.compound, empty],
            rt=np.r_[self.rt, rt],
            width=np.r_[self.width, width],
            area=np.r_[self.area, np.zeros(rt.size)],
            capture=np.vstack([self.capture, capture]),
            spectra=self.spectra and self.spectra.extended(rt.size),
        )


def learn_catalogues(
    summaries: Mapping[str, Summary], learned: Mapping[str, Features], chosen: float | None
) -> dict[str, Catalogue]:
    """By channel. An entry is named if some run shows it, or if it is a listed compound.

    `chosen` is the wavelength at which spectra are to be reported, if any.
    """
    catalogues = {}
    for channel, summary in summaries.items():
        features = learned[channel]
        runs = summary.quality
        count = len(features)
        first = Catalogue(
            np.full(count, "", object),
            np.array(features.names, object),
            features.retention.centre,
            features.width,
            np.zeros(count),
            np.full((count, 2), np.nan),
            *agreed_bounds([run.front_end for run in runs], [run.wash_start for run in runs]),
        )
        if spectra := features.spectra:
            entries = EntrySpectra(spectra.wavelength, spectra.absorbance, chosen)
            first = replace(first, spectra=entries)
        catalogues[channel] = completed(first, summary)[0]
    return numbered(catalogues, "F")


def completed(catalogue: Catalogue, summary: Summary) -> tuple[Catalogue, Ints]:
    """With a rare entry for each found peak that has none, tallest first; and each peak's entry.

    Named entries keep their figures. The others take theirs from these runs.
    """
    peaks = summary.peaks
    time = summary.study_rt
    entry = entries_of(catalogue, summary.feature, time, summary.trace)
    while (loose := np.flatnonzero((entry < 0) & peaks.present)).size:
        tallest = loose[[np.argmax(peaks.height[loose])]]
        capture = np.c_[time[tallest], SAME_PEAK * peaks.width[tallest]]
        entry[_captured(capture[0], entry < 0, time, summary.trace)] = len(catalogue)
        catalogue = catalogue.with_entries(time[tallest], peaks.width[tallest], capture)
    rt = catalogue.rt.copy()
    width = catalogue.width.copy()
    area = catalogue.area.copy()
    for k in np.flatnonzero(~catalogue.named):
        if (found := peaks.present & (entry == k)).any():
            # A learned shape's apex can lie a little off the model's own centre.
            rt[k] = np.median(time[found])
            width[k] = np.median(peaks.width[found])
            area[k] = peaks.area[found].sum() / len(summary.quality)
    spectra = catalogue.spectra and catalogue.spectra.completed(summary, entry)
    return replace(catalogue, rt=rt, width=width, area=area, spectra=spectra), entry


def entries_of(catalogue: Catalogue, feature: Ints, time: Floats, trace: Ints) -> Ints:
    """Each peak's entry, or -1. What a trace's peaks get owes nothing to the other traces."""
    entry = feature.copy()
    for k in np.flatnonzero(np.isfinite(catalogue.capture[:, 0])):
        free = (entry < 0) & ~np.isin(trace, trace[entry == k])
        entry[_captured(catalogue.capture[k], free, time, trace)] = k
    return entry


def _captured(capture: Floats, free: Bools, time: Floats, trace: Ints) -> Ints:
    gap = np.abs(time - capture[0])
    near = np.flatnonzero(free & (gap <= capture[1]))
    near = near[np.argsort(gap[near], kind="stable")]
    return np.asarray(near[np.unique(trace[near], return_index=True)[1]])


def numbered(catalogues: Mapping[str, Catalogue], letter: str) -> dict[str, Catalogue]:
    """Name the entries that were found or listed and have no name, by channel and then by time."""
    wanted = sorted(
        (channel, entries.rt[k], k)
        for channel, entries in catalogues.items()
        for k in np.flatnonzero(~entries.named & ((entries.area > 0) | (entries.compound != "")))
    )
    return with_names(catalogues, [(channel, int(k)) for channel, _, k in wanted], letter)


def with_names(
    catalogues: Mapping[str, Catalogue], entries: Sequence[tuple[str, int]], letter: str
) -> dict[str, Catalogue]:
    """Number these entries, each given by its channel and place, in this order."""
    names = {channel: catalogue.name.copy() for channel, catalogue in catalogues.items()}
    taken = {name for column in names.values() for name in column}
    count = len(entries) + sum(name.startswith(letter) for name in taken)
    free = (name for name in feature_names(count, letter) if name not in taken)
    for (channel, k), name in zip(entries, free, strict=False):
        names[channel][k] = name
    return {
        channel: replace(catalogue, name=names[channel])
        for channel, catalogue in catalogues.items()
    }


def relabelled(catalogue: Catalogue, learned: Sequence[Window], now: Sequence[Window]) -> Catalogue:
    """The compounds as they are listed `now`. One that is new, or whose window is not the one that
    was `learned` with, names the largest free feature there. That changes no area."""
    before = {(window.name, window.rt, window.tolerance) for window in learned}
    new = [window for window in now if (window.name, window.rt, window.tolerance) not in before]
    kept = {window.name for window in now} - {window.name for window in new}
    compound = np.array([name if name in kept else "" for name in catalogue.compound], object)
    free = np.flatnonzero(catalogue.named & (compound == ""))
    found = name_tracks(new, catalogue.rt[free], catalogue.area[free])
    compound[free] = np.array([*(window.name for window in new), ""], object)[found]
    return replace(catalogue, compound=compound)


def clear(peaks: Peaks) -> Bools:
    """The peaks that their trace shows by itself, above the limit of quantification."""
    return np.asarray(peaks.present & peaks.seen & (peaks.area > 10 * peaks.area_se))
