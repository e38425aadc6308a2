"""Decode MS-Numpress arrays: Teleman et al. (2014), Mol. Cell. Proteomics 13, 1537.

Each decoder takes an array's bytes and gives its numbers. What is damaged raises `ValueError`.
"""

import numpy as np
from numpy.typing import NDArray

from peakloom.core.compiled import compiled
from peakloom.core.trace import Floats
from peakloom.io import limits

_SCALE_BYTES = 8  # The scale is a big-endian double. All other numbers are little-endian.
_FIRST_BYTES = 8  # A linear array holds its first two values whole, in four bytes each.
_DIGITS = 8  # An integer has 32 bits, which are this many hexadecimal digits.
_DAMAGED = "a numpress array is damaged"


def decode_linear(packed: bytes) -> Floats:
    """Linear prediction: x[i] = n[i] / scale, where n[i] = 2 n[i-1] - n[i-2] + residual[i]."""
    start = _SCALE_BYTES + _FIRST_BYTES
    first = _whole(packed[_SCALE_BYTES:start], "<u4")
    residuals = _truncated(packed[start:]).view(np.int32)
    # Floats hold sound sums exactly, and unlike integers they cannot wrap round on damaged ones.
    steps = np.cumsum(np.concatenate([np.diff(first), residuals]))
    return _unscaled(np.cumsum(np.concatenate([first[:1], steps])), packed)


def decode_pic(packed: bytes) -> Floats:
    """Positive integers, which are stored as they are."""
    return _truncated(packed).astype(float)


def decode_slof(packed: bytes) -> Floats:
    """Short logged floats: x[i] = exp(n[i] / scale) - 1, where n[i] has two bytes."""
    with np.errstate(over="ignore"):
        return _finite(np.expm1(_unscaled(_whole(packed[_SCALE_BYTES:], "<u2"), packed)))


def _whole(packed: bytes, kind: str) -> Floats:
    count, rest = divmod(len(packed), np.dtype(kind).itemsize)
    if rest:
        raise ValueError(_DAMAGED)
    _check_count(count)
    return np.frombuffer(packed, kind).astype(float)


def _unscaled(numbers: Floats, packed: bytes) -> Floats:
    """`numbers` over the scale with which `packed` starts. An empty array's scale may be zero."""
    if len(packed) < _SCALE_BYTES:
        raise ValueError(_DAMAGED)
    scale = np.frombuffer(packed, ">f8", 1)[0]
    if numbers.size and not scale > 0:
        raise ValueError(_DAMAGED)
    with np.errstate(all="ignore"):
        return _finite(numbers / scale)


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(_DAMAGED)
    return values


def _check_count(count: int) -> None:
    if count > limits.POINTS:
        raise ValueError(f"an array holds more than the limit of {limits.POINTS:,} points")


def _truncated(packed: bytes) -> NDArray[np.uint32]:
    """The integers in a stream of half-bytes, each of which takes at least one."""
    integers = np.empty(min(2 * len(packed), limits.POINTS + 1), np.uint32)
    count = _read_integers(np.frombuffer(packed, np.uint8), integers)
    if count < 0:
        raise ValueError(_DAMAGED)
    _check_count(count)
    return integers[:count]


@compiled
def _read_integers(stream: NDArray[np.uint8], integers: NDArray[np.uint32]) -> int:
    """Fill `integers` until they or the stream end. Gives their number, or -1 if one is cut short.

    A head of up to 8 counts an integer's leading digits 0, and one above 8 counts, from 8, its
    leading digits f. The other digits follow, the lowest first. A last lone 0 only fills its byte.
    """
    end = 2 * stream.size
    place = 0
    count = 0
    while place < end and count < integers.size:
        head = _half_byte(stream, place)
        place += 1
        if head == 0 and place == end:
            break
        stored = _DIGITS - head if head <= _DIGITS else 2 * _DIGITS - head
        if place + stored > end:
            return -1
        value = 0 if head <= _DIGITS else -1 << (4 * stored)
        for digit in range(stored):
            value |= _half_byte(stream, place + digit) << (4 * digit)
        integers[count] = value & 0xFFFFFFFF
        place += stored
        count += 1
    return count


@compiled
def _half_byte(stream: NDArray[np.uint8], place: int) -> int:
    """The high half of each byte comes first."""
    byte = int(np.int64(stream[place // 2]))
    return byte & 0xF if place % 2 else byte >> 4
