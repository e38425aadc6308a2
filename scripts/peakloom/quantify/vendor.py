"""Set the vendor's peaks beside the measured ones. Nothing here changes an area."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.injection import InstrumentRecord, VendorPeak, VendorTable
from peakloom.core.tables.schema import typed
from peakloom.core.tables.vendor import AGREEMENT_PCT, VENDOR_PEAKS
from peakloom.core.trace import Bools, Floats, Key

# Two apexes within half a width lie on the upper half of one peak.
_SAME_APEX = 0.5
# Among peaks that near, an area that is off by a factor of e counts as a tenth of a width.
_AREA_WEIGHT = 0.1
# Rs = 1.18 Δrt / (w₁ + w₂), with widths at half height (USP <621>). At 1.5, equal peaks part at the
# baseline. A larger neighbour's tail reaches further, by about 0.5 for each factor of ten.
_RS_FACTOR = 1.18
_BASELINE_RS = 1.5
_RS_PER_DECADE = 0.5
# A neighbour with less than this share of a peak's area cannot move it past the agreed limit.
_NEGLIGIBLE = 0.02
# An unstated unit is a power of ten of the signal, times seconds or minutes. The nearest two such
# units differ by 100 / 60, so a tenth tells a unit from one that is none of them.
_TIME_FACTORS = (1, 60)
_UNIT_TOLERANCE = 0.1
_NEEDED = ["sample", "channel", "feature", "compound", "rt", "width", "area", "area_se"]


@dataclass(frozen=True, eq=False)
class _Found:
    """The peaks that Peakloom found in one trace. Times are in minutes."""

    feature: list[str]
    compound: list[str | None]
    rt: Floats
    width: Floats
    area: Floats
    area_se: Floats

    @staticmethod
    def of(rows: pd.DataFrame) -> "_Found":
        figures = (rows[name].to_numpy(float) for name in ("rt", "width", "area", "area_se"))
        return _Found(rows["feature"].tolist(), rows["compound"].tolist(), *figures)


def compare_with_vendor(
    areas: pd.DataFrame, records: Mapping[Key, InstrumentRecord]
) -> pd.DataFrame:
    """The table `vendor_peaks`.

    `areas` is the result table of that name, and `records` holds what the file of each sample and
    channel said. Only traces that have a vendor's table and were measured get rows.
    """
    tables = {key: one.vendor_table for key, one in records.items() if one.vendor_table}
    measured = set(areas["sample"].unique()) if tables else set()
    tables = {key: table for key, table in tables.items() if key.sample in measured}
    rows: list[dict[str, Any]] = []
    if tables:
        present = areas.loc[(areas["status"] != "not_detected") & (areas["area"] > 0), _NEEDED]
        places = present.groupby(["sample", "channel"]).indices
        found = {key: _Found.of(present.iloc[places.get(tuple(key), [])]) for key in tables}
        unstated = {key: table for key, table in tables.items() if not table.unit_known}
        units = {
            channel: _find_unit(
                [(t, found[k]) for k, t in unstated.items() if k.channel == channel]
            )
            for channel in {key.channel for key in unstated}
        }
        for key, table in tables.items():
            unit, rescaled = (1.0, False) if table.unit_known else units[key.channel]
            shared = {**key._asdict(), "rescaled": rescaled}
            compared = _compare_trace(table, found[key], unit)
            rows += [row | shared for row in sorted(compared, key=lambda row: row["rt"])]
    return typed(rows, VENDOR_PEAKS.dtypes)


def _find_unit(traces: Sequence[tuple[VendorTable, _Found]]) -> tuple[float, bool]:
    """What divides the vendor's areas to give ours, and whether that is no ordinary unit."""
    pairs = [
        (table.peaks[i].area, found.area[j])
        for table, found in traces
        for i, j in _match(table.peaks, found, None).items()
    ]
    if not pairs:
        return 1.0, True
    theirs, ours = np.array(pairs).T
    # Large peaks count most, since their areas depend least on the baseline.
    ratio = float(np.quantile(theirs / ours, 0.5, weights=ours, method="inverted_cdf"))
    for factor in _TIME_FACTORS:
        unit = 10.0 ** round(math.log10(ratio * factor)) / factor
        if abs(ratio / unit - 1) < _UNIT_TOLERANCE:
            return unit, False
    return ratio, True


