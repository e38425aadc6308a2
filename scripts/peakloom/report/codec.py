"""The compact form in which the page carries its data. Its module parcels.js reads it.

A parcel is deflated: four bytes that give the length of a JSON tree, the tree, then its arrays as
32-bit words, laid out one byte plane after another so that the empty high bytes compress away.
"""

import json
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from peakloom.core.trace import Floats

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
    words: list[Any] = []
    head = json.dumps(_encode(tree, words), separators=(",", ":"), allow_nan=False).encode()
    planes = b"".join(w.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes() for w in words)
    return zlib.compress(len(head).to_bytes(4, "little") + head + planes, 5)


def _encode(node: Any, words: list[Any]) -> Any:
    if isinstance(node, str | bool) or node is None:
        return node
    if isinstance(node, float):
        return node if math.isfinite(node) else None
    if isinstance(node, np.generic):
        return _encode(node.item(), words)
    if isinstance(node, dict):
        return {key: _encode(value, words) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_encode(item, words) for item in node]
    if isinstance(node, np.ndarray):
        if node.dtype.kind != "f":
            return _curve(Quantised(node.ravel().astype(float), 1, 0), words)
        return _floats(node.ravel(), words)
    return _curve(node, words) if isinstance(node, Quantised) else node


def _floats(values: Floats, words: list[Any]) -> dict[str, Any]:
    """The upper half of each double: six digits, and the range that a p of 1e-90 needs."""
    bits = np.where(np.isfinite(values), values, np.nan).astype(np.float64).view(np.uint64)
    words.append((bits + (1 << 31)) >> 32)
    return {"$array": values.size}


def _curve(curve: Quantised, words: list[Any]) -> dict[str, Any]:
    values = np.asarray(curve.values, float)
    base = float(values[0]) if values.size else 0.0
    step = max(float(curve.step), float(np.abs(values - base).max(initial=0)) / _LEVELS) or 1.0
    levels = np.rint((values - base) / step).astype(np.int64)
    for _ in range(curve.order):
        levels = np.diff(levels, prepend=0)
    words.append((levels << 1) ^ (levels >> 63))
    return {"$array": values.size, "base": base, "step": step, "order": curve.order}
