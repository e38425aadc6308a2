"""What the stages of the mass spectra's branch hand to each other. Times are minutes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from peakloom.core.trace import Bools, Floats, Ints
from peakloom.ms.detect.axis import MasterAxis

UNIT = "counts"
SAME_ION = 2  # masses closer than this many spreads cannot be told apart
# A strong ion cannot vanish for one scan. If it seems to, its centroid has strayed, as happens when
# a detector saturates or a lock mass slips. A centroid of its height is then taken from further.
STRAY_REACH = 7.0  # steps of the master axis
STRAY_RATIO = 2.0  # the most that an ion changes from one scan to the next, but for its feet
STRONG = 10  # times the recording threshold or the noise: such an ion is in every scan


@dataclass(frozen=True, eq=False)
class ArrayTable:
    """A table with an array for each field."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, which: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True, eq=False)
class IonPeaks(ArrayTable):
    """The chromatographic peaks that one run shows by itself.

    `width` is the full width at half height, and `start` and `end` are where the peak falls to a
    hundredth of its height or to a valley. `spread` is the ion peak's standard deviation in m/z.
    `apex` is false for a shoulder. `region` indexes the run's regions.
    """

    mz: Floats
    rt: Floats
    width: Floats
    start: Floats
    end: Floats
    area: Floats
    snr: Floats
    spread: Floats
    apex: Bools
    region: Ints


@dataclass(frozen=True, eq=False)
class Regions(ArrayTable):
    """Regions of interest: the tallest point, the bounds, and `descriptors.NAMES` in columns."""

    mz: Floats
    rt: Floats
    mz_low: Floats
    mz_high: Floats
    start: Floats
    end: Floats
    descriptors: Floats


@dataclass(frozen=True, eq=False)
class Thumbnails(ArrayTable):
    """Small pictures of a random choice of regions, in the order of `draw`.

    Each fills the first `shape` rows (m/z) and columns (time) of its `surface`.
    """

    region: Ints
    draw: Floats
    shape: Ints
    surface: Floats


@dataclass(frozen=True)
class Transformation:
    """One transformation of a run: its name, its settings as text, and the points it left."""

    name: str
    settings: str
    points: int


@dataclass(frozen=True, eq=False)
class MsRun:
    """What was learned from one channel of one file.

    `noise` (of a single point) and `trace_noise` (of an ion trace, which sums an ion peak's points)
    are standard deviations at the axis's nodes. `proportional` is the scan-to-scan noise as a share
    of the signal. `numbers` are the places in the file of the scans at `time`.
    """

    time: Floats
    numbers: Ints
    profile: bool
    width: float
    proportional: float
    axis: MasterAxis
    noise: Floats
    trace_noise: Floats
    peaks: IonPeaks
    regions: Regions
    thumbnails: Thumbnails
    steps: tuple[Transformation, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class IonFeatures(ArrayTable):
    """The study's features in one channel.

    A peak runs from `lead` before `rt` to `trail` after it. `size` is its typical area where seen.
    """

    mz: Floats
    rt: Floats
    width: Floats
    lead: Floats
    trail: Floats
    spread: Floats
    size: Floats


@dataclass(frozen=True, eq=False)
class Targets(ArrayTable):
    """Where to look for each feature in one run, on the run's own scales.

    `peak` indexes the run's peaks, or is -1 where it showed none; `rt` is then a prediction with
    standard deviation `rt_sd`. `ambiguous` marks a peak that could be another feature's.
    """

    mz: Floats
    rt: Floats
    rt_sd: Floats
    peak: Ints
    ambiguous: Bools


@dataclass(frozen=True, eq=False)
class Placed:
    """A run's place in the study: the regions that were kept, and its typical shifts.

    `extra` holds its peaks that the study's list lacks, whose `targets` follow the features'.
    `figures` are those by which a saved method judges it.
    """

    targets: Targets
    extra: IonFeatures
    figures: Floats
    regions: int
    anchors: int
    shift: float
    mass_shift_ppm: float

    def wanted(self, features: IonFeatures) -> IonFeatures:
        """All that is extracted from this run."""
        return IonFeatures.join([features, self.extra])


@dataclass(frozen=True)
class Validation:
    """How the forest did on labels that it had not seen. `lost` labels match no region now."""

    keep: int
    discard: int
    false_negatives: int
    false_positives: int
    lost: int

    @property
    def error(self) -> float:
        return (self.false_negatives + self.false_positives) / (self.keep + self.discard)


@dataclass(frozen=True, eq=False)
class IonTraces(ArrayTable):
    """Some features' ion traces and their own parts of them, at a fixed number of even times."""

    feature: Ints
    time: Floats
    signal: Floats
    fit: Floats


@dataclass(frozen=True, eq=False)
class Extracted(ArrayTable):
    """Each feature as measured in one run, with the box of raw points that it was summed from."""

    rt: Floats
    height: Floats
    area: Floats
    area_se: Floats
    area_limit: Floats
    snr: Floats
    flags: Ints
    mz_low: Floats
    mz_high: Floats
    start: Floats
    end: Floats


@dataclass(frozen=True, eq=False)
class Reextracted:
    """All that re-extraction gives for one run."""

    table: Extracted
    traces: IonTraces
