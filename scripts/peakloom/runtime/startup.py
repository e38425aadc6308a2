"""Set up a process that runs one job. A script imports this first, before NumPy is loaded.

Library modules never import it, since it changes the whole process.
"""

import importlib.util
import os
import sys

import peakloom.runtime.garbage

from peakloom.runtime.mark import RunMark

# Jobs share out traces, not sums. One thread also keeps results the same whatever the cores.
for _library in ("OMP", "OPENBLAS", "GOTO", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"


def _defer_import(package: str, part: str) -> None:
    """Load a part of a package only once it is used, by the recipe in importlib's manual."""
    spec = importlib.util.find_spec(f"{package}.{part}")
    if spec and spec.loader and spec.name not in sys.modules:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], part, module)


# SciPy copies all of NumPy's names as it loads. These two tools take as long as the rest of NumPy.
_defer_import("numpy", "f2py")
_defer_import("numpy", "testing")

# Linux's C library hands freed memory back to the system, and then pays for each page again with
# the next trace. Once a block of this size was freed, it keeps twice as much: see mallopt(3).
bytes(16 * 2**20)

# A job may outlive a killed run, and no other run may start until it has ended.
RunMark().join()
