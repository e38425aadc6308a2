"""Rules of the repository that no single module's tests would notice."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from peakloom.paths import PACKAGE, RULE_SCRIPTS
from peakloom.runtime.stamp import imported
from tests.studies import ROOT

# A module may import from its own package and from those on earlier lines.
STAGES = [
    ["core", "paths", "version"],
    ["io"],
    ["runtime"],
    ["simulate"],
    ["chromatograms/preprocess"],
    ["chromatograms/detect"],
    ["chromatograms/align"],
    ["chromatograms/fit"],
    ["chromatograms"],
    ["ms"],
    ["gcms"],
    ["quantify"],
    ["stats"],
    ["analyses", "analyses/coelution", "analyses/peak_shape", "analyses/retention"],
    ["analyses/course"],
    ["preflight", "report"],
    ["api", "precompile"],
    ["__init__"],
    ["cli"],
    ["__main__"],
]
RANK = {name: rank for rank, names in enumerate(STAGES) for name in names}
MODULES = sorted(PACKAGE.rglob("*.py"))
SCRIPTS = sorted(RULE_SCRIPTS.rglob("*.py"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def stage(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return inner if (inner := "/".join(parts[:2])) in RANK else parts[0]


@cache
def imports(path):
    """Every module that a file imports, by a full parse."""
    modules = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            modules.append("." * node.level + (node.module or ""))
        elif isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
    return modules


def required(*extras):
    optional = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return [Requirement(line) for line in [*PROJECT["dependencies"], *optional]]


def test_a_stage_imports_only_from_earlier_stages():
    backwards = [
        f"{path.relative_to(PACKAGE)} imports {other.relative_to(PACKAGE)}"
        for path in MODULES
        for other in imported(path)
        if stage(other) != stage(path) and RANK[stage(other)] >= RANK[stage(path)]
    ]
    assert backwards == []


def test_each_package_says_what_goes_in_what_comes_out_and_where_to_start():
    for path in PACKAGE.glob("*/__init__.py"):
        text = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8")))
        first = re.search(r"(?i)read `(\w+)` first", text)
        assert first and list(path.parent.glob(f"{first[1]}*")), path
        assert path.parent.name == "core" or ("In: " in text and "Out: " in text), path


def test_no_class_name_is_defined_twice():
    homes = {}
    for path in MODULES:
        for name in re.findall(r"(?m)^ *class (\w+)[(:\[]", path.read_text(encoding="utf-8")):
            homes.setdefault(name, []).append(str(path.relative_to(PACKAGE)))
    assert "Trace" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_library_knows_nothing_of_snakemake():
    assert [p for p in MODULES if any(m.startswith("snakemake") for m in imports(p))] == []


def test_scripts_set_their_process_up_first_and_the_library_never_does():
    for path in SCRIPTS:
        outside = [m for m in imports(path) if m.split(".")[0] not in sys.stdlib_module_names]
        assert outside[0] == "peakloom.runtime.startup", path
    assert [path for path in MODULES if "peakloom.runtime.startup" in imports(path)] == []


def test_no_job_of_a_plain_study_imports_a_slow_library_unasked():
    """Each of these takes longer to import than most jobs of a small study take to work."""
    folders = ("preprocess", "detect", "study", "align", "fit", "quantify", "report")
    scripts = [path for path in SCRIPTS if path.parent.name in folders]
    modules = {name for path in scripts for name in imports(path) if name.startswith("peakloom")}
    code = f"import sys, peakloom.runtime.startup, {', '.join(sorted(modules))}"
    command = [sys.executable, "-c", f"{code}; print(*sys.modules)"]
    loaded = subprocess.check_output(command, text=True).split()
    assert "numpy" in loaded
    slow = {"numba", "numpy.f2py.rules", "scipy.optimize", "scipy.signal", "scipy.stats"}
    assert slow & set(loaded) == set()


def test_the_quick_scan_behind_stamps_misses_no_import():
    for path in [*MODULES, *SCRIPTS]:
        found = [other.relative_to(PACKAGE.parent).with_suffix("") for other in imported(path)]
        names = {".".join(other.parts) for other in found}
        for module in imports(path):
            assert not module.startswith("."), f"{path} has a relative import"
            if module.startswith("peakloom"):
                assert any(f"{name}.".startswith(f"{module}.") for name in names), (path, module)


def test_every_imported_package_is_a_declared_dependency():
    declared = {canonicalize_name(need.name) for need in required("ms")}
    owners = packages_distributions()
    used = {module.split(".")[0] for path in [*MODULES, *SCRIPTS] for module in imports(path)}
    # cycler and markupsafe are parts of the interfaces of matplotlib and jinja2.
    foreign = used - set(sys.stdlib_module_names) - {"peakloom", "cycler", "markupsafe"}
    assert [m for m in foreign if not declared & set(map(canonicalize_name, owners[m]))] == []


@pytest.mark.parametrize("need", required("ms", "slurm", "dev"), ids=lambda need: need.name)
def test_every_dependency_is_pinned(need):
    pins = dict(re.findall(r"(?m)^(\S+)==(\S+)", (ROOT / "envs/requirements.txt").read_text()))
    pin = pins.get(canonicalize_name(need.name))
    assert pin and pin in need.specifier, "run `make lock`"


def test_every_dependency_has_a_lower_bound():
    needs = required(*PROJECT["optional-dependencies"])
    assert [n.name for n in needs if not any(rule.operator == ">=" for rule in n.specifier)] == []


def test_the_conda_environment_has_the_same_dependencies_and_bounds():
    *conda, pip = yaml.safe_load((ROOT / "envs/peakloom.yaml").read_text())["dependencies"]
    listed = map(Requirement, [*conda, *pip["pip"]])
    bounds = {need.name.removesuffix("-base"): need.specifier for need in listed}
    assert bounds.pop("python") == f"{PROJECT['requires-python']},<3.14"
    assert bounds.pop("pip") == ""
    # Snakemake lends itself to its jobs.
    needs = [need for need in required("ms") if need.name != "snakemake"]
    assert bounds == {canonicalize_name(need.name): need.specifier for need in needs}


def test_every_rule_tracks_its_code_logs_and_says_what_it_needs():
    text = "\n".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    rules = [body for body in re.split(r"(?m)^ *(?:rule|checkpoint) ", text) if "script:" in body]
    assert len(rules) >= len(SCRIPTS)
    faults = []
    for body in rules:
        name, script = body.partition(":")[0], re.search(r"scripts/([\w/]+)\.py", body)[1]
        needs = ["localrule: True"] if "localrule" in body else ["mem_mb=", "runtime="]
        wanted = [f'stamp("{script}")', f'"logs/{name}', *needs]
        faults += [f"{name} lacks {part}" for part in wanted if part not in body]
    assert faults == []


def test_every_argsort_is_stable():
    """Otherwise ties, as between ion counts, fall in an order that depends on the processor."""
    unstable = [
        f"{path.name}:{node.lineno}"
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", "") == "argsort"
        and "kind='stable'" not in map(ast.unparse, node.keywords)
    ]
    assert unstable == []
