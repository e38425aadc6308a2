"""Describe regions of interest by numbers for the filter, and by pictures for the user."""

import numpy as np

from peakloom.core.trace import Bools, Floats, Ints
from peakloom.ms.detect.regions import Sums, Surfaces
from peakloom.ms.records import Thumbnails

NAMES = (
    "scans",  # scans with signal
    "duration",  # first to last scan, in typical peak widths
    "rows",  # extent on the master axis
    "fill",  # share of the bounding box that has signal
    "height",  # tallest point, in multiples of the noise
    "volume",  # summed intensity, in multiples of the noise
    "roughness",  # the trace's second differences against the trace
    "sharpness",  # the trace's maximum over its mean
    "edge",  # the trace at its ends over its maximum
    "wander",  # scatter of the scans' centroids, in points of the axis
    "background",  # share of the intensity on baseline-corrected profiles
    "peaks",  # peaks found in it
)
FEWEST_SCANS = 5
GALLERY = 200
PICTURE = (12, 40)


def describe(
    surfaces: Surfaces,
    traces: Sums,
    spectra: Sums,
    noise: Floats,
    corrected: Bools,
    width: float,
    peak_regions: Ints,
) -> Floats:
    """A row of `NAMES` for each region. `noise` and `corrected` are given for each row."""
    region, count, y = surfaces.region, surfaces.count, traces.values
    length, rows = traces.high - traces.low + 1, spectra.high - spectra.low + 1
    total, top = traces.total(y), np.maximum.reduceat(y, traces.start)
    clear = surfaces.intensity / noise[surfaces.row]
    height = np.zeros(count)
    np.maximum.at(height, region, clear)
    weighted = surfaces.intensity * surfaces.row.astype(float)
    moment = np.bincount(traces.place, weighted, y.size).astype(float, copy=False)
    squares = traces.total(moment**2 / np.where(y > 0, y, 1)) / total
    columns = (
        traces.total((y > 0).astype(float)),
        length / width,
        rows,
        np.bincount(region, minlength=count) / length / rows,
        height,
        np.bincount(region, clear, count),
        np.sqrt(traces.total(np.r_[0, np.diff(y, 2), 0] ** 2) / traces.total(y**2)),
        top / total * length,
        np.maximum(y[traces.start], y[traces.start + length - 1]) / top,
        np.sqrt((squares - (traces.total(moment) / total) ** 2).clip(0)),
        np.bincount(region, surfaces.intensity * corrected[surfaces.row], count) / total,
        np.bincount(peak_regions, minlength=count),
    )
    return np.column_stack(columns).astype(np.float32)


def by_rule(descriptors: Floats) -> Bools:
    """Keep a region that has signal in enough scans and holds a peak."""
    scans, peaks = (descriptors[:, NAMES.index(name)] for name in ("scans", "peaks"))
    return np.asarray((scans >= FEWEST_SCANS) & (peaks > 0))


def thumbnails(surfaces: Surfaces, traces: Sums, spectra: Sums, draw: Floats) -> Thumbnails:
    """Pictures of the regions with the lowest `draw`, averaged down where they are large."""
    chosen = np.argsort(draw, kind="stable")[:GALLERY]
    slot = np.full(surfaces.count, -1)
    slot[chosen] = np.arange(chosen.size)
    inside = np.flatnonzero(slot[surfaces.region] >= 0)
    region = surfaces.region[inside]
    cell, shape, shares = slot[region], [], surfaces.intensity[inside].astype(float)
    for sums, along, most in zip(
        (spectra, traces), (surfaces.row, surfaces.scan), PICTURE, strict=True
    ):
        extent = sums.high - sums.low + 1
        pixels = np.minimum(extent, most)
        size, parts = extent[region], pixels[region]
        pixel = (along[inside] - sums.low[region]) * parts // size
        shares /= -(-(pixel + 1) * size // parts) + (-pixel * size // parts)
        cell = cell * most + pixel
        shape.append(pixels[chosen])
    surface = np.bincount(cell, shares, chosen.size * np.prod(PICTURE)).reshape(-1, *PICTURE)
    surface = surface / surface.max(axis=(1, 2), keepdims=True, initial=1e-300)
    return Thumbnails(chosen, draw[chosen], np.column_stack(shape), surface.astype(np.float16))
