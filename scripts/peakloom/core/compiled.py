"""Inner loops are compiled once, to a cache on disk. `tests/benchmarks/kernels.py` says why.

The cache notices a change in a function's own file alone, so compiled code calls none in another.
Numba takes a third of a second to start, so it is imported only when a loop is first called.
"""

import inspect
import warnings
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from peakloom.core.compile_cache import can_write, private_folder, seed

Function = TypeVar("Function", bound=Callable[..., Any])

# An index of this type cannot count from the end, and only then do loops over it vectorise.
index: Any = np.uintp

_NO_CACHE = (
    "Peakloom has no folder for its compiled loops, so every job compiles them again. "
    "Set NUMBA_CACHE_DIR to a folder that only you can write to."
)


def compiled(function: Function) -> Function:
    """An index out of range raises `IndexError`, as it does in Python."""
    return cast(Function, _Loop(function, boundscheck=True))


def range_checked(function: Function) -> Function:
    """For a loop that checks its whole range first: a check at each index stops vectorising."""
    return cast(Function, _Loop(function, boundscheck=False))


class _Loop:
    """Stands for Numba's dispatcher of a function, in Python and in other loops that call it."""

    def __init__(self, function: Callable[..., Any], boundscheck: bool) -> None:
        update_wrapper(self, function)
        self._function = function
        self._boundscheck = boundscheck

    @cached_property
    def _dispatcher(self) -> Any:
        return _declare(self._function, self._boundscheck)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._dispatcher(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)


def _declare(function: Callable[..., Any], boundscheck: bool) -> Any:
    import numba

    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    options: dict[str, Any] = {
        "fastmath": {"reassoc", "contract", "arcp"},
        "nogil": True,
        "error_model": "numpy",
        "boundscheck": boundscheck,
    }
    installed = Path(inspect.getfile(function)).with_name("__pycache__")
    settings: Any = numba.config
    chosen = settings.CACHE_DIR
    is_chosen = bool(chosen) and can_write(Path(chosen))
    if not is_chosen and can_write(installed):
        return numba.njit(cache=True, **options)(function)
    folder = chosen if is_chosen else private_folder()
    if folder is None:
        warnings.warn(_NO_CACHE, stacklevel=1)
        return numba.njit(**options)(function)
    # Numba reads this setting as a function is declared. Other packages keep the user's.
    settings.CACHE_DIR = str(folder)
    try:
        loop = numba.njit(cache=True, **options)(function)
    finally:
        settings.CACHE_DIR = chosen
    if not settings.DISABLE_JIT:
        seed(Path(loop.stats.cache_path), installed)
    return loop
