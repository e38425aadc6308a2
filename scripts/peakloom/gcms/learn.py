"""Find a study's compounds from the ions of all its runs together."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.plan import MAX_SHIFT, AlignSettings, Plan, plan_alignment
from peakloom.chromatograms.align.warp import Warp
from peakloom.core.trace import Floats
from peakloom.gcms.compounds import FoundCompound, find_compounds
from peakloom.gcms.drift import ALIKE, Landmarks, choose_landmarks, find_warp
from peakloom.gcms.ions import IonRun, compare_spectra
from peakloom.gcms.scans import RunOutline
from peakloom.gcms.stretches import POINTS_PER_WIDTH, StudyGrid, gather_blocks, plan_stretches

SLACK = 0.5  # peak widths: how far two stretches may disagree on one compound's apex


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """All that is needed to measure one more run.

    Attributes:
        compounds: in order of time.
        landmarks: the peaks that put a run on the study's clock.
        width: the typical peak width, in minutes.
        max_shift: the largest shift of a run, in minutes. It is 0 if runs are not aligned.
    """

    compounds: tuple[FoundCompound, ...]
    landmarks: Landmarks
    width: float
    max_shift: float

    @cached_property
    def spectra(self) -> Floats:
        """(compounds, masses), with m/z as the column's number. Each row sums to 1."""
        spectra = [one.spectrum for one in self.compounds]
        return np.array(spectra) if spectra else np.empty((0, self.landmarks.spectra.shape[1]))

    @cached_property
    def quantified_shares(self) -> Floats:
        """(compounds,) the share of each one's ion current that its quantifying ion carries."""
        return np.array([one.spectrum[one.quantifier] for one in self.compounds])

    @cached_property
    def extents(self) -> Floats:
        """(compounds, 2) where each may elute, in minutes: its extent and a width on each side."""
        margins = np.outer(self.features.width, [-1, 1])
        return np.asarray(np.array([one.extent for one in self.compounds]) + margins)

    @property
    def estimates(self) -> dict[str, float]:
        """What was estimated from the data in place of settings, for the record."""
        return {"peak_width_min": round(self.width, 5), "max_shift_min": round(self.max_shift, 4)}

    @cached_property
    def features(self) -> Features:
        """The compounds as `chromatograms` knows them."""
        rows = np.reshape([(one.rt, one.width, one.height) for one in self.compounds], (-1, 3))
        return Features.none().extended(*rows.T)

    def find_warp(self, landmarks: Landmarks) -> Warp:
        """The map onto the study's clock of the run that has these landmarks."""
        return find_warp(landmarks, self.landmarks, self.width, self.max_shift)


def learn_compounds(
    outlines: Iterable[tuple[str, RunOutline]],
    load: Callable[[str], IonRun],
    settings: AlignSettings,
    panel: int,
) -> Deconvolution:
    """Align the runs by their spectra, cut them into stretches, and find each one's compounds.

    Args:
        outlines: each sample's name and outline. There must be at least one.
        load: gives a sample's scans. Only one run's are held at a time.
        settings: the config's `align` section. Its `method`, `reference` and `max_shift` count.
        panel: the most runs from which one stretch is learned.
    """
    landmarks = {}
    widths = {}
    spans = []
    for sample, outline in outlines:
        landmarks[sample] = outline.landmarks
        widths[sample] = outline.total.width
        trace = outline.total.trace
        spans.append((trace.time[0], trace.time[-1], trace.step))
    landmarks = dict(sorted(landmarks.items()))
    with_peaks = [widths[sample] for sample in widths if landmarks[sample].time.size]
    width = float(np.median(with_peaks or list(widths.values())))
    first, last, steps = np.transpose(spans)
    max_shift = (settings.max_shift or MAX_SHIFT * float(last.max())) * (settings.method != "none")
    reference = choose_landmarks(landmarks, settings.reference, width, max_shift)
    model = Deconvolution((), reference, width, max_shift)

    step = max(width / POINTS_PER_WIDTH, float(np.median(steps)))
    grid = StudyGrid(
        load=load,
        warps={sample: model.find_warp(landmarks[sample]) for sample in landmarks},
        time=np.arange(first.min(), last.max(), step),
        width=width,
        masses=max(run.spectra.shape[1] for run in landmarks.values()),
    )
    return replace(model, compounds=_search_stretches(grid, panel))


def plan_total(sample: str, outline: RunOutline, settings: AlignSettings) -> Plan:
    """A method holds a plan of alignment. This one warps nothing, so any run serves for it."""
    unwarped = replace(settings, method="none", reference=sample)
    return plan_alignment({sample: (outline.total, outline.peaks)}, unwarped)


def _search_stretches(grid: StudyGrid, panel: int) -> tuple[FoundCompound, ...]:
    """A compound near a cut is found on both sides. The stretch that it lies deeper in has it."""
    stretches = plan_stretches(grid, panel)
    found = []
    for number, block in enumerate(gather_blocks(grid, stretches)):
        core = grid.time[stretches[number].core]
        for compound in find_compounds(block, grid.width):
            depth = min(compound.rt - core[0], core[-1] - compound.rt)
            if depth > -SLACK * grid.width:
                found.append((depth, number, compound))
    kept: list[tuple[int, FoundCompound]] = []
    for _depth, number, compound in sorted(found, key=lambda entry: -entry[0]):
        if not any(source != number and _is_repeat(compound, other) for source, other in kept):
            kept.append((number, compound))
    return tuple(sorted((compound for _number, compound in kept), key=lambda one: one.rt))


def _is_repeat(compound: FoundCompound, other: FoundCompound) -> bool:
    if abs(compound.rt - other.rt) > 2 * SLACK * max(compound.width, other.width):
        return False
    return bool(compare_spectra(compound.spectrum[None], other.spectrum[None]) > ALIKE)
