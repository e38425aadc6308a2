# Find the library that these rules call, or stop with the command that installs it.
import re
import runpy
import shlex
import sys
from importlib import import_module
from pathlib import Path

# snakedeploy names a repository, and Snakemake then fetches the rules but not the library.
_hosted = re.fullmatch(r"([^/].*)/workflow/rules@(.+)", str(workflow.current_basedir))
_root = Path(str(workflow.current_basedir)).parent.parent
_interpreter = _root / "scripts/peakloom/runtime/interpreter.py"


def ask_to_install(reason):
    """Stop before any job, and without the traceback that an exception would get."""
    if _hosted:
        source = shlex.quote(f"peakloom[ms] @ git+https://{_hosted[1]}@{_hosted[2]}")
    elif (_root / "pyproject.toml").is_file():
        source = shlex.quote(f"{_root.resolve()}[ms]")
    else:
        source = "'PATH/TO/A/CLONE/OF/PEAKLOOM[ms]'"
    sys.exit(
        f"Peakloom cannot start: {reason}. Install its library beside Snakemake, and run again:\n"
        f"  {shlex.quote(sys.executable)} -m pip install {source}"
    )


# A clone runs its own library, even where another version is installed.
if not _hosted and _interpreter.is_file():
    runpy.run_path(str(_interpreter))["prefer_this_library"]()

try:
    _installed = import_module("peakloom").__version__
    if _hosted:
        _version_file = workflow.source_path("../../scripts/peakloom/version.py")
        _wanted = runpy.run_path(str(_version_file))["__version__"]
        if _installed != _wanted:
            ask_to_install(f"these rules are of version {_wanted}, and {_installed} is installed")
    # The checks of a study run in Snakemake's own environment, even under `--sdm conda`.
    import_module("peakloom.runtime.load")
    import_module("peakloom.preflight")
except ModuleNotFoundError as error:
    ask_to_install(f"the Python package {error.name} is missing")
