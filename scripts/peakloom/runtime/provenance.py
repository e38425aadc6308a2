"""The record of what a study's results were made from."""

import platform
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
    # Of two installed copies, Python imports the first.
    packages = {package.name: package.version for package in reversed(list(distributions()))}
    return {
        "peakloom_version": __version__,
        "config": config,
        "estimated": estimated,
        "edits": list(edits),
        "python": platform.python_version(),
        "packages": {
            name: packages[name] for name in sorted(filter(None, packages), key=str.lower)
        },
        "sha256": {path: checksums[path] or unknown.of(path) for path in sorted(checksums)},
    }