def _match(peaks: Sequence[VendorPeak], found: _Found, unit: float | None) -> dict[int, int]:
    """For each of the vendor's peaks that has one, its partner. The nearest pairs go first."""
    candidates = []
    for i, peak in enumerate(peaks):
        distance = np.abs(found.rt - peak.rt) / np.fmax(found.width, 0)
        for j in np.flatnonzero((distance <= _SAME_APEX) & (peak.area > 0)).tolist():
            # Without a unit, the larger of two near peaks is the likelier.
            theirs = math.log(peak.area)
            ours = math.log(found.area[j])
            unlike = abs(theirs - math.log(unit) - ours) if unit else -theirs - ours
            candidates.append((distance[j] + _AREA_WEIGHT * unlike, i, j))
    partners: dict[int, int] = {}
    taken = set()
    for _, i, j in sorted(candidates):
        if i not in partners and j not in taken:
            partners[i] = j
            taken.add(j)
    return partners


def _compare_trace(table: VendorTable, found: _Found, unit: float) -> Iterator[dict[str, Any]]:
    first, last = table.analysed or (-math.inf, math.inf)
    partners = _match(table.peaks, found, unit)
    unmatched = [i for i in range(len(table.peaks)) if i not in partners]
    usual = float(np.median(found.width)) if found.width.size else math.nan
    # All peaks that either side knows: ours, and then those that only the vendor has.
    others = [table.peaks[i] for i in unmatched]
    rt = np.r_[found.rt, [peak.rt for peak in others]]
    width = np.r_[found.width, [peak.width or usual for peak in others]]
    area = np.r_[found.area, [abs(peak.area) / unit for peak in others]]
    names = [*found.feature, *(f"the vendor's peak at {peak.rt:.2f} min" for peak in others)]
    places = partners | {i: len(found.rt) + k for k, i in enumerate(unmatched)}
    unlisted = np.ones(rt.size, bool)
    unlisted[list(places.values())] = False

    def ours(j: int) -> dict[str, Any]:
        names = ("feature", "compound", "area", "area_se")
        return {name: getattr(found, name)[j] for name in names}

    def overlap(place: int) -> str:
        near = np.flatnonzero(_overlapping(rt, width, area, place))
        return f"overlap with {names[near[np.argmax(area[near])]]}" if near.size else ""

    for i, peak in enumerate(table.peaks):
        place = places[i]
        row = {"rt": peak.rt, "vendor_name": peak.name or None, "vendor_area": peak.area / unit}
        lumped = unlisted & _within(peak, rt) & (area > _NEGLIGIBLE * area[place])
        cause = overlap(place)
        if lumped.any():
            largest = names[np.argmax(area * lumped)]
            cause = f"overlap with {largest}, which the vendor counts as part of it"
        row |= {"resolved": not cause, "cause": cause}
        if i in partners:
            excess = found.area[place] - peak.area / unit
            percent = 100 * excess / (peak.area / unit)
            if abs(percent) <= AGREEMENT_PCT:
                row |= {"status": "agrees", "cause": ""}
            else:
                noisy = "within twice its error" if abs(excess) < 2 * found.area_se[place] else ""
                row |= {"status": "differs", "cause": cause or noisy}
            yield row | ours(place) | {"difference_pct": percent}
        elif first <= peak.rt <= last:
            yield row | {"status": "vendor_only", "cause": "a dip" if peak.area < 0 else cause}
        else:
            yield row | {"status": "not_analysed", "cause": "outside `time_range`"}
    smallest = min(abs(peak.area) for peak in table.peaks) / unit
    for j in np.flatnonzero(unlisted).tolist():
        cause = overlap(j)
        small = "smaller than any peak that the vendor lists" if area[j] < smallest else ""
        row = {"rt": rt[j], "status": "peakloom_only", "resolved": not cause}
        yield row | ours(j) | {"cause": cause or small}


def _overlapping(rt: Floats, width: Floats, area: Floats, place: int) -> Bools:
    """Which of the peaks reach under the one at `place`, and are large enough to matter."""
    resolution = _RS_FACTOR * np.abs(rt - rt[place]) / (width + width[place])
    needed = _BASELINE_RS + _RS_PER_DECADE * np.log10(np.maximum(area / area[place], 1))
    near = (resolution < needed) & (area > _NEGLIGIBLE * area[place])
    near[place] = False
    return np.asarray(near)


def _within(peak: VendorPeak, rt: Floats) -> Bools:
    if peak.start is None or peak.end is None:
        return np.zeros(rt.size, bool)
    return (rt > peak.start) & (rt < peak.end)
