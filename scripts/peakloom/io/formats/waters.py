"""Waters MassLynx `.raw` folders, decoded by rainbow."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader
from peakloom.io import limits
from peakloom.io.channels import Channel, is_auxiliary, wavelength_in, without_auxiliary
from peakloom.io.formats.agilent import needs_spectra
from peakloom.io.header import clean, header_of
from peakloom.io.text import decode

_MEMBER = re.compile(r"_(?:func|chro)\d{3}\.dat|_header\.txt")
_FUNCTION = re.compile(r"_func(\d{3})\.dat")
# `_FUNCTNS.INF` has a record for each function, whose first five bits give its type.
_RECORD = 416
_TYPE_BITS = 0x1F
_DIODE_ARRAY = 12
_SELECTED_IONS = (1, 9)  # SIR and MRM
_EXPORT = "Export its chromatograms as text or ANDI, or convert its mass spectra to mzML."


def is_waters(folder: Path) -> bool:
    """Whether `folder` holds the files of a MassLynx run."""
    return any(_MEMBER.fullmatch(file.name.lower()) for file in folder.iterdir())


def read_waters(folder: Path, wanted: Sequence[str | float] | None) -> list[Channel]:
    """The analogue signals, and the functions if those signals lack a `wanted` channel."""
    files = {file.name.lower(): file for file in folder.iterdir() if file.is_file()}
    try:
        with warnings.catch_warnings(action="ignore"):
            channels = _analogue(folder, files)
            signals = [channel for channel in channels if not channel.auxiliary]
            if needs_spectra(channels if wanted else signals, wanted):
                # Pressures and temperatures must not stand in the way of the detector's data.
                functions = _functions(folder, files, wanted)
                channels += functions
                if functions and not wanted:
                    channels = without_auxiliary(channels)
    except InputError as error:
        raise InputError(f"in this Waters .raw folder, {error} {_EXPORT}") from None
    except Exception:  # rainbow checks little, so a damaged folder fails in many ways.
        raise InputError(
            f"this Waters .raw folder is damaged, or of an unknown kind. {_EXPORT}"
        ) from None
    if not channels:
        raise InputError(f"this Waters .raw folder holds no signal that Peakloom reads. {_EXPORT}")
    header = _header(files)
    return [replace(channel, header=header) for channel in channels]


def _header(files: dict[str, Path]) -> RunHeader:
    if "_header.txt" not in files:
        return RunHeader()
    text = decode(limits.read_bytes(files["_header.txt"], limits.TABLE_BYTES)).content
    fields = dict(re.findall(r"(?m)^\$\$ ([^:\n]+):(.*)", text))
    name = fields.get("Sample Description", "").strip() or fields.get("Acquired Name", "")
    return header_of({"sample name": name, **fields})


def _analogue(folder: Path, files: dict[str, Path]) -> list[Channel]:
    from rainbow.waters import masslynx  # Few studies need it.

    sizes = [file.stat().st_size for name, file in files.items() if name.startswith("_chro")]
    limits.check_size(sum(sizes), limits.TRACE_BYTES)
    limits.check_channels(len(sizes))
    channels = []
    for trace in masslynx.parse_analog(str(folder)):
        name = clean(trace.metadata["signal"])
        unit = clean(trace.metadata.get("unit", ""))
        time = trace.xlabels.astype(float)
        signal = trace.data[:, 0].astype(float)
        nm = wavelength_in(name) if trace.detector == "UV" else None
        channels.append(
            Channel(name, time, signal, unit, "min", nm, stated=name, auxiliary=is_auxiliary(name))
        )
    return channels


def _functions(
    folder: Path, files: dict[str, Path], wanted: Sequence[str | float] | None
) -> list[Channel]:
    """The diode array's spectra, and the mass spectrometer's traces if they are wanted."""
    names = sorted(filter(_FUNCTION.fullmatch, files))
    if not names:
        return []
    records = limits.read_bytes(files["_functns.inf"], limits.TABLE_BYTES)[::_RECORD]
    kinds = {name: byte & _TYPE_BITS for name, byte in zip(names, records, strict=True)}
    channels = [
        Channel(f"{nm:g}", time, signal, "", "min", nm, spectral=True)
        for name in names
        if kinds[name] == _DIODE_ARRAY
        for time, labels, values in [_decode(folder, files[name])]
        for nm, signal in zip(labels, values.T, strict=True)
    ]
    # Beside spectra, ions count only when they are asked for by name.
    if channels and not any(re.match("(?i)tic|function", str(name)) for name in wanted or ()):
        return channels
    for name in (name for name in names if kinds[name] != _DIODE_ARRAY):
        channels += _ions(int(name[5:8]), kinds[name], *_decode(folder, files[name]))
    return channels


def _decode(folder: Path, file: Path) -> tuple[Any, list[float], Any]:
    """A function's times in minutes, its wavelengths or masses, and its values by both."""
    from rainbow.waters import masslynx  # Few studies need it.

    limits.check_size(file.stat().st_size, limits.TRACE_BYTES)
    (function,) = masslynx.parse_spectrum(str(folder), 1, requested_files=[file.name.lower()])
    limits.check_channels(len(function.ylabels))
    labels = np.asarray(function.ylabels, float).round(2).tolist()
    return function.xlabels.astype(float), labels, function.data.astype(float)


def _ions(number: int, kind: int, time: Any, masses: list[float], values: Any) -> list[Channel]:
    if kind in _SELECTED_IONS:
        return [
            Channel(f"function {number} m/z {mz:g}", time, signal, "", "min")
            for mz, signal in zip(masses, values.T, strict=True)
        ]
    note = "only the total ion current of its mass spectra is read; convert them to mzML"
    name = f"TIC {number}"
    return [Channel(name, time, values.sum(axis=1), "", "min", aliases=("TIC",), notes=(note,))]
