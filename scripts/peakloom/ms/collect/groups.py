"""Group the ions of one compound: its isotopes, adducts and in-source fragments.

As in CAMERA (Kuhl et al. 2012, Anal. Chem. 84, 283), two ions must elute together, rise and fall
together across the samples, and differ by a known mass. A fragment may differ by any mass, so it
must meet stricter tests of the other two.
"""

from dataclasses import dataclass

import numpy as np

from peakloom.core.trace import Bools, Floats, Ints
from peakloom.ms.collect.forms import CARBON, CARBON_SHARE, FORMS, ISOTOPES, IonForm

_TOGETHER, _FRAGMENT_TOGETHER = 0.3, 0.1  # how far apexes may lie apart in a run, in peak widths
_CORRELATED, _FRAGMENT_CORRELATED = 0.75, 0.95
_FRAGMENT_RUNS = 5  # with fewer, unrelated ions often reach that correlation
_PROPORTIONAL = 0.98  # the cosine of areas that keep their ratio to about a fifth
_LEAST_PPM = 5
_SLACK = 1.5  # how far an isotope's area may pass its bound, by noise or by saturation of the first
_HYDROGENS_APART = 0.019  # how much more two hydrogens add than 37Cl does
_MOST_CHARGE, _MOST_CARBONS = 3, 5


@dataclass(frozen=True, eq=False)
class IonEvidence:
    """One channel's features. `area` and `apex` have a row for each, and a column for each run.

    `apex` is NaN where the run did not show the peak by itself.
    """

    mz: Floats
    rt: Floats
    width: Floats
    spread: Floats
    area: Floats
    apex: Floats


@dataclass(frozen=True, eq=False)
class IonGroups:
    """For each feature: its compound's largest ion, its name or "", and its charge or 0."""

    main: Ints
    ion: list[str]
    charge: Ints


@dataclass(frozen=True, eq=False)
class _Partners:
    """The features that go with one: their mass tolerance against it, and their area over its."""

    index: Ints
    tolerance: Floats
    ratio: Floats
    strict: Bools


def group_ions(ions: IonEvidence, polarity: str, adducts: bool = True) -> IonGroups:
    """Gather isotopes under their lightest ion, and then those ions under the largest.

    Runs of unstated polarity are taken to be positive. Electron impact forms no `adducts`.
    """
    count, size = ions.mz.size, ions.area.mean(axis=1)
    partners = _partners(ions)
    light, names, charge = np.arange(count), [""] * count, np.zeros(count, int)
    for k in np.argsort(ions.mz, kind="stable").tolist():
        if light[k] == k and partners[k].index.size:
            charge[k], heavy = _isotopes(ions, k, partners[k], light)
            for other, name in heavy.items():
                light[other], names[other], names[k] = k, name, "M"
    main, free = np.arange(count), light == np.arange(count)
    forms = FORMS["negative" if polarity == "negative" else "positive"]
    for k in np.argsort(-size, kind="stable").tolist():
        if not free[k]:
            continue
        free[k], own = False, partners[k]
        if not free[own.index].any():
            continue
        members = _adducts(ions.mz, k, own, free, charge, forms) if adducts else {}
        for other, form in members.items():
            main[other], names[other], charge[other], free[other] = k, form.name, form.charge, False
        # A fragment is lighter than the molecule, whichever of the two is the larger peak.
        strict = own.index[own.strict & free[own.index]]
        molecule = [other for other, form in members.items() if form is forms[0]] or [k]
        mass = ions.mz * charge.clip(1) if strict.size else ions.mz
        for other in strict[mass[strict] < mass[molecule[0]] - _MOST_CARBONS].tolist():
            main[other], names[other], names[k], free[other] = k, "fragment", names[k] or "M", False
    main = main[light]
    by_size = np.argsort(size, kind="stable")
    largest = np.arange(count)
    largest[main[by_size]] = by_size
    return IonGroups(largest[main], names, charge[light] * (-1 if polarity == "negative" else 1))


