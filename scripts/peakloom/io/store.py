"""Work files: Peakloom's frozen dataclasses, one for each trace, in a zip archive.

They carry data between rules and are rebuilt when the code changes, so they have no stable format.
Unlike a pickle, an archive runs no code when opened and can be read one trace at a time.
A record is one member: a line of JSON, then the bytes of its arrays. The member `index` lists keys.
"""

import dataclasses
import importlib
import io
import json
import math
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from peakloom.core.trace import Key
from peakloom.io.atomic import atomic

T = TypeVar("T")
Paths = str | Path | Iterable[str | Path]


def save(path: str | Path, records: Mapping[Key, Any]) -> None:
    """Write dataclasses made of arrays, scalars, tuples and other Peakloom dataclasses."""
    with writing(path) as add:
        for key in sorted(records):
            add(key, records[key])


@contextmanager
def writing(path: str | Path) -> Iterator[Callable[[Key, Any], None]]:
    """Yield a function that writes one record at once, so that a job need not hold them all."""
    index: list[Key] = []
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:

        def add(key: Key, record: Any) -> None:
            body = bytearray()
            head = json.dumps(_encode(record, body)).encode()
            # A ZipInfo has a fixed date, so the same records give the same file.
            archive.writestr(zipfile.ZipInfo(str(len(index))), head + b"\n" + body)
            index.append(key)

        yield add
        archive.writestr(zipfile.ZipInfo("index"), json.dumps(index))


def stream(
    paths: Paths, kind: type[T], only: Collection[Key] | None = None
) -> Iterator[tuple[Key, T]]:
    """Yield the records of one or more archives, holding one in memory at a time."""
    for path in _each(paths):
        with zipfile.ZipFile(path) as archive:
            for key, member in sorted((key, str(n)) for n, key in enumerate(_index(archive))):
                if only is None or key in only:
                    data = archive.read(member)
                    head = io.BytesIO(data).readline()
                    record = _decode(json.loads(head), memoryview(data)[len(head) :])
                    if not isinstance(record, kind):
                        raise TypeError(f"{path} does not hold {kind.__name__} records")
                    yield key, record


def load(paths: Paths, kind: type[T], only: Collection[Key] | None = None) -> dict[Key, T]:
    """Read records in order of their keys, so that no result depends on the batching."""
    return dict(sorted(stream(paths, kind, only), key=lambda item: item[0]))


def keys(paths: Paths) -> list[Key]:
    """The sorted keys of the records, without reading the records."""
    found = []
    for path in _each(paths):
        with zipfile.ZipFile(path) as archive:
            found += _index(archive)
    return sorted(found)


def _index(archive: zipfile.ZipFile) -> list[Key]:
    return [Key(*key) for key in json.loads(archive.read("index"))]


def _each(paths: Paths) -> Iterable[str | Path]:
    return [paths] if isinstance(paths, str | Path) else paths


def _encode(value: Any, body: bytearray) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject or value.dtype.names:
            raise TypeError(f"an array of {value.dtype} cannot be stored")
        start = len(body)
        body += value.tobytes()
        return {"array": [value.shape, value.dtype.str, start]}
    if dataclasses.is_dataclass(value):
        fields = {f.name: _encode(getattr(value, f.name), body) for f in dataclasses.fields(value)}
        return {"module": type(value).__module__, "class": type(value).__name__, "fields": fields}
    if isinstance(value, tuple):
        return [_encode(item, body) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, body: memoryview) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, body) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        shape, dtype, start = node["array"]
        return np.frombuffer(body, dtype, math.prod(shape), start).reshape(shape).copy()
    ours = node["module"].startswith("peakloom.")
    kind = getattr(importlib.import_module(node["module"]), node["class"]) if ours else None
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise TypeError(f"{node['module']}.{node['class']} is not a Peakloom record")
    return kind(**{name: _decode(item, body) for name, item in node["fields"].items()})
