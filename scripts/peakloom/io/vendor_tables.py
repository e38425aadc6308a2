"""What the readers of vendors' peak tables share: sound peaks, in the trace's own units."""

import math
from collections.abc import Iterable
from dataclasses import replace

from peakloom.core.injection import VendorPeak, VendorTable
from peakloom.io import limits
from peakloom.io.header import clean


def make_peak(
    rt: float,
    area: float,
    name: str = "",
    start: float = math.nan,
    end: float = math.nan,
    width: float = math.nan,
) -> VendorPeak | None:
    """A row of a vendor's table as a peak, or None if it has no time or no area."""
    if not (math.isfinite(rt) and math.isfinite(area) and area):
        return None
    bounded = math.isfinite(start + end) and start <= rt <= end and start < end
    name = clean(name)
    return VendorPeak(
        rt=rt,
        area=area,
        # Vendors write such as "?" for a peak that they have not identified.
        name="" if name.lower() in ("?", "-", "n.a.", "unknown") else name,
        start=start if bounded else None,
        end=end if bounded else None,
        width=width if 0 < width < math.inf else None,
    )


def make_table(peaks: Iterable[VendorPeak | None]) -> VendorTable | None:
    """The table of `peaks` by time. Without any, the run was most likely never integrated."""
    kept = sorted(filter(None, peaks), key=lambda peak: peak.rt)
    limits.check_peaks(len(kept))
    return VendorTable(tuple(kept)) if kept else None


def scale_table(table: VendorTable, factor: float) -> VendorTable:
    """`table` with every area multiplied by `factor`."""
    return replace(table, peaks=tuple(replace(p, area=p.area * factor) for p in table.peaks))
