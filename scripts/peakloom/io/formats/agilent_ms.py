"""Agilent's `data.ms`, which holds the scans of a GC-MS run. rainbow decodes it."""

import warnings
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.io.channels import Channel
from peakloom.io.formats.agilent import read_narrow_header
from peakloom.io.messages import TOTAL_IONS_ONLY

# rainbow would round to whole masses at one half, which splits the ions of heavy hydrocarbons.
_MASS_STEP = 0.1
_HEADER_BYTES = 512
_DAMAGED = (
    "it is an Agilent GC-MS run whose scans are damaged or cut short. Copy its .D folder from the "
    "instrument again, or export it as ANDI or mzML."
)


def read_agilent_ms(path: Path) -> tuple[Floats, Floats, Floats]:
    """The times in minutes, the masses, and the intensities as a matrix of scans by masses."""
    from rainbow.agilent import chemstation  # Few studies need it.

    limits.check_size(path.stat().st_size, limits.TRACE_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            run = chemstation.parse_ms(str(path), display_precision=1, bin_width=_MASS_STEP)
        return np.asarray(run.xlabels, float), np.asarray(run.ylabels, float), run.data
    except Exception:  # rainbow checks little, so a damaged file fails in many ways.
        raise InputError(_DAMAGED) from None


def read_total_ions(path: Path) -> list[Channel]:
    """The file's one channel, which is its total ion current."""
    time, _masses, intensities = read_agilent_ms(path)
    with path.open("rb") as file:
        header = read_narrow_header(file.read(_HEADER_BYTES))
    total = intensities.sum(axis=1, dtype=float)
    notes = (TOTAL_IONS_ONLY.format("deconvolve"),)
    return [Channel("TIC", time, total, "counts", "min", notes=notes, header=header)]
