"""The three transformations that take a slab of raw points to regions of interest."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from peakloom.core.trace import Bools, Floats
from peakloom.ms.detect import axis as axes
from peakloom.ms.detect import profiles as rows
from peakloom.ms.detect.regions import Surfaces, find_regions
from peakloom.ms.load.spool import Points


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A slab of a run after each transformation. Row 0 is point `first` of the master axis.

    `position` is where each point of the surfaces lay, in rows: a centroid lies beside its trace's.
    """

    first: int
    interpolated: csr_array
    offsets: csr_array | None
    corrected: csr_array
    background: Bools
    base_noise: float
    noise: Floats
    surfaces: Surfaces
    position: Floats


@dataclass(frozen=True, eq=False)
class OnAxis:
    """Single-m/z profiles from point `first` of the axis on, and centroids' offsets from them."""

    first: int
    profiles: csr_array
    offsets: csr_array | None = None


def on_axis(points: Points, axis: axes.MasterAxis, profile: bool, scans: int) -> OnAxis:
    """Interpolate profile scans, or link centroids into mass traces."""
    if profile:
        return OnAxis(*axes.interpolate(points, axis, scans))
    from peakloom.ms.detect.tracks import place_centroids  # Profiles need not load the compiler.

    return OnAxis(*place_centroids(points, axis, scans))


def clean(slab: OnAxis, width: float, threshold: float, base_noise: float | None = None) -> Cleaned:
    """Correct baselines and remove noise. `width` is in scans."""
    first, profiles, offsets = slab.first, slab.profiles, slab.offsets
    lengths = rows.sequence_lengths(profiles)
    base = rows.base_noise(profiles, lengths) if base_noise is None else base_noise
    background = rows.needs_baseline(profiles, lengths, width)
    corrected, own = rows.correct_baselines(profiles, background, width)
    noise = np.maximum(own, base)
    surfaces = find_regions(corrected, threshold * noise, reach=max(round(width / 2), 2))
    position = surfaces.row.astype(float)
    if offsets is not None and surfaces.count:
        position += offsets[surfaces.row, surfaces.scan]
    return Cleaned(first, profiles, offsets, corrected, background, base, noise, surfaces, position)
