"""Decode the binary arrays of mzML and mzXML. What is damaged raises `ValueError`."""

from xml.etree.ElementTree import Element

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.io.formats.ms_xml import Terms, zlib
from peakloom.io.messages import shown

try:  # Several times as fast as the standard library's.
    from pybase64 import b64decode
except ImportError:
    from base64 import b64decode  # type: ignore[assignment]

_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
# What each compression term of the PSI-MS vocabulary does. Truncation needs no undoing.
_SCHEMES = {
    "MS:1000576": (),
    "MS:1000574": ("zlib",),
    "MS:1002312": ("LINEAR",),
    "MS:1002313": ("PIC",),
    "MS:1002314": ("SLOF",),
    "MS:1002746": ("LINEAR", "zlib"),
    "MS:1002747": ("PIC", "zlib"),
    "MS:1002748": ("SLOF", "zlib"),
    "MS:1003088": ("zlib",),
    "MS:1003089": ("delta", "zlib"),
    "MS:1003090": ("linear", "zlib"),
    "MS:1003780": ("zstd",),
    "MS:1003781": ("shuffle", "zstd"),
    "MS:1003782": ("dictionary", "zstd"),
    "MS:1003783": ("LINEAR", "zstd"),
    "MS:1003784": ("PIC", "zstd"),
    "MS:1003785": ("SLOF", "zstd"),
}
_MOST_BYTES = 16 * limits.POINTS  # mzXML pairs each mass with its intensity
_TOO_LONG = f"an array holds more than the limit of {limits.POINTS:,} points"


def decode(array: Element, terms: Terms) -> Floats:
    """The numbers of an mzML `binaryDataArray`."""
    binary = array.find("binary")
    packed = from_base64("" if binary is None else binary.get("base64") or binary.text or "")
    if not packed:
        return np.empty(0)
    steps: set[str] = set()
    for accession, term in terms.items():
        name = term.get("name", "")
        if accession not in _SCHEMES and ("compression" in name or "encoding" in name):
            raise InputError(f"its arrays use {shown(name)}. Convert it with zlib compression.")
        steps.update(_SCHEMES.get(accession, ()))
    if "zlib" in steps:
        packed = inflate(packed)
    elif "zstd" in steps:
        packed = _from_zstd(packed)
    for scheme in steps & {"LINEAR", "PIC", "SLOF"}:
        return _from_numpress(packed, scheme)
    kind = next((kind for accession, kind in _TYPES.items() if accession in terms), None)
    if kind is None:
        raise ValueError("an array does not say how its numbers are stored")
    if "dictionary" in steps:
        return _from_dictionary(packed, kind)
    values = _unshuffled(packed, kind) if "shuffle" in steps else np.frombuffer(packed, kind)
    return _from_predictions(values, "linear" in steps) if steps & {"delta", "linear"} else values


def from_base64(text: str | bytes) -> bytes:
    try:
        return b64decode(text, validate=True)
    except ValueError:  # Some writers wrap their lines.
        return b64decode(text[:0].join(text.split()), validate=True)  # type: ignore[arg-type]


def inflate(packed: bytes) -> bytes:
    """Undo zlib, but for no more than the limit."""
    stream = zlib.decompressobj()
    plain = stream.decompress(packed, _MOST_BYTES)
    if not stream.eof:
        raise ValueError(_TOO_LONG if len(plain) == _MOST_BYTES else "an array is cut short")
    return plain


def _from_zstd(packed: bytes) -> bytes:
    import pyarrow as pa  # Slow to import.

    plain = bytearray()
    try:
        stream = pa.CompressedInputStream(pa.BufferReader(packed), "zstd")
        while len(plain) <= _MOST_BYTES and (part := stream.read(1 << 18)):
            plain += part
    except OSError:
        raise ValueError("a zstd array is damaged") from None
    if len(plain) > _MOST_BYTES:
        raise ValueError(_TOO_LONG)
    return bytes(plain)


def _unshuffled(packed: bytes, kind: str) -> np.ndarray:
    """Numbers that were stored as all their first bytes, then all their second, and so on."""
    size = np.dtype(kind).itemsize
    planes = np.frombuffer(packed, np.uint8).reshape(size, len(packed) // size)
    return np.frombuffer(planes.T.tobytes(), kind)


def _from_dictionary(packed: bytes, kind: str) -> Floats:
    """Where the indices start and how many values there are; the values; an index for each point.

    Values and indices are shuffled, and an index is as narrow as the number of values allows.
    """
    start, count = (int.from_bytes(packed[at : at + 8], "little") for at in (0, 8))
    values = _unshuffled(packed[16:start], kind)
    index = _unshuffled(packed[start:], f"<u{1 if count <= 2**8 else 2 if count <= 2**16 else 4}")
    if count and (values.size != count or index.max(initial=0) >= count):
        raise ValueError("a dictionary-encoded array is damaged")
    return np.asarray(values[index] if count else values)


def _from_predictions(stored: Floats, linear: bool) -> Floats:
    """Undo the prediction of Bhamber et al. (2021), J. Proteome Res. 20, 172.

    Each stored value is an offset plus the error of a guess from the values before it. The writer
    allows for its own rounding, so the sums must be made one by one in the array's precision.
    """
    values = list(stored)
    with np.errstate(all="ignore"):
        for i in range(2, len(values)):
            if linear:
                values[i] = values[i] + 2 * values[i - 1] - values[i - 2] - values[1]
            else:
                values[i] = values[i] + values[i - 1] - values[0]
    return np.array(values, stored.dtype)


def _from_numpress(packed: bytes, scheme: str) -> Floats:
    # Numba is slow to import.
    from peakloom.io.formats.numpress import decode_linear, decode_pic, decode_slof

    return {"LINEAR": decode_linear, "PIC": decode_pic, "SLOF": decode_slof}[scheme](packed)
