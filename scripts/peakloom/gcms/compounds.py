"""Decide which compounds the profiles of a stretch stand for.

Isomers share one profile, which then has an apex for each. A detector that is not quite linear, or
a tuning that drifts, gives one compound several profiles. A compound has one apex, and ions of its
own.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import scipy

from peakloom.chromatograms.detect.valley import apex_times
from peakloom.core.trace import Floats, Ints
from peakloom.gcms.factorise import (
    IonBlock,
    find_profiles,
    fit_spectra,
    measure_excess,
    measure_unexplained,
)
from peakloom.gcms.ions import MISFIT, NOISE_LIMIT, compare_spectra

VALLEY = 0.75  # of the lower apex: one compound's top is never notched this deeply
TWINS = 0.9  # spectra this alike are told apart only by a valley
SAME_APEX = 0.25  # peak widths
TUNING = 1.25  # the factor by which two ions of one compound may drift apart between runs
FEWEST_IONS = 3  # a spike or a ripple of the background has one or two
IONS_TRIED = 20  # the strongest: if these do not show a compound, weaker ones will not
FOOT = 0.002  # of its height: where a compound is taken to end


@dataclass(frozen=True, eq=False)
class FoundCompound:
    """One compound of the study. Times are minutes on the study's clock.

    Attributes:
        spectrum: (masses,) each ion's share of the compound's ion current.
        quantifier: the m/z at which its areas are given.
        rt: its usual apex.
        width: its usual width at half height.
        height: its usual height, in total ion current.
        apexes: its earliest apex and its latest.
        extent: its earliest start and its latest end.
    """

    spectrum: Floats
    quantifier: int
    rt: float
    width: float
    height: float
    apexes: tuple[float, float]
    extent: tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Elution:
    """A profile in total ion current and its noise, as (runs, points)."""

    values: Floats
    noise: Floats

    @property
    def clear(self) -> Floats:
        """What stands above the noise."""
        return np.asarray((self.values - NOISE_LIMIT * self.noise).clip(0))

    def __add__(self, other: "_Elution") -> "_Elution":
        return _Elution(self.values + other.values, np.hypot(self.noise, other.noise))

    def find_apexes(self) -> Ints:
        """The points at which the sum of the runs has an apex, which may be at either end."""
        total = np.pad(self.clear.sum(axis=0), 1)
        noise = np.pad(self.noise.max(axis=0), 1)
        least = np.maximum((1 - VALLEY) * total, NOISE_LIMIT * noise)
        return np.asarray(scipy.signal.find_peaks(total, prominence=least)[0] - 1)


def find_compounds(block: IonBlock, width: float) -> list[FoundCompound]:
    """The compounds that have their apex within the block. `width` is the typical one, in min."""
    profiles, noise = find_profiles(block)
    shape = (-1, block.time.size)
    columns = zip(profiles.T, noise.T, strict=True)
    whole = [_Elution(values.reshape(shape), sd.reshape(shape)) for values, sd in columns]
    reach = max(SAME_APEX * width / (block.time[1] - block.time[0]), 1)
    pieces = [piece for one in whole for piece in _cut(_remove_echoes(one, whole, reach))]
    while pieces:
        spectra = fit_spectra(block, _stack(pieces))
        if pair := _find_same(pieces, spectra, reach):
            pieces.append(pieces.pop(pair[1]) + pieces.pop(pair[0]))
            continue
        shares = _find_shares(_stack(pieces), spectra)
        selective = enumerate(spectra * (shares > 1 / 2))
        support = [_count_supporting_ions(block, pieces, k, ions) for k, ions in selective]
        if min(support) >= FEWEST_IONS:
            described = (
                _describe(block, *row) for row in zip(pieces, spectra, shares, strict=True)
            )
            return [compound for compound in described if compound]
        del pieces[np.lexsort(([piece.values.max() for piece in pieces], support))[0]]
    return []


def _stack(pieces: list[_Elution]) -> Floats:
    return np.column_stack([piece.values.ravel() for piece in pieces])


def _remove_echoes(profile: _Elution, others: list[_Elution], reach: float) -> _Elution:
    """A compound whose every ion a neighbour has too gets a second apex beneath that neighbour.

    As much of the neighbour is taken off as leaves the profile positive, if that apex then goes.
    The lowest apexes are tried first. `reach` is in points.
    """
    total = profile.clear.sum(axis=0)
    for other in sorted(others, key=lambda other: total[other.clear.sum(axis=0).argmax()]):
        apexes = profile.find_apexes()
        theirs = other.find_apexes()
        if apexes.size > 1 and theirs.size == 1 and np.abs(apexes - theirs).min() <= reach:
            top = other.clear > other.clear.max() / 2
            share = max(float(np.min(profile.values[top] / other.values[top])), 0)
            noise = np.hypot(profile.noise, share * np.hypot(other.noise, MISFIT * other.values))
            without = _Elution(profile.values - share * other.values, noise)
            if without.find_apexes().size < apexes.size:
                profile = without
    return profile


def _cut(profile: _Elution) -> list[_Elution]:
    """A piece for each apex, from valley to valley."""
    apexes = profile.find_apexes().tolist()
    total = profile.values.sum(axis=0)
    valleys = [left + int(total[left:right].argmin()) for left, right in pairwise(apexes)]
    owner = np.searchsorted(valleys, np.arange(total.size))
    return [_Elution(profile.values * (owner == k), profile.noise) for k in range(len(apexes))]


def _find_same(pieces: list[_Elution], spectra: Floats, reach: float) -> tuple[int, int] | None:
    """Two pieces that are one compound, the earlier in the list first; or None."""
    similarity = compare_spectra(spectra, spectra)
    apex = [piece.clear.sum(axis=0).argmax() for piece in pieces]
    for i, j in combinations(range(len(pieces)), 2):
        first = pieces[i]
        second = pieces[j]
        if similarity[i, j] > TWINS and (first + second).find_apexes().size == 1:
            return i, j
        if abs(apex[i] - apex[j]) <= reach and (_follows(first, second) or _follows(second, first)):
            return i, j
    return None


def _follows(profile: _Elution, other: _Elution) -> bool:
    """Whether `profile` is one smooth function of `other`, but for a drift of the tuning."""
    level = other.values.clip(0) / other.values.max()
    powers = level[..., None] ** np.array([1, 1.5, 2])
    weights = np.linalg.lstsq(powers.reshape(-1, 3), profile.values.ravel())[0]
    fitted = powers @ weights
    factor = (fitted * profile.values).sum(axis=1) / (fitted**2).sum(axis=1).clip(1e-30)
    residual = profile.values - factor.clip(1 / TUNING, TUNING)[:, None] * fitted
    ratio = np.linalg.norm(profile.values) / np.linalg.norm(other.values)
    variance = profile.noise**2 + (ratio * other.noise) ** 2
    # Each of the two may depart from the compound's true profile by the misfit.
    excess = measure_excess(residual.ravel(), variance.ravel())
    return bool(excess < 2 * MISFIT * np.linalg.norm(profile.values))


def _find_shares(profiles: Floats, spectra: Floats) -> Floats:
    """(compounds, masses): each compound's share of each ion, over the compound's own peak."""
    positive = profiles.clip(0)
    overlap = positive.T @ positive
    return np.asarray(overlap.diagonal()[:, None] * spectra / (overlap @ spectra).clip(1e-30))


def _count_supporting_ions(block: IonBlock, pieces: list[_Elution], k: int, ions: Floats) -> int:
    """How many ions need piece `k`: without it they are missed, and with it by half as much.

    An ion with lost readings founds a profile, but other ions do not follow that. `ions` is the
    piece's spectrum, with zeros for the ions that its neighbours have more of.
    """
    masses = np.argsort(-ions, kind="stable")[: min(np.count_nonzero(ions), IONS_TRIED)].tolist()
    if not masses:
        return 0
    profiles = _stack(pieces)
    variance = np.column_stack([piece.noise.ravel() ** 2 for piece in pieces])
    others = np.arange(len(pieces)) != k
    without = measure_unexplained(block, profiles[:, others], variance[:, others], masses)
    with_it = measure_unexplained(block, profiles, variance, masses)
    misfit = MISFIT * np.linalg.norm(profiles[:, k]) * ions[masses]
    return int(np.count_nonzero(without > np.maximum(misfit, 2 * with_it)))


def _describe(
    block: IonBlock, piece: _Elution, spectrum: Floats, shares: Floats
) -> FoundCompound | None:
    """None for the flank of a compound whose apex lies outside the block."""
    time = block.time
    total = piece.clear.sum(axis=0)
    if total.argmax() in (0, time.size - 1):
        return None
    values = piece.values.ravel()
    weighted = values**2 @ (~block.saturated / block.variance)
    spectrum = np.where(spectrum**2 * weighted > NOISE_LIMIT**2, spectrum, 0)
    sound = ~block.saturated[values > values.max() * FOOT].any(axis=0)
    merit = spectrum * shares**2
    quantifier = int(np.argmax(merit * sound if (merit * sound).any() else merit))

    # In a run that holds only a trace, the neighbours' misfit may be the highest point.
    heights = piece.clear.max(axis=1)
    runs = piece.values[heights > MISFIT * heights.max()]
    tops = runs.argmax(axis=1)
    widths = [_measure_width(run, top) for run, top in zip(runs, tops, strict=True)]
    apexes = [_locate_apex(time, run, top) for run, top in zip(runs, tops, strict=True)]
    below = np.flatnonzero(np.pad(total, 1) <= FOOT * total.max()) - 1
    feet = below[np.searchsorted(below, total.argmax()) + np.array([-1, 0])]
    start, end = time[feet.clip(0, time.size - 1)].tolist()
    return FoundCompound(
        spectrum=spectrum / spectrum.sum(),
        quantifier=quantifier,
        rt=float(np.median(apexes)),
        width=float(np.median(widths) * (time[1] - time[0])),
        height=float(np.median(runs.max(axis=1)) * spectrum.sum()),
        apexes=(min(apexes), max(apexes)),
        extent=(min(start, *apexes), max(end, *apexes)),
    )


def _measure_width(profile: Floats, top: int) -> float:
    """At half height, in points."""
    return float(scipy.signal.peak_widths(np.pad(profile.clip(0), 1), [top + 1])[0][0])


def _locate_apex(time: Floats, profile: Floats, top: int) -> float:
    return float(apex_times(time, profile, np.array([top]))[0])
