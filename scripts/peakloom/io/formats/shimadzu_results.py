"""What a LabSolutions `.lcd` or `.gcd` file holds beside its traces: the header and the peaks.

Shimadzu publishes neither layout. Both were checked against the text export of the same run, and
a stream that does not fit them is passed over.
"""

import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta

from peakloom.core.injection import RunHeader, VendorTable
from peakloom.io import limits
from peakloom.io.header import header_of
from peakloom.io.vendor_tables import make_peak, make_table

PROPERTIES = "File Property"
_PEAKS = "LSS Data Processing/PT-"
_COMPOUNDS = "LSS Data Processing/CT-"
RESULTS = (_PEAKS, _COMPOUNDS)

_FIELDS = {
    "smpl_name": "sample name",
    "smpl_id": "sample id",
    "smpl_type": "sample type",
    "level": "level",
    "vial_num": "vial",
    "inj_vol": "injection volume",
    "dil_factor": "dilution",
    "methodfile": "method",
}
# Windows counts time in steps of 0.1 µs from this day, in UTC.
_EPOCH = datetime(1601, 1, 1)
_TABLE_HEAD = struct.Struct("<4sI12x")
# A peak's apex in ms, its area in µV·s, its start and end in ms, its area over its height in s, and
# the number of its compound.
_PEAK = struct.Struct("<4xid40x2id112xi")
_PEAK_BYTES = 792


def read_header(streams: Mapping[str, bytes]) -> RunHeader:
    """The properties are XML, in which text and fractions are written in hexadecimal."""
    tags = _tags(streams.get(PROPERTIES, b"").decode("latin-1"))
    fields = {name: tags.get(tag, "") for tag, name in _FIELDS.items()}
    return header_of(fields | {"acquired": _local_time(tags)})


def _tags(text: str) -> dict[str, str]:
    """The first value of each tag."""
    return {tag: _decode(value) for tag, value in reversed(re.findall(r"<(\w+)>([^<]*)</", text))}


def _decode(value: str) -> str:
    kind, digits = value[:6], value[6:]
    with suppress(ValueError, struct.error):
        if kind == "@StoX@":
            return bytes.fromhex(digits).decode("cp1252", "replace")
        if kind == "@FtoX@":
            # A float is given by its bits, but 0 and 1 stand for themselves.
            return f"{struct.unpack('>f', bytes.fromhex(digits))[0]:g}" if digits[1:] else digits
    return value


def _local_time(tags: Mapping[str, str]) -> str:
    # The file gives the offset of its zone's standard time, even in summer.
    zone = re.fullmatch(r"([-+])(\d\d)'(\d\d)'", tags.get("szLocGMTDiffGenDateTime", ""))
    with suppress(KeyError, ValueError, OverflowError):
        steps = int(tags["dwHighDateTime"]) << 32 | int(tags["dwLowDateTime"]) & 0xFFFFFFFF
        minutes = int(f"{zone[1]}1") * (60 * int(zone[2]) + int(zone[3])) if zone else 0
        time = _EPOCH + timedelta(seconds=steps // 10**7, minutes=minutes)
        return time.isoformat(" ") if steps else ""
    return ""


def read_peaks(streams: Mapping[str, bytes], source: str, divisor: float) -> VendorTable | None:
    """The peaks of the channel `source`, whose unit is `divisor` times the table's."""
    stream = streams.get(_PEAKS + source, b"")
    if len(stream) < _TABLE_HEAD.size:
        return None
    tag, count = _TABLE_HEAD.unpack_from(stream)
    if tag != b"VER1" or len(stream) != _TABLE_HEAD.size + count * _PEAK_BYTES:
        return None
    limits.check_peaks(count)
    # The channels of a detector share its table of compounds.
    listed = streams.get(_COMPOUNDS + source.rpartition(".")[0], b"").decode("latin-1")
    entries = map(_tags, listed.split("<COMPTBL")[1:])
    names = {entry.get("id_n"): entry.get("name", "") for entry in entries}
    peaks = []
    for offset in range(_TABLE_HEAD.size, len(stream), _PEAK_BYTES):
        apex, area, start, end, seconds, compound = _PEAK.unpack_from(stream, offset)
        rt, first, last = (ms / 60_000 for ms in (apex, start, end))
        peaks.append(
            make_peak(
                rt, area / divisor / 60, names.get(str(compound), ""), first, last, seconds / 60
            )
        )
    return make_table(peaks)
