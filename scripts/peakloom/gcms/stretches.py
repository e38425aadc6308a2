"""Cut the study's time into stretches, and gather each from the runs that show most in it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.preprocess.filters import runs as find_spans
from peakloom.core.trace import Floats, Ints
from peakloom.gcms.compounds import VALLEY
from peakloom.gcms.factorise import IonBlock
from peakloom.gcms.ions import NOISE_LIMIT, IonRun, subtract_background

POINTS_PER_WIDTH = 6  # of the grid: finer scans are averaged, which lowers their noise
MARGIN_WIDTHS = 2  # around a stretch, so that a compound at its edge is whole
LONGEST_WIDTHS = 30  # a longer stretch could hold more compounds than are looked for
MOST_CELLS = 30_000_000  # points times ions that are held at a time, at nine bytes each


@dataclass(frozen=True, eq=False)
class StudyGrid:
    """The study's runs, which are loaded one at a time and put on one grid.

    Attributes:
        load: gives a sample's scans.
        warps: each sample's map onto the study's clock.
        time: (points,) evenly spaced minutes on that clock.
        width: the typical peak width, in minutes.
        masses: one more than the highest m/z.
    """

    load: Callable[[str], IonRun]
    warps: Mapping[str, Warp]
    time: Floats
    width: float
    masses: int

    @property
    def points_per_width(self) -> float:
        return float(self.width / (self.time[1] - self.time[0]))

    def resample(self, sample: str) -> IonBlock:
        """A whole run, as the means of its scans around each point of the grid."""
        run = self.load(sample)
        ions = subtract_background(run, run.to_matrix(self.masses), self.width)
        step = self.time[1] - self.time[0]
        study_time = self.warps[sample].to_study(run.time)
        scans = max(step / run.step, 1)
        averaging = _build_averaging(study_time, self.time, scans)
        net = averaging @ ions.net
        variance = run.find_variance(net + averaging @ ions.background, scans)
        saturated = averaging.astype(bool) @ ions.saturated
        return IonBlock(self.time, net, variance.astype(np.float32), saturated)


@dataclass(frozen=True)
class Region:
    """Compounds with their apex in `core` are found from `window` of the `samples`.

    Both are points of the grid.
    """

    core: slice
    window: slice
    samples: tuple[str, ...]


def plan_stretches(grid: StudyGrid, panel: int) -> list[Region]:
    """Cut at the valleys of what stands above the noise, summed over all ions and runs.

    Each stretch takes the `panel` runs that rise furthest above the median run in it, so that a
    compound of a single run is found in a study of any size.
    """
    samples = list(grid.warps)
    currents = np.array([_sum_clear_ions(grid.resample(sample)) for sample in samples])
    excess = currents - np.median(currents, axis=0)
    margin = int(np.ceil(MARGIN_WIDTHS * grid.points_per_width))
    stretches = []
    for start, stop in _cut_at_valleys(currents.sum(axis=0), grid.points_per_width):
        ranked = np.argsort(-excess[:, start:stop].max(axis=1), kind="stable")
        chosen = tuple(samples[i] for i in np.sort(ranked[:panel]))
        window = slice(max(start - margin, 0), min(stop + margin, grid.time.size))
        stretches.append(Region(slice(start, stop), window, chosen))
    return stretches


def gather_blocks(grid: StudyGrid, stretches: Sequence[Region]) -> Iterator[IonBlock]:
    """Each stretch's block in turn. The runs are read once for as many as memory holds."""
    cells = [len(one.samples) * grid.time[one.window].size * grid.masses for one in stretches]
    batch_of = np.cumsum(cells) // MOST_CELLS
    for batch in np.unique(batch_of):
        wanted = [stretches[k] for k in np.flatnonzero(batch_of == batch).tolist()]
        parts: list[list[tuple[np.ndarray, ...]]] = [[] for _ in wanted]
        for sample in sorted({sample for stretch in wanted for sample in stretch.samples}):
            run = grid.resample(sample)
            for stretch, held in zip(wanted, parts, strict=True):
                if sample in stretch.samples:
                    arrays = (run.net, run.variance, run.saturated)
                    held.append(tuple(array[stretch.window].copy() for array in arrays))
        for stretch in wanted:
            joined = map(np.concatenate, zip(*parts.pop(0), strict=True))
            yield IonBlock(grid.time[stretch.window], *joined)


def _build_averaging(time: Floats, grid: Floats, scans: float) -> "scipy.sparse.csr_array":
    """(points, scans) weights. A point is the mean of evenly spaced readings across its step, each
    between two scans. It has none where the run has no scans."""
    count = int(np.ceil(scans - 1e-6))
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * (grid[1] - grid[0])
    place = np.interp(grid[:, None] + offsets, time, np.arange(time.size), -1, -1).ravel()
    point = np.repeat(np.arange(grid.size), count)[place >= 0]
    place = place[place >= 0]
    before: Ints = np.minimum(place.astype(int), time.size - 2)
    weights = (np.r_[before + 1 - place, place - before] / count).astype(np.float32)
    cells = (np.r_[point, point], np.r_[before, before + 1])
    return scipy.sparse.csr_array((weights, cells), (grid.size, time.size))


def _sum_clear_ions(run: IonBlock) -> Floats:
    return np.asarray((run.net - 2 * NOISE_LIMIT * np.sqrt(run.variance)).clip(0).sum(axis=1))


def _cut_at_valleys(current: Floats, width: float) -> Iterator[tuple[int, int]]:
    """The first point and the stop of each stretch. `width` is in points."""
    for start, stop in find_spans(current > 0):
        part = np.pad(current[start:stop], 1)
        apexes = scipy.signal.find_peaks(part, prominence=(1 - VALLEY) * part)[0]
        valleys = [start + a + int(part[a:b].argmin()) - 1 for a, b in pairwise(apexes.tolist())]
        for first, last in pairwise([start, *valleys, stop]):
            count = int(np.ceil((last - first) / (LONGEST_WIDTHS * width)))
            yield from pairwise(np.linspace(first, last, count + 1).astype(int).tolist())
