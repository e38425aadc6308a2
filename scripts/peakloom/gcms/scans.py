"""Read a run's scans at unit mass, and estimate its noise, its ceiling and its skew."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.preprocess.filters import weighted_quantile
from peakloom.chromatograms.preprocess.noise import CHI_SQUARE_MEDIAN
from peakloom.chromatograms.preprocess.prepare import MIN_POINTS, PreprocessSettings, prepare
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.errors import InputError
from peakloom.core.peaks import Peaks
from peakloom.core.trace import Floats, Trace
from peakloom.gcms.drift import Landmarks, find_landmarks
from peakloom.gcms.ions import LINEAR_RANGE, IonRun, to_nominal
from peakloom.io.messages import about
from peakloom.io.read import run_name
from peakloom.io.sniff import find_agilent_ms, spectra_format
from peakloom.ms.load.read import read_scans
from peakloom.ms.load.scans import Scan, TimeRange
from peakloom.ms.load.series import sort_scans

UNIT = "counts"
MOST_CELLS = 30_000_000  # scans times masses: a few copies of such a matrix fit in 1 GiB
SAME_READING = 1e-6  # of an intensity: the rounding of single precision
SKEW_PEAKS = 30  # the tallest, which show the skew best
SKEW_IONS = 12  # the strongest of each peak
FEWEST_SKEW_IONS = 5  # fewer do not show how well a line fits them


@dataclass(frozen=True, eq=False)
class RunOutline:
    """A run's total ion current with its peaks, and the spectra of the tallest."""

    total: Prepared
    peaks: Peaks
    landmarks: Landmarks


def read_run(
    path: str | Path, time_range: TimeRange, preprocess: PreprocessSettings, search: DetectSettings
) -> tuple[IonRun, RunOutline]:
    """Read an ANDI-MS, mzML, mzXML or Agilent run. What cannot be used raises `InputError`.

    Args:
        path: the file, or its `.D` folder.
        time_range: the first and the last time to read, in minutes, or None for all.
        preprocess: the config's section, which is applied to the total ion current.
        search: the config's `detect` section, likewise.
    """
    if not (spectra_format(path, untargeted=True) or find_agilent_ms(path)):
        raise InputError(
            f"{path} holds no mass spectra that Peakloom reads. `ms.deconvolve` takes ANDI-MS, "
            "mzML, mzXML, and Agilent's data.ms or its .D folder."
        )
    scans = list(read_scans(path, time_range))
    with about(path):
        return survey_scans(scans, preprocess, search)


def try_reading(
    path: str | Sequence[str],
    time_range: TimeRange,
    preprocess: PreprocessSettings,
    search: DetectSettings,
) -> tuple[IonRun, RunOutline] | str:
    """As `read_run`, but a bad file gives the reason, and so does not cost the others' work."""
    if not isinstance(path, str):
        return f"{run_name(path)}: a run of mass spectra is one file. List only that."
    try:
        return read_run(path, time_range, preprocess, search)
    except InputError as error:
        return str(error)


def survey_scans(
    scans: Sequence[Scan], preprocess: PreprocessSettings, search: DetectSettings
) -> tuple[IonRun, RunOutline]:
    """As `read_run`, for scans that are in memory."""
    scans, notes = _choose_scans(scans)
    counts = np.concatenate([scan.intensity for scan in scans])
    mass = to_nominal(np.concatenate([scan.mz for scan in scans]))
    if len(scans) * (int(mass.max()) + 1) > MOST_CELLS:
        raise InputError(
            f"its {len(scans):,} scans up to m/z {mass.max()} are too many to deconvolve at once. "
            "Set a shorter `time_range`."
        )
    run = IonRun(
        time=np.array([scan.time for scan in scans]),
        starts=np.cumsum([0, *(scan.mz.size for scan in scans)]),
        mass=mass,
        counts=counts,
        threshold=float(np.quantile(counts, 0.01)),
        gain=0.0,
        ceiling=_find_ceiling(counts),
    )
    matrix = run.to_matrix()
    trace = Trace(run.time, matrix.sum(axis=1, dtype=float), unit=UNIT, notes=notes)
    total = prepare(trace, preprocess)
    peaks = detect(total, search)
    run = replace(run, gain=_estimate_gain(matrix, run), skew=_estimate_skew(matrix, run, peaks))
    return run, RunOutline(total, peaks, find_landmarks(matrix, run.time, peaks))


