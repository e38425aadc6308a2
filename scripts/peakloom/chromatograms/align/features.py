"""The study's feature list."""

from dataclasses import dataclass, replace

import numpy as np

from peakloom.chromatograms.align.listed import Window
from peakloom.chromatograms.align.retention import FINER, USUAL_SCATTER, RetentionModel
from peakloom.chromatograms.align.spectra import FeatureSpectra
from peakloom.core.trace import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Features:
    """The study's features. The arrays have a row for each, and times are in minutes.

    Attributes:
        retention: where each elutes.
        width: its usual width at half height.
        height: its usual height, or 0 for a named compound that no run has shown.
        residual_range: (features, 2) its earliest and its latest apex, less their predicted times.
        tallest: its greatest height.
        prevalence: the share of the panel's runs that showed it, or 1 if that is not known.
        compound: its place among `windows`, or -1.
        hidden: whether no run showed it by an apex or a shoulder of its own.
        windows: where the named compounds elute.
        lead: how far the retention model's clock is ahead of the warps'. The first is the mean
            run's, and the second that of the runs with many peaks, so standards that drift far
            set them apart.
        spectra: the features' spectra, in a diode-array study.
    """

    retention: RetentionModel
    width: Floats
    height: Floats
    residual_range: Floats
    tallest: Floats
    prevalence: Floats
    compound: Ints
    hidden: Bools
    windows: tuple[Window, ...] = ()
    lead: float = 0.0
    spectra: FeatureSpectra | None = None

    def __len__(self) -> int:
        return self.width.size

    @staticmethod
    def of(retention: RetentionModel, width: Floats, height: Floats) -> "Features":
        """Unnamed features that have always been at their predicted times, and equally tall."""
        return Features(
            retention,
            width,
            height,
            residual_range=np.zeros((width.size, 2)),
            tallest=height,
            prevalence=np.ones(width.size),
            compound=np.full(width.size, -1),
            hidden=np.zeros(width.size, bool),
        )

    @staticmethod
    def none() -> "Features":
        """The list of a study without peaks."""
        empty = np.empty(0)
        retention = RetentionModel(np.array([0.0, 1]), 0 * FINER, empty, np.empty((0, 0)), empty)
        return Features.of(retention, empty, empty)

    @property
    def names(self) -> list[str]:
        """Each feature's compound, or empty text."""
        return [self.windows[k].name if k >= 0 else "" for k in self.compound]

    @property
    def is_common(self) -> Bools:
        """Whether most runs show each. Only such a feature is expected where it is out of sight."""
        return self.prevalence > 0.5

    @property
    def is_targeted(self) -> bool:
        """Whether these are a transition's features, whose named compounds alone are reported."""
        return any(window.aim for window in self.windows)

    def take(self, which: np.ndarray) -> "Features":
        """The features that an index array or a mask selects."""
        names = "width", "height", "residual_range", "tallest", "prevalence", "compound", "hidden"
        rows = {name: getattr(self, name)[which] for name in names}
        spectra = self.spectra and self.spectra.take(which)
        return replace(self, retention=self.retention.take(which), spectra=spectra, **rows)

    def with_absent(self, width: float) -> "Features":
        """With a feature for each window that has none, and in order of time."""
        absent = np.setdiff1d(np.arange(len(self.windows)), self.compound)
        centre = np.array([self.windows[k].aimed.centre + self.lead for k in absent])
        more = self.extended(centre, np.full(absent.size, width), np.zeros(absent.size))
        more = replace(more, compound=np.r_[self.compound, absent])
        return more.take(np.argsort(more.retention.centre, kind="stable"))

    def extended(
        self, centre: Floats, width: Floats, height: Floats, hidden: bool = False
    ) -> "Features":
        """With more features, which no run has shown."""
        return replace(
            self,
            retention=self.retention.extended(centre, USUAL_SCATTER * width),
            width=np.r_[self.width, width],
            height=np.r_[self.height, height],
            residual_range=np.pad(self.residual_range, [(0, centre.size), (0, 0)]),
            tallest=np.r_[self.tallest, height],
            prevalence=np.r_[self.prevalence, np.ones(centre.size)],
            compound=np.r_[self.compound, np.full(centre.size, -1)],
            hidden=np.r_[self.hidden, np.full(centre.size, hidden)],
            spectra=self.spectra and self.spectra.extended(centre.size),
        )
