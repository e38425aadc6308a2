"""The compact form in which the page carries its data. Its module parcels.js reads it.

A parcel is deflated: four bytes that give the length of a JSON tree, the tree, then its arrays as
32-bit words, laid out one byte plane after another. High planes that are empty are left out.
"""

import json
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from peakloom.core.trace import Floats, Ints

# Second differences of this many levels, zigzag coded, still fit in a word.
_LEVELS = 2**27


@dataclass(frozen=True, eq=False)
class Quantised:
    """Finite values to be kept to the nearest `step`, as differences of the given order."""

    values: Floats
    step: float
    order: int


def coarse(values: Floats, bits: int = 12) -> Floats:
    """Rounded to so many binary digits, which leaves a byte plane or more empty."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(mantissa * 2**bits), exponent - bits))


def pack(tree: Any) -> bytes:
    """Encode dicts, lists, scalars, curves and arrays. NaN and infinite scalars become null."""
    planes: list[bytes] = []
    head = json.dumps(_encode(tree, planes), separators=(",", ":"), allow_nan=False).encode()
    return zlib.compress(b"".join([len(head).to_bytes(4, "little"), head, *planes]), 4)


def _encode(node: Any, planes: list[bytes]) -> Any:
    if isinstance(node, str | bool) or node is None:
        return node
    if isinstance(node, float):
        return node if math.isfinite(node) else None
    if isinstance(node, np.generic):
        return _encode(node.item(), planes)
    if isinstance(node, dict):
        return {key: _encode(value, planes) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_encode(item, planes) for item in node]
    if isinstance(node, np.ndarray):
        if node.dtype.kind != "f":
            return _curve(Quantised(node.ravel().astype(float), 1, 0), planes)
        return _floats(node.ravel(), planes)
    return _curve(node, planes) if isinstance(node, Quantised) else node


def _floats(values: Floats, planes: list[bytes]) -> dict[str, Any]:
    """The upper half of each double: six digits, and the range that a p of 1e-90 needs."""
    bits = np.where(np.isfinite(values), values, np.nan).astype(np.float64).view(np.uint64)
    return _add_planes((bits + (1 << 31)) >> 32, planes)


def _curve(curve: Quantised, planes: list[bytes]) -> dict[str, Any]:
    values = np.asarray(curve.values, float)
    base = float(values[0]) if values.size else 0.0
    step = max(float(curve.step), float(np.abs(values - base).max(initial=0)) / _LEVELS) or 1.0
    levels = np.rint((values - base) / step).astype(np.int32)
    for _ in range(curve.order):
        levels = np.diff(levels, prepend=np.int32(0))
    zigzag = (levels << 1) ^ (levels >> 31)
    return _add_planes(zigzag, planes) | {"base": base, "step": step, "order": curve.order}


def _add_planes(words: Ints, planes: list[bytes]) -> dict[str, Any]:
    """Add the planes that the largest of these words needs, and describe them for the tree."""
    needed = math.ceil(int(words.max(initial=0)).bit_length() / 8)
    planes.extend((words >> 8 * plane).astype(np.uint8).tobytes() for plane in range(needed))
    return {"$array": words.size, "planes": needed}
