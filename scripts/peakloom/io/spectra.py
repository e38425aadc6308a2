"""Read a run's diode-array spectra whole."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.injection import InstrumentRecord
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.io.channels import MOST_UNCHOSEN, Channel, recorded, without_auxiliary
from peakloom.io.formats import agilent, openlab, waters
from peakloom.io.formats.texts import BY_ROWS, read_text
from peakloom.io.mend import in_minutes, usable
from peakloom.io.messages import about, listed
from peakloom.io.read import Run, check_whole, run_channels, run_files, run_name, to_trace
from peakloom.io.text import decode
from peakloom.io.volumes import convert_volumes

# No recorded signal has this name, so asking for it brings in a run's spectra.
_THE_SPECTRA = ["the whole spectrum"]
# A wavelength that lacks more of its values than this is left out, and not those times.
_MOST_MISSING = 0.05
# Holds the headings and some rows of the widest table.
_HEAD_BYTES = 1 << 18
# A table with shorter rows than this is hardly one of spectra, and is simply read whole.
_NARROW_ROW_BYTES = 64


@dataclass(frozen=True, eq=False)
class SpectralTrace:
    """`absorbance` has a row for each `time` in minutes, and a column for each `wavelength` in nm.

    Both increase strictly, and all is finite. `notes` tells the user what was mended.
    """

    time: Floats
    wavelength: Floats
    absorbance: Floats
    unit: str = ""
    notes: tuple[str, ...] = ()
    record: InstrumentRecord = field(default_factory=InstrumentRecord)


def read_spectra(
    path: Run,
    wavelengths: Sequence[float] | None = None,
    time_unit: str = "min",
    flow_rate: float | None = None,
) -> SpectralTrace | None:
    """The run's spectra, between the two `wavelengths` if they are given; None if it has none.

    A table's few wavelengths, which are channels by default, count only if `wavelengths` is given.
    """
    channels = run_channels(path, _THE_SPECTRA)
    with about(run_name(path)), np.errstate(all="ignore"):
        channels = convert_volumes(channels, flow_rate)
        channels = _with_any_wavelength(channels) if wavelengths else without_auxiliary(channels)
        spectrum = _spectrum(channels, 2 if wavelengths else MOST_UNCHOSEN + 1)
        if not spectrum:
            return None
        check_whole(spectrum[0])
        if left := [c.name for c in channels if not c.wavelength and bare_number(c.name)]:
            note = f"the columns {listed(left, 4)} were left out; set `spectra` to include them"
            spectrum[0] = replace(spectrum[0], notes=(*spectrum[0].notes, note))
        return _mended(_within(spectrum, wavelengths), time_unit)


def bare_number(name: str) -> float | None:
    """The number that a heading such as `74`, `95 nm` or `1100` is."""
    match = re.fullmatch(r"([0-9]{1,5}(?:[.,][0-9]+)?) ?(?:nm)?", name.strip())
    return float(match[1].replace(",", ".")) if match else None


def _with_any_wavelength(channels: Sequence[Channel]) -> list[Channel]:
    """Unasked, only a number of three digits is a wavelength, since others may number samples."""
    return [c if c.wavelength else replace(c, wavelength=bare_number(c.name)) for c in channels]


def holds_only_spectra(path: Run) -> bool:
    """Whether a run has spectra and no recorded signal to prefer. It reads as little as it can."""
    quick = _told_quickly(path)
    return read_recorded(path) is None if quick is None else quick


def read_recorded(path: Run) -> list[Channel] | None:
    """A run's channels as they stand, or None if it `holds_only_spectra`."""
    if quick := _told_quickly(path):
        return None
    channels = run_channels(path)
    with about(run_name(path)):
        return None if quick is None and _is_spectrum(channels) else channels


def _told_quickly(path: Run) -> bool | None:
    first, *others = run_files(path)
    with about(first), np.errstate(all="ignore"):
        return None if others else _told_by_head(first)