def _choose_scans(scans: Sequence[Scan]) -> tuple[list[Scan], tuple[str, ...]]:
    """The scans in order of time, and notes. Of series that take turns, the fullest is kept."""
    if len({scan.polarity for scan in scans} - {""}) > 1:
        raise InputError(
            "it has scans of both polarities, so it is no electron-impact run. "
            "Take `ms.deconvolve` out of the config."
        )
    if len(scans) < MIN_POINTS or not any(scan.mz.size for scan in scans):
        raise InputError(
            f"it has {len(scans)} scans with {sum(scan.mz.size for scan in scans)} points, too few "
            "for a chromatogram. Check `time_range`, which is in minutes, or leave the file out."
        )
    scans = sorted(scans, key=lambda scan: scan.time)
    found = sort_scans([scan.series for scan in scans], np.array([scan.time for scan in scans]))
    fullest = max(found.channels.values(), key=lambda rows: sum(scans[i].mz.size for i in rows))
    chosen = [scans[i] for i in np.sort(fullest)]
    if (np.diff([scan.time for scan in chosen]) == 0).any():
        raise InputError("it has several scans at one time. Export only its full scans.")
    note = "it holds several series of scans, of which only the fullest is read"
    return chosen, (note,) * (len(found.channels) > 1)


def _find_ceiling(counts: Floats) -> float:
    """The highest intensity if it recurs, or if it fills a converter's 16 or more bits."""
    highest = float(counts.max())
    recurs = np.count_nonzero(counts >= highest * (1 - SAME_READING)) > 2
    bits = np.log2(highest)
    fills = bits > 15 and 0 <= np.ceil(bits) - bits < 1e-3
    return highest if recurs or fills else np.inf


def _estimate_gain(matrix: Floats, run: IonRun) -> float:
    """Counting noise has the variance gain * intensity, and a fourth difference 70 times that.

    Most recorded points belong to the background or to weak ions, so the median is theirs.
    """
    ratios = [np.empty(0)]
    for ion in matrix.T[matrix.any(axis=0)]:
        windows = np.lib.stride_tricks.sliding_window_view(ion, 5)
        # Near the threshold, only the upper half of the noise is recorded.
        windows = windows[(windows.min(axis=1) > 0) & (windows.mean(axis=1) > 2 * run.threshold)]
        ratios.append(np.diff(windows, 4)[:, 0].astype(float) ** 2 / 70 / windows.mean(axis=1))
    joined = np.concatenate(ratios)
    return float(np.median(joined) / CHI_SQUARE_MEDIAN) if joined.size else run.threshold


def _estimate_skew(matrix: Floats, run: IonRun, peaks: Peaks) -> float:
    """A quadrupole reads its masses in turn, so an ion that is read later seems to elute earlier.

    Each tall peak gives the slope of that delay on the mass. The ions of a mixed peak scatter about
    their line, so the slopes' median is weighted by their precision.
    """
    slopes = []
    weights = []
    for j in np.argsort(-peaks.height, kind="stable")[:SKEW_PEAKS]:
        reach = max(peaks.width[j], 2.5 * run.step)
        first, stop = np.searchsorted(run.time, [peaks.rt[j] - reach, peaks.rt[j] + reach])
        top = matrix[first:stop].astype(float)
        if len(top) < 4:
            continue
        rise = np.ptp(top, axis=0) * (top.max(axis=0) < LINEAR_RANGE * run.ceiling)
        masses = np.argsort(-rise, kind="stable")[: min(SKEW_IONS, np.count_nonzero(rise))]
        profile = top[:, masses].sum(axis=1)
        # To first order, a profile p that is read d scans later is p + d p'.
        design = np.column_stack([profile, np.gradient(profile), np.ones(profile.size)])
        share, moved, _level = np.linalg.lstsq(design, top[:, masses])[0]
        used = share > 0
        if used.sum() >= FEWEST_SKEW_IONS:
            delay = moved[used] / share[used]
            line, covariance = np.polyfit(masses[used], delay, 1, w=share[used] ** 0.5, cov=True)
            slopes.append(line[0])
            weights.append(1 / max(covariance[0, 0], 1e-30) ** 0.5)
    if not slopes:
        return 0.0
    # All masses are read within one scan.
    most = 1 / np.ptp(run.mass)
    median = weighted_quantile(np.array(slopes), np.array(weights), 0.5)
    return float(np.clip(median, -most, most))
