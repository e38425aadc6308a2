"""Agilent `.ch` and `.uv` files and `.D` folders, decoded by rainbow where it is right."""

import io
import re
import struct
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.io.channels import Channel, label, matching, wavelength_in
from peakloom.io.header import header_of
from peakloom.io.messages import shown

CUT_SHORT = "this Agilent file is damaged or cut short. Copy it from the instrument again."

# A file opens with its version, as a length and then digits.
_VERSION = re.compile(rb"\x01(\d)|\x02(\d\d)|\x03(\d{3})")
_SIGNALS = (30, 81, 130, 179, 181)
_SPECTRA = (31, 131)
_VIAL_OFFSET = 0xFE
_LOCATION_OFFSET = 0xFD7  # in wide headers, a place such as D1B-B2
_COUNT_OFFSET = 0x116
_SPAN_OFFSET = 0x11A
_KIND_OFFSET = 0x15B
_BLOCK = 512
# Whole files differ by a point from what their rate implies, and the rate has five digits.
_POINTS_OFF, _RATE_OFF = 3, 1e-4
# Opens each spectrum: a tag, its bytes, its time in ms, and its first, last and step in 0.05 nm.
_RECORD = struct.Struct("<HHI3H8x")
_PER_NM = 20
# No diode array measures an absorbance of 10.
_MOST_MAU = 10_000


@dataclass(frozen=True)
class _Header:
    """Where a header holds what. Text is a count of letters, and then the letters."""

    encoding: str
    sample: int
    date: int
    method: int
    unit: int
    description: int
    interval: int
    scale: int
    data: int
    spectra_unit: int
    spectra_scale: int
    spectra_data: int

    def text(self, data: bytes, offset: int) -> str:
        size = data[offset] * len(" ".encode(self.encoding))
        return data[offset + 1 : offset + 1 + size].decode(self.encoding, "replace").strip("\0 ")


_NARROW = _Header(
    "latin-1", 0x18, 0xB2, 0xE4, 0x244, 0x254, 0x212, 0x284, 0x400, 0x146, 0x13E, 0x200
)
_WIDE = _Header(
    "utf-16-le", 0x35A, 0x957, 0xA0E, 0x104C, 0x1075, 0x101A, 0x127C, 0x1800, 0xC15, 0xC0D, 0x1000
)


def is_agilent(data: bytes) -> bool:
    """Whether `data` starts as a ChemStation or OpenLab file of any version."""
    return bool(_VERSION.match(data))


def is_spectra(data: bytes) -> bool:
    """Whether `data` starts as a `.uv` file."""
    return _version(data) in _SPECTRA


def read_agilent(path: Path, data: bytes) -> list[Channel]:
    """The one channel of a `.ch` file, or a channel for each wavelength of a `.uv` file."""
    version = _version(data)
    if version not in _SIGNALS + _SPECTRA:
        which = f"version {version}" if version else "an unknown version"
        raise InputError(
            f"it is an Agilent file of {which}, which Peakloom does not read. "
            "Export it as CSV or ANDI."
        )
    header = _WIDE if version > 100 else _NARROW
    try:
        with warnings.catch_warnings(action="ignore"):
            spectra = version in _SPECTRA
            channels = _spectra(data, header) if spectra else [_signal(path, data, version, header)]
            said = _run_header(data, header)
            return [replace(channel, header=said) for channel in channels]
    except InputError:
        raise
    except Exception:  # rainbow checks little, so a damaged file fails in many ways.
        raise InputError(CUT_SHORT) from None


def read_folder(path: Path, wanted: Sequence[str | float] | None) -> list[Channel]:
    """The signals of a `.D` folder, and its spectra if those signals lack a `wanted` channel."""
    channels = _read_each(files_in(path, ".ch"))
    if needs_spectra(channels, wanted):
        channels += _read_each(files_in(path, ".uv"))
    if not channels:
        raise InputError(
            "it is a folder with no Agilent .ch or .uv file in it. Name a run's file, or its .D "
            "or .raw folder."
        )
    return channels


