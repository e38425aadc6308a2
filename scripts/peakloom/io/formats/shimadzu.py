"""LabSolutions `.lcd` and `.gcd` files: streams in a compound file, which olefile opens."""

import io
import re
import struct
from dataclasses import dataclass, replace
from xml.etree import ElementTree

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.io.channels import Channel
from peakloom.io.formats.labsolutions import shimadzu_aliases, shimadzu_name
from peakloom.io.formats.shimadzu_results import PROPERTIES, RESULTS, read_header, read_peaks
from peakloom.io.messages import shown

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_RAW = "LSS Raw Data/"
_TRACE = f"{_RAW}Chromatogram Ch"
_READ = (f"{_RAW}Chromatogram", f"{_RAW}2D", *RESULTS)
_PDA = "PDA 3D Raw Data/3D Raw Data"
_DAMAGED = "this Shimadzu file is damaged or cut short. Copy it from the instrument again."
# One for each channel: whether it was recorded, whether as doubles, its length and delay in ms,
# its calibration and gain factors, the divisor that gives its unit, and that unit.
_STATUS = struct.Struct("<4i3d24s")
# Opens a chromatogram: a tag, the ms between points, and the number of points.
_HEAD = struct.Struct("<4sII12x")
_TAG = b"RC\0\0"


@dataclass(frozen=True)
class _Item:
    """What the list of a run's traces says of one."""

    number: str
    name: str
    wavelength: float | None
    is_gc: bool
    source: str


def is_shimadzu(data: bytes) -> bool:
    """Whether `data` is a compound file with streams that Shimadzu's programs write."""
    names = ("Raw Data", "File Property")
    return data.startswith(_COMPOUND_FILE) and any(n.encode("utf-16-le") in data for n in names)


def read_shimadzu(data: bytes) -> list[Channel]:
    """Each detector channel, named and scaled as in the text export."""
    try:
        return _channels(_streams(data))
    except InputError:
        raise
    except Exception:  # A damaged file fails in more ways than can be listed.
        raise InputError(_DAMAGED) from None


def _streams(data: bytes) -> dict[str, bytes]:
    """The streams of raw data and results. Only those that are read have their content."""
    import olefile  # Few studies need it.

    # olefile follows as many sectors as the header claims.
    (shift,), counts = struct.unpack_from("<H", data, 30), struct.unpack_from("<I16xI4xI", data, 44)
    if shift not in (9, 12) or max(counts) << shift > len(data):
        raise InputError(_DAMAGED)
    streams = {}
    with olefile.OleFileIO(io.BytesIO(data)) as file:
        sizes = {"/".join(path): file.get_size(path) for path in file.listdir()}
        read = [name for name in sizes if name.startswith(_READ) or name == PROPERTIES]
        if sum(sizes[name] for name in read) > len(data):
            raise InputError(_DAMAGED)
        kept = (name for name in sizes if "Raw Data/" in name or name in read)
        for name in filter(sizes.get, kept):
            streams[name] = file.openstream(name).read() if name in read else b""
            if name in read and len(streams[name]) != sizes[name]:
                raise InputError(_DAMAGED)
    return streams


def _unread(what: str) -> InputError:
    return InputError(
        f"this Shimadzu file {what}, which Peakloom does not read. Export it as ASCII text."
    )


