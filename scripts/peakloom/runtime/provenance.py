"""The record of what a study's results were made from."""

import platform
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import distributions
from typing import Any

from peakloom.runtime.checksums import Checksums
from peakloom.version import __version__


def provenance(
    config: Mapping[str, Any],
    estimated: Mapping[str, Any],
    checksums: Mapping[str, str | None],
    edits: Sequence[Any] = (),
) -> dict[str, Any]:
    """The resolved config, the estimated settings, the edits, versions and inputs' checksums.

    A checksum of None is computed here, for a file that did not exist when the run was planned.
    """
    unknown = Checksums()
    packages = _list_packages()
    return {
        "peakloom_version": __version__,
        "config": config,
        "estimated": estimated,
        "edits": list(edits),
        "python": platform.python_version(),
        "packages": {name: packages[name] for name in sorted(packages, key=str.lower)},
        "sha256": {path: checksums[path] or unknown.of(path) for path in sorted(checksums)},
    }


def _list_packages() -> dict[str, str]:
    """Each installed package's version. Parsing all of their descriptions would be slow."""
    versions: dict[str, str] = {}
    for package in distributions():
        text = package.read_text("METADATA") or package.read_text("PKG-INFO") or ""
        name, version = (re.search(rf"(?m)^{key}: *(\S+)", text) for key in ("Name", "Version"))
        if name and version:
            # Of two installed copies, Python imports the first.
            versions.setdefault(name[1], version[1])
    return versions