def read_narrow_header(data: bytes) -> RunHeader:
    """What the start of a file of the older kind, such as `data.ms`, says of its run."""
    return _run_header(data, _NARROW)


def files_in(folder: Path, suffix: str) -> list[Path]:
    """The files of a `.D` folder that end in `suffix`."""
    files = (file for file in folder.iterdir() if not file.name.startswith("."))
    return sorted(file for file in files if file.suffix.lower() == suffix)


def needs_spectra(signals: Sequence[Channel], wanted: Sequence[str | float] | None) -> bool:
    """Whether a run's spectra, which are slow to read, must add to its recorded `signals`."""
    return not signals or not all(matching(signals, label(name)) for name in wanted or ())


def wavelength_of(description: str) -> float | None:
    """The wavelength in a signal's description, such as "VWD1A,Wavelength=254 nm"."""
    # A fluorescence signal has two, and neither is one of absorbance.
    return None if re.search(r"\bE[xm]=", description) else wavelength_in(description)


def _run_header(data: bytes, header: _Header) -> RunHeader:
    (number,) = struct.unpack_from(">h", data, _VIAL_OFFSET)
    location = header.text(data, _LOCATION_OFFSET) if header is _WIDE else ""
    fields = {
        "sample name": header.text(data, header.sample),
        "acquired": header.text(data, header.date),
        "method": header.text(data, header.method),
        "vial": location or (str(number) if number > 0 else ""),
    }
    return header_of(fields)


def _version(data: bytes) -> int:
    match = _VERSION.match(data)
    return int(match[0][1:]) if match else 0


def _read_each(files: list[Path]) -> list[Channel]:
    channels = []
    for file in files:
        try:
            channels += read_agilent(file, limits.read_bytes(file, limits.TRACE_BYTES))
        except InputError as error:
            raise InputError(f"in {shown(file.name)}, {error}") from None
    return channels


def _spectra(data: bytes, header: _Header) -> list[Channel]:
    """rainbow decodes the values. It would round the wavelengths down to whole nm."""
    from rainbow.agilent import chemstation  # Few studies need it.

    kind = header.text(data, _KIND_OFFSET) if header is _WIDE else "LC"
    if not kind.startswith(("LC", "OL")):
        raise InputError(
            f"its spectra are of the kind {shown(kind)}, which Peakloom does not read. "
            "Export them as CSV."
        )
    (promised,) = struct.unpack_from(">I", data, _COUNT_OFFSET)
    count, wavelengths = _records(data, header.spectra_data, promised)
    decode = chemstation.decode_uv_array if kind.startswith("OL") else chemstation.decode_uv_delta
    ms, values = decode(
        io.BytesIO(data), {"data_start": header.spectra_data}, count, len(wavelengths)
    )
    (scale,) = struct.unpack_from(">d", data, header.spectra_scale)
    scale = _openlab_scale(values, scale) if kind.startswith("OL") else scale
    time, unit = ms / 60_000, header.text(data, header.spectra_unit)
    notes = () if promised else ("cut short: the run was stopped before its file was closed",)
    return [
        Channel(f"{nm:g}", time, signal, unit, "min", nm, notes=notes, spectral=True)
        for nm, signal in zip(wavelengths.tolist(), (values * scale).T, strict=True)
    ]


def _records(data: bytes, start: int, promised: int) -> tuple[int, Floats]:
    """How many whole spectra `data` holds, and their wavelengths. An unclosed file promises 0."""
    first, last, step = _RECORD.unpack_from(data, start)[3:]
    wavelengths = np.arange(first, last + 1, step) / _PER_NM
    limits.check_channels(len(wavelengths))
    count = 0
    while start + _RECORD.size <= len(data) and (count < promised or not promised):
        _, size, _, *grid = _RECORD.unpack_from(data, start)
        start += size
        if size < _RECORD.size + 2 * len(wavelengths) or start > len(data):
            break
        if grid != [first, last, step]:
            if not promised:
                break
            raise InputError(
                "its wavelengths change within the run, or it is damaged. Export it as CSV."
            )
        count += 1
    if count < max(promised, 1) or not len(wavelengths):
        raise InputError(CUT_SHORT)
    return count, wavelengths