def _partners(ions: IonEvidence) -> list[_Partners]:
    def unit(rows: Floats) -> Floats:
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))

    along, about = unit(ions.area), unit(ions.area - ions.area.mean(axis=1, keepdims=True))
    order, size, found = np.argsort(ions.rt, kind="stable"), ions.area.sum(axis=1).clip(1e-300), []
    first, stop = (ions.rt[order].searchsorted(ions.rt + way * ions.width) for way in (-1, 1))
    for k in range(order.size):
        near = order[first[k] : stop[k]]
        correlation = about[near] @ about[k]
        # Where all samples hold much the same, a correlation shows only noise.
        alike = (correlation > _CORRELATED) | (along[near] @ along[k] > _PROPORTIONAL)
        near, correlation = near[alike & (near != k)], correlation[alike & (near != k)]
        # A run's own apexes are free of any error of the alignment.
        gaps = np.sort(np.abs(ions.apex[near] - ions.apex[k]), axis=1)
        shared = (~np.isnan(gaps)).sum(axis=1)
        gap = gaps[np.arange(near.size), (shared - 1).clip(0) // 2]
        gap = np.where(shared > 0, gap, np.abs(ions.rt[near] - ions.rt[k]))
        gap /= np.maximum(ions.width[near], ions.width[k])
        strict = (gap < _FRAGMENT_TOGETHER) & (correlation > _FRAGMENT_CORRELATED) & (shared > 1)
        strict &= ions.area.shape[1] >= _FRAGMENT_RUNS
        near, strict = near[gap < _TOGETHER], strict[gap < _TOGETHER]
        least = 1e-6 * _LEAST_PPM * np.maximum(ions.mz[near], ions.mz[k])
        tolerance = np.maximum(np.hypot(ions.spread[near], ions.spread[k]), least)
        found.append(_Partners(near, tolerance, size[near] / size[k], strict))
    return found


def _isotopes(ions: IonEvidence, k: int, own: _Partners, light: Ints) -> tuple[int, dict[int, str]]:
    """The charge that the longest series of 13C shows, or 0, and the names of `k`'s isotopes."""
    apart = ions.mz[own.index] - ions.mz[k]
    usable = (light[own.index] == own.index) & (apart > 0) & (apart < _MOST_CARBONS + 1)
    if not usable.any():
        return 0, {}

    def nearest(added: float, least: float, most: float) -> int:
        off = np.abs(apart - added)
        fits = usable & (off < own.tolerance) & (own.ratio > least) & (own.ratio < _SLACK * most)
        return int(np.where(fits, off, np.inf).argmin()) if fits.any() else -1

    charge, series = 0, list[int]()
    for z in range(1, _MOST_CHARGE + 1):
        found, most = list[int](), 1.0
        for n in range(1, _MOST_CARBONS + 1):
            # Poisson's law; past the first, other elements add up to a twentieth of the last.
            most *= CARBON_SHARE * ions.mz[k] * z / n + 0.05 * (n > 1)
            if (at := nearest(n * CARBON / z, 0.05 * most * (n == 1), most)) < 0 or at in found:
                break
            found.append(at)
        if len(found) > len(series):
            charge, series = z, found
    names = {at: "13C" + str(n) * (n > 1) for n, at in enumerate(series, 1)}
    usable[series], z = False, max(charge, 1)
    # At unit resolution, one double bond fewer would pass for any of the other isotopes.
    usable &= own.tolerance < _HYDROGENS_APART / z
    for at in np.flatnonzero(usable).tolist():
        possible = [i for i in ISOTOPES if nearest(i.added / z, i.least, i.most) == at]
        if possible:
            names[at] = min(possible, key=lambda i: abs(i.added - z * apart[at])).name
    return charge, {int(own.index[at]): name for at, name in names.items()}


def _adducts(
    mz: Floats, k: int, own: _Partners, free: Bools, charge: Ints, forms: tuple[IonForm, ...]
) -> dict[int, IonForm]:
    """The forms of `k` and its partners, for the molecule that explains most of the commonest."""
    others, tolerance = own.index[free[own.index]], own.tolerance[free[own.index]]
    added, weight, z, molecules = np.array([form[1:] for form in forms]).T
    mass = (mz[k] * z - added) / molecules
    # By the form of k, the form of the partner, and the partner.
    off = np.abs(((mass[:, None] * molecules + added) / z)[..., None] - mz[others])
    fits = (off < tolerance) & ((charge[others] == 0) | (charge[others] == z[:, None]))
    fits &= (((charge[k] == 0) | (charge[k] == z))[:, None] & ~np.eye(z.size, dtype=bool))[
        ..., None
    ]
    seen = fits.any(axis=2)
    # Two rare forms fit by chance, so the molecular ion or the commonest adduct must be there.
    anchored = seen.any(axis=1) & (seen[:, :2].any(axis=1) | (np.arange(z.size) < 2))
    if not anchored.any():
        return {}
    best = int(np.where(anchored, weight + seen @ weight, 0).argmax())
    nearest = others[np.where(fits[best], off[best], np.inf).argmin(axis=1)].tolist()
    return {nearest[f]: forms[f] for f in np.flatnonzero(seen[best])[::-1]} | {k: forms[best]}