def _told_by_head(path: Path) -> bool | None:
    if path.is_dir():
        if waters.is_waters(path):
            return None
        return bool(agilent.files_in(path, ".uv")) and not agilent.files_in(path, ".ch")
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if agilent.is_agilent(head):
        return agilent.is_spectra(head)
    if head.startswith(b"PK"):
        data = limits.read_bytes(path, limits.TRACE_BYTES)
        return openlab.holds_only_spectra(data) if openlab.is_openlab(data) else None
    if len(head) < _NARROW_ROW_BYTES * head.count(b"\n"):
        return None
    try:
        kind, channels = read_text(decode(head).content.rpartition("\n")[0])
    except InputError:
        return None
    # One wavelength may be the first of many in a long table.
    unsure = kind not in BY_ROWS or (len(channels) == 1 and channels[0].wavelength)
    return None if unsure else _is_spectrum(channels)


def _is_spectrum(channels: Sequence[Channel]) -> bool:
    return bool(_spectrum(recorded(channels), MOST_UNCHOSEN + 1))


def _spectrum(channels: Sequence[Channel], fewest: int) -> list[Channel]:
    """The channels that make up the spectrum, by wavelength. A table needs `fewest` of them."""
    found = [channel for channel in channels if channel.spectral]
    if not found:
        found = [channel for channel in channels if channel.wavelength]
        if len({channel.wavelength for channel in found}) < fewest:
            return []
    # A fluorescence detector's spectra may lie beside the diode array's.
    found = [channel for channel in found if channel.unit == "mAU" and channel.spectral] or found
    found.sort(key=lambda channel: channel.wavelength or 0)
    first = found[0]
    for before, channel in pairwise(found):
        same = (channel.unit, channel.time_unit) == (first.unit, first.time_unit)
        timed = channel.time is first.time or np.array_equal(channel.time, first.time, True)
        if channel.wavelength == before.wavelength or not (same and timed):
            raise InputError(
                f"its channels {listed([before.name, channel.name])} are not of one spectrum: they "
                "share a wavelength, or differ in times or unit. Choose some with `channels`."
            )
    return found


def _within(spectrum: list[Channel], wavelengths: Sequence[float] | None) -> list[Channel]:
    low, high = wavelengths or (0, np.inf)
    kept = [channel for channel in spectrum if low <= (channel.wavelength or 0) <= high]
    if wavelengths and len(kept) < 2:
        raise InputError(
            f"its spectra run from {spectrum[0].wavelength:g} to {spectrum[-1].wavelength:g} nm, "
            f"with under two wavelengths from {low:g} to {high:g}. Change `spectra`."
        )
    return kept


def _mended(spectrum: list[Channel], time_unit: str) -> SpectralTrace:
    first = spectrum[0]
    wavelength = np.array([channel.wavelength for channel in spectrum], float)
    values = np.column_stack([channel.signal for channel in spectrum])
    good = usable(values)
    kept = (~good[good.any(axis=1)]).mean(axis=0) <= _MOST_MISSING
    notes = first.notes
    if kept.any() and not kept.all():
        lost = [f"{nm:g}" for nm in wavelength[~kept]]
        notes += (f"the wavelengths {listed(lost, 6)} lack many values, and were left out",)
        wavelength, values, good = wavelength[kept], values[:, kept], good[:, kept]
    rows = good.all(axis=1) & usable(first.time)
    # The mean over the wavelengths is mended as any trace is, and the spectra follow its times.
    mean = np.where(rows, values.mean(axis=1), np.nan)
    trace = to_trace(replace(first, name="", signal=mean, notes=notes), time_unit)
    if not np.array_equal(trace.signal, mean):
        _, place, repeats = np.unique(
            in_minutes(first, time_unit)[rows], return_inverse=True, return_counts=True
        )
        sums = np.zeros((len(repeats), len(wavelength)))
        np.add.at(sums, place, values[rows])
        values = sums / repeats[:, None]
    return SpectralTrace(trace.time, wavelength, values, first.unit, trace.notes, trace.record)