def _openlab_scale(values: Floats, scale: float) -> float:
    """OpenLab may store the detector's whole counts divided by the scale.

    Scaled twice, they give the run's recorded signals. rainbow's 2^-17 leaves them 2.4 % higher.
    """
    if _are_counts(values):
        return scale
    if _are_counts(values * scale):
        return scale * scale
    if np.abs(values * scale).max() > _MOST_MAU:
        raise InputError("its OpenLab spectra are scaled in an unknown way. Export them as CSV.")
    return scale


def _are_counts(values: Floats) -> bool:
    return bool((np.abs(values - np.round(values)) < 1e-4).all())


def _signal(path: Path, data: bytes, version: int, header: _Header) -> Channel:
    from rainbow.agilent import chemstation  # Few studies need it.

    description = header.text(data, header.description)
    if version in (81, 181):
        (scale,) = struct.unpack_from(">d", data, header.scale)
        signal = scale * _second_differences(data[header.data :])
        first, last = np.array(struct.unpack_from(">ff", data, _SPAN_OFFSET)) / 60_000
        name, wavelength = path.stem, None
    else:
        parsed = chemstation.parse_ch(str(path))
        signal, (first, last) = parsed.data[:, 0].astype(float), parsed.xlabels[[0, -1]]
        name = description.partition(",")[0].strip() or path.stem
        wavelength = parsed.metadata.get("wavelength") or wavelength_of(description)
    # The file holds only its first and last times, so a part of it would be stretched over the run.
    if not _is_whole(data, version, header, len(signal), 60 * (last - first)):
        raise InputError(CUT_SHORT)
    # One fluorescence signal may be set to any pair of wavelengths.
    optics = re.findall(r"\bE[xm]=[\d.]+", description)
    # Without a description, ChemStation's own name for the file tells the signal.
    own_name = path.stem if re.fullmatch(r"(?i)[a-z]{3}\d[a-h]", path.stem) else ""
    return Channel(
        name,
        np.linspace(first, last, len(signal)),
        signal,
        header.text(data, header.unit),
        "min",
        wavelength,
        aliases=tuple(filter(None, (path.stem, path.name, description))),
        stated=" ".join([description.partition(",")[0].strip() or own_name, *optics]),
        injection=(header.text(data, header.sample), header.text(data, header.date)),
    )


def _second_differences(data: bytes) -> Floats:
    """Each 16-bit word changes the slope, but 0x7FFF announces a new value of 48 bits.

    rainbow takes that value's lower 32 bits as signed, which turns tall peaks negative.
    """
    limits.check_points(len(data) // 8)
    words = iter(np.frombuffer(data, ">i2").tolist())
    values, value, slope = [], 0, 0
    for word in words:
        if word == 0x7FFF:
            value = next(words) << 32 | (next(words) & 0xFFFF) << 16 | next(words) & 0xFFFF
            slope = 0
        else:
            slope += word
            value += slope
        values.append(value)
    return np.array(values, float)


def _is_whole(data: bytes, version: int, header: _Header, points: int, seconds: float) -> bool:
    if version in (30, 130):
        # Two zeros end the values, each of which takes at most eight bytes.
        return data.endswith(b"\0\0") and len(data.rstrip(b"\0")) <= _WIDE.data + 8 * points
    if version == 179 and (len(data) - header.data) % 8:
        return False
    # By the program's version, the header counts the points, the file's blocks, or nothing.
    (count,) = struct.unpack_from(">I", data, _COUNT_OFFSET)
    counted = count == points or (count - 1) * _BLOCK <= len(data)
    # The seconds between points, as a fraction.
    above, below = struct.unpack_from(">HH", data, header.interval)
    if not (above and below):
        return counted
    lacking = seconds * below / above + 1 - points
    if abs(lacking) <= _POINTS_OFF + _RATE_OFF * points:
        return True
    # A count of blocks misses a cut within the last two.
    return counted and (lacking < 0 or (count > 0 and lacking > _BLOCK))