def _channels(streams: dict[str, bytes]) -> list[Channel]:
    records = _STATUS.iter_unpack(streams.get(f"{_RAW}Chromatogram Status", b""))
    held = {int(name.removeprefix(_TRACE)) for name in streams if name.startswith(_TRACE)}
    statuses = {n: s for n, s in enumerate(records, 1) if n in held or (s[0] and s[2])}
    if held != statuses.keys():
        raise InputError(_DAMAGED)
    if not statuses:
        if _PDA in streams:
            raise _unread("holds only PDA spectra")
        if others := sorted(
            {name.partition("/")[0] for name in streams if "Raw Data/" in name} - {_RAW[:-1]}
        ):
            raise _unread(f"has its data in the layout {shown(others[0])}")
        raise InputError("this Shimadzu file holds no chromatogram. Name a run's .lcd or .gcd.")
    items = _items(streams)
    by_number = {item.number: item for item in items}
    if len(by_number) < len(items) or not by_number.keys() >= set(map(str, statuses)):
        # Each line of a gas chromatograph counts its channels anew.
        if len(items) != len(statuses):
            raise _unread("lists its channels in an unknown way")
        by_number = dict(zip(map(str, statuses), items, strict=True))
    notes = ("its PDA spectra are not read; export them as ASCII text",) if _PDA in streams else ()
    header = read_header(streams)
    channels = []
    for number, status in statuses.items():
        item = by_number[str(number)]
        channel = _channel(streams[f"{_TRACE}{number}"], status, item, notes)
        table = read_peaks(streams, item.source, divisor=status[6])
        channels.append(replace(channel, header=header, vendor_table=table))
    return channels


def _items(streams: dict[str, bytes]) -> list[_Item]:
    """The detectors' traces. The list also has pressures and temperatures, of other kinds."""
    if wide := streams.get(f"{_RAW}2D Data Item U"):
        text = wide.decode("utf-16-le")
    elif narrow := streams.get(f"{_RAW}2D Data Item"):
        text = narrow.decode("latin-1")
    else:
        raise _unread("is of an early version that does not list its channels")
    items = []
    for item in ElementTree.fromstring(text[text.index("<GUD") : text.rindex(">") + 1]):
        if item.findtext("DK") == "0":
            title = item.findtext("ATN", "").strip("[]")
            nm = re.fullmatch(r"(\d{3}) ?nm", item.findtext("ADN", ""))
            name = shimadzu_name(title) or title or item.findtext("DN", "")
            is_gc = item.findtext("DSID", "").startswith("GC")
            wavelength = float(nm[1]) if nm else None
            source = item.findtext("DSID", "")
            items.append(_Item(item.findtext("CN", ""), name, wavelength, is_gc, source))
    return items


def _channel(
    stream: bytes,
    status: tuple[int, int, int, int, float, float, float, bytes],
    item: _Item,
    notes: tuple[str, ...],
) -> Channel:
    _, as_doubles, _, delay, calibration, gain, divisor, unit = status
    tag, interval, count = _HEAD.unpack_from(stream)
    if tag != _TAG or as_doubles not in (0, 1):
        raise _unread(f"stores {shown(item.name)} in an unknown encoding")
    if gain != 1:
        raise _unread(f"gives {shown(item.name)} a gain factor of {gain:g}")
    limits.check_points(count)
    body = stream[_HEAD.size :]
    counts = np.frombuffer(body, "<f8") if as_doubles else _differences(body, count)
    if len(counts) != count or not (interval and divisor > 0 and calibration):
        raise InputError(_DAMAGED)
    if not item.is_gc:
        # An LC's first value ends the first interval. The text export repeats it at the start.
        counts = np.concatenate([counts[:1], counts])
    return Channel(
        item.name,
        delay + float(interval) * np.arange(len(counts)),
        counts * (calibration / divisor),
        unit.partition(b"\0")[0].decode("latin-1"),
        "ms",
        item.wavelength,
        shimadzu_aliases(item.name),
        notes=notes,
        stated=item.name,
    )


def _differences(body: bytes, count: int) -> Floats:
    """Blocks with their length at both ends, each of which adds up differences from zero.

    A difference's first three bits count its further bytes. The rest is a signed big-endian number.
    """
    values: list[int] = []
    at = 0
    while at < len(body) and len(values) < count:
        length = body[at : at + 2]
        at, end, value = at + 2, at + 2 + int.from_bytes(length, "little"), 0
        while at < end:
            size = 1 + (body[at] >> 5)
            sign = 1 << (8 * size - 4)
            bits = int.from_bytes(body[at : at + size])
            value += (bits & (sign - 1)) - (bits & sign)
            values.append(value)
            at += size
        if at != end or body[end : end + 2] != length:
            raise InputError(_DAMAGED)
        at += 2
    return np.array(values, float)
