"""Where compiled loops are kept.

Loading a cache runs the code in it, so a folder that is chosen here is the user's alone.
"""

import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def can_write(folder: Path) -> bool:
    """Whether files can be made in `folder`, which is itself made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def private_folder() -> Path | None:
    """A folder in the user's cache or, since nodes may not write there, among temporary files."""
    with suppress(OSError, RuntimeError):  # A container's user may have no home.
        caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if caches.is_absolute() and _claim(folder := caches / "peakloom"):
            return folder
    with suppress(OSError):
        if _claim(folder := Path(tempfile.gettempdir(), f"peakloom-{os.getuid()}")):
            return folder
    return None


def _claim(folder: Path) -> bool:
    """Make `folder`, and say whether it is this user's alone. Another may have made it first."""
    folder.mkdir(stat.S_IRWXU, parents=True, exist_ok=True)
    found = folder.lstat()
    is_closed = not found.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    is_mine = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    return is_mine and is_closed and can_write(folder)


def seed(cache: Path, installed: Path) -> None:
    """Fill an empty `cache` with the loops in `installed`: Numba reads no folder it cannot write.

    The folder is replaced in one step, which fails if another job has written to it meanwhile.
    """
    with suppress(OSError):  # The loops are then compiled.
        if not any(cache.iterdir()) and (files := list(installed.glob("*.nb[ci]"))):
            with tempfile.TemporaryDirectory(dir=cache.parent) as scratch:
                copy = Path(scratch, "copy")
                copy.mkdir()
                for file in files:
                    shutil.copyfile(file, copy / file.name)
                copy.rename(cache)
