"""The outer form of a saved method, which docs/saved-methods.md describes. Imports nothing heavy.

A method is JSON. Python writes the shortest digits that read back as the same float, so nothing is
lost. `sha256` is the digest of everything else in a canonical spelling, so that layout and line
ends may change, and no digit can.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from peakloom.core.errors import InputError
from peakloom.io import limits
from peakloom.io.atomic import atomic
from peakloom.io.messages import about
from peakloom.version import __version__

FORMAT, METHOD_VERSION = "peakloom-method", 2
TRACES, SPECTRA = "chromatograms", "mass_spectra"
RESTORE = "Restore it from a copy, or save it again with `peakloom freeze`."
_LEVELS_LAID_OUT = 4  # a feature takes one line


def write_method(
    path: str | Path,
    kind: str,
    settings: Mapping[str, Any],
    channels: list[dict[str, Any]],
    **shared: Any,
) -> None:
    """`channels` and `shared` hold only JSON's own types, and only finite numbers."""
    head = {"format": FORMAT, "format_version": METHOD_VERSION, "peakloom_version": __version__}
    body = {"kind": kind, "settings": dict(settings), **shared, "channels": channels}
    with atomic(path) as scratch:
        text = _laid_out(head | {"sha256": _digest(head | body)} | body, 0)
        scratch.write_text(f"{text}\n", encoding="ascii")


def read_method(path: str | Path) -> dict[str, Any]:
    """The file's content, once it is known to be a whole method that this version can read."""
    with about(path):
        data = limits.read_bytes(Path(path), limits.TRACE_BYTES)
        try:
            content = json.loads(data)
        except (ValueError, RecursionError):
            raise InputError(
                f"it is damaged or no saved method: it is not JSON. {RESTORE}"
            ) from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError("it is no saved method. Name a copy of a study's results/method.json.")
        version = content.get("format_version")
        if type(version) is int and version > METHOD_VERSION:
            raise InputError(
                f"it has format version {version}, which is newer than this Peakloom reads "
                f"({METHOD_VERSION}). Upgrade Peakloom."
            )
        if "sha256" in content and content.pop("sha256") != _digest(content):
            raise InputError(
                f"it is damaged, or was changed after it was saved. {RESTORE} If you changed it "
                "on purpose, delete its line `sha256`."
            )
        channels = content.get("channels")
        sound = {
            "format_version": type(version) is int and version >= 1,
            "kind": content.get("kind") in (TRACES, SPECTRA),
            "settings": isinstance(content.get("settings"), dict),
            "channels": isinstance(channels, list) and channels and all(map(_is_channel, channels)),
        }
        for name in (name for name in sound if not sound[name]):
            raise InputError(f"it is damaged: `{name}` is missing or wrong. {RESTORE}")
    return content


def describe_migration(path: str | Path) -> list[str]:
    """The warning for a method whose runs will not get the areas that they had; or none."""
    content = read_method(path)
    if content["format_version"] > 1 or content["kind"] != TRACES:
        return []
    return [
        f"{path} was saved by an earlier version, which drew other baselines and shapes. Its "
        "features keep their names, but all runs are measured again, so their areas will differ "
        "from that version's."
    ]


def _is_channel(entry: Any) -> bool:
    if not (isinstance(entry, dict) and isinstance(entry.get("wavelength"), int | float | None)):
        return False
    return all(isinstance(entry.get(name), str) for name in ("channel", "unit", "stated_name"))


def _digest(content: Mapping[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _laid_out(value: Any, level: int) -> str:
    """Indented as far as people read it. Lists of numbers stay on one line."""
    if isinstance(value, dict) and value and level < _LEVELS_LAID_OUT:
        ends, rows = "{}", [f"{json.dumps(k)}: {_laid_out(v, level + 1)}" for k, v in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        ends, rows = "[]", [_laid_out(item, level + 1) for item in value]
    else:
        return json.dumps(value, allow_nan=False)
    lines = ",\n".join(" " * (level + 1) + row for row in rows)
    return f"{ends[0]}\n{lines}\n{' ' * level}{ends[1]}"
