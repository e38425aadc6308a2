"""A digest of the code behind a rule, since Snakemake does not follow a script's imports."""

import ast
import hashlib
import re
from functools import cache
from pathlib import Path

from peakloom.paths import PACKAGE, RESOURCES, RULE_SCRIPTS, SCHEMAS

# Parsing only these statements, and not whole modules, keeps every start of Snakemake quick.
_IMPORT = re.compile(
    r"^[ \t]*(from peakloom[\w.]* import (?:\([^)]*\)|.+)|import peakloom.*)", re.MULTILINE
)


@cache
def stamp(script: str) -> str:
    """A digest of workflow/scripts/`script`.py, the library that it imports, and its data."""
    digests = sorted(_digest(path) for path in sources(RULE_SCRIPTS / f"{script}.py"))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def sources(start: Path) -> set[Path]:
    """`start`, and every file of Peakloom's that it depends on, directly or not."""
    found, pending = set(), [start]
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            if path.suffix == ".py":
                pending += [*imported(path), *_data(path)]
    return found


@cache
def imported(path: Path) -> tuple[Path, ...]:
    """The library's modules that a file imports, at its top or inside functions."""
    modules = []
    for statement in _IMPORT.findall(_text(path)):
        node = ast.parse(statement).body[0]
        if isinstance(node, ast.ImportFrom):
            modules += [_file(f"{node.module}.{a.name}") or _file(node.module) for a in node.names]
        elif isinstance(node, ast.Import):
            modules += [_file(alias.name) for alias in node.names]
    return tuple(module for module in modules if module)


@cache
def _file(module: str) -> Path | None:
    top, *parts = module.split(".")
    base = PACKAGE.joinpath(*parts)
    candidates = (base.with_suffix(".py"), base / "__init__.py") if top == "peakloom" else ()
    return next((path for path in candidates if path.is_file()), None)


@cache
def _data(path: Path) -> tuple[Path, ...]:
    """The files that a module reads: the schemas, or its package's folder in resources/."""
    folders = {"SCHEMAS": SCHEMAS, "RESOURCES": RESOURCES / path.parent.name}
    if path.name in ("paths.py", "stamp.py"):
        return ()
    used = [folder for name, folder in folders.items() if name in _text(path)]
    return tuple(file for folder in used for file in folder.rglob("*") if file.is_file())


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()
