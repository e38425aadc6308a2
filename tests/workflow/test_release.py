"""What was written for a release, or stored by it, keeps working. Git supplies its code."""

import json
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
import yaml

from peakloom.core.peaks import Flag
from peakloom.report.findings import AMOUNT_FLAGS
from peakloom.runtime.config import load_config
from peakloom.simulate.demo.traces import write_study
from tests.ms.simulated import write_mzml
from tests.ms.studies import plain_scans
from tests.studies import RELEASES, ROOT, python, released_code, run, undeclared
from tests.workflow.small import RECIPE, configure, planned


@pytest.fixture(scope="module", params=list(RELEASES))
def release(request, tmp_path_factory):
    """A folder that holds a release's code, and is named after its version."""
    folder = tmp_path_factory.mktemp("release") / request.param
    folder.mkdir()
    try:
        return released_code(folder, request.param)
    except (OSError, subprocess.CalledProcessError) as error:
        reason = f"needs git, and a clone whose history has {RELEASES[request.param]}: {error}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def output_under(root, *args):
    """What Python prints for `args`, with the library of the project in `root`."""
    environment = os.environ | {"PYTHONPATH": str(root / "scripts")}
    return subprocess.check_output([python(), *map(str, args)], env=environment, encoding="utf-8")


@pytest.fixture(scope="module")
def surfaces(release):
    """The public names and commands, as released and as they are now."""
    script = Path(__file__).with_name("surface.py")
    old, new = (json.loads(output_under(root, script)) for root in (release, ROOT))
    assert Path(old["home"]).is_relative_to(release)
    assert Path(new["home"]).is_relative_to(ROOT)
    return old, new


def test_public_names_take_the_same_arguments_and_any_new_one_is_optional(surfaces):
    old, new = (surface["names"] for surface in surfaces)
    assert len(old["fit_study"]["parameters"]) >= 3
    for name, was in old.items():
        now, count = new[name], len(was["parameters"])
        assert now["parameters"][:count] == was["parameters"], name
        assert all(default or "VAR" in kind for _, kind, default in now["parameters"][count:]), name
        assert set(was["attributes"]) <= set(now["attributes"]), name
        assert set(was["bases"]) <= set(now["bases"]), name


def test_commands_take_the_same_arguments_and_any_new_one_is_optional(surfaces):
    old, new = (surface["commands"] for surface in surfaces)
    assert "--time-unit" in old["inspect"]
    for command, arguments in old.items():
        for name, was in arguments.items():
            now = new[command][name]
            assert now["nargs"] == was["nargs"], (command, name)
            assert set(was["choices"]) <= set(now["choices"]), (command, name)
        required = {name for name, now in new[command].items() if now["required"]}
        assert required <= {name for name, was in arguments.items() if was["required"]}, command


def examples(rule):
    """Values that a schema allows: among them they use each key, default, choice and bound."""
    yield from rule.get("enum", ())
    yield from (rule[key] for key in ("default", "minimum", "maximum") if key in rule)
    for branch in rule.get("anyOf", ()):
        yield from examples(branch)
    for key, inner in rule.get("properties", {}).items():
        yield from ({key: value} for value in examples(inner))
    if "minItems" in rule:
        yield list(range(1, rule["minItems"] + 1))
    elif "items" in rule:
        yield from ([value] for value in examples(rule["items"]))
    elif "string" in rule.get("type", ()):
        yield "text"
    elif "exclusiveMinimum" in rule:
        yield rule["exclusiveMinimum"] + 0.5


def holds(config, setting):
    """Whether a loaded config has a setting's value, whatever defaults were filled in around it."""
    if isinstance(setting, dict):
        return all(holds(config.get(key), value) for key, value in setting.items())
    if isinstance(setting, list):
        return len(config) == len(setting) and all(map(holds, config, setting))
    return config == setting


def test_every_released_key_and_choice_of_the_config_loads(release):
    schemas = release.glob("workflow/schemas/config/*.yaml")
    settings = [one for path in schemas for one in examples(yaml.safe_load(path.read_bytes()))]
    assert {"fit": {"method": "valley"}} in settings
    for setting in settings:
        assert holds(load_config(None, {"samples": "samples.tsv"} | setting), setting), setting


def list_flags(manual, heading):
    """The first column of the table under this heading, if there is one."""
    return re.findall(r"(?m)^\| `(\w+)`", manual.partition(heading)[2].split("\n\n")[0])


def test_every_released_flag_keeps_its_name(release):
    manual = (release / "docs/results.md").read_text(encoding="utf-8")
    of_peaks = list_flags(manual, "| Flag |") or list_flags(manual, "| In `flags` |")
    in_a_row = re.findall(r"`(\w+)`", re.search(r"`amount_flags` \|(.*)", manual)[1])
    of_amounts = list_flags(manual, "| In `amount_flags` |") or in_a_row
    assert min(len(of_peaks), len(of_amounts)) >= 7
    assert set(of_peaks) <= {flag.name.lower() for flag in Flag}
    assert set(of_amounts) <= {"not_detected", *AMOUNT_FLAGS}


def init(release, study, files):
    """Start a study as the release does, with every setting in its config written out."""
    output_under(release, "-m", "peakloom", "init", study, *files)
    path = study / "config/config.yaml"
    path.write_text(re.sub("(?m)^# ", "", path.read_text("utf-8")), "utf-8")
    sheet = pd.read_csv(study / "samples.tsv", sep="\t")
    return sheet.assign(group=sheet["sample"].str[0])


def chromatograms(release, study):
    """Two groups and a standard. Give the optional targets to run."""
    recipe = replace(RECIPE, duration=4, compounds=RECIPE.compounds[:3])
    sheet = init(release, study, sorted(write_study(study / "raw", recipe).glob("traces/*")))
    standard = sheet["sample"] == "a_1"
    sheet.assign(role=standard.map({True: "standard", False: "sample"}), run_order=range(6)).to_csv(
        study / "samples.tsv", sep="\t", index=False
    )
    (study / "compounds.csv").write_text("compound,rt,tolerance\nfirst,1.5,0.2\n")
    (study / "standards.csv").write_text("sample,compound,amount\na_1,first,2\n")
    path = study / "config/config.yaml"
    named = re.sub(r"(?m)^(compounds|standards): null", r"\1: \1.csv", path.read_text("utf-8"))
    path.write_text(named.replace("figures: 12", "figures: 0"), "utf-8")
    return ["retention", "clusters", "fpca", "shape"]


def mass_spectra(release, study):
    """Two mzML runs. Give the target to run."""
    pytest.importorskip("pyopenms", reason="these releases read no mass spectra without it")
    study.mkdir()
    files = [study / f"{name}.mzML" for name in ("a", "b")]
    for seed, file in enumerate(files):
        write_mzml(file, plain_scans([(200.3, 1, 1e6), (200.6, 2, 5e5)], seed))
    init(release, study, files).to_csv(study / "samples.tsv", sep="\t", index=False)
    return ["ms"]


def results(study):
    """Each file that a user reads, with a table's columns and their types."""
    files = [
        path for path in study.glob("results/**/*.*") if study / "results/work" not in path.parents
    ]
    return {str(path.relative_to(study)): columns(path) for path in files}


def columns(path):
    if path.suffix == ".parquet":
        return {(one.name, str(one.type).replace("large_", "")) for one in pq.read_schema(path)}
    return set()


def rules(study, root):
    printed = run(study, "--list-rules", snakefile=root / "Snakefile").stdout
    return set(re.findall(r"(?m)^(\w+)(?: \(.*)?$", printed))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "users_own"), [(chromatograms, []), (mass_spectra, ["results/ms/labels.csv"])]
)
def test_a_study_of_the_release_reruns_in_place(release, tmp_path, make, users_own):
    study = tmp_path / "study"
    targets = make(release, study)
    run(study, *targets, snakefile=release / "Snakefile", cores=1)
    provenance = json.loads((study / "results/provenance.json").read_bytes())
    assert provenance["peakloom_version"] == release.name
    before, areas = results(study), pd.read_parquet(study / "results/areas.parquet")
    dates = {path: path.stat().st_mtime_ns for path in study.glob("results/**/*.*")}

    # The plain command, which must also renew the optional targets that were run before.
    run(study)

    # Old work files name modules that have moved. Any that is left must be one that no rule knows.
    left = [path for path in dates if path.exists() and path.stat().st_mtime_ns == dates[path]]
    assert all(path.is_relative_to(study / "results/work") for path in left), left
    unknown = [*users_own, *(str(path.relative_to(study)) for path in left)]
    # The survey of mass spectra is the one rule whose code 0.2.0 already had.
    unchanged = {"results/work/ms/scatter.zip"} if release.name == "0.2.0" else set()
    assert undeclared(study, *targets) == sorted(set(unknown) - unchanged)
    after = results(study)
    assert set(before) <= set(after)
    # The release left some columns of empty tables without a type, and any type keeps those.
    for columns in after.values():
        columns |= {(column, "null") for column, _ in columns}
    assert {name: lost for name in before if (lost := before[name] - after[name])} == {}
    now = pd.read_parquet(study / "results/areas.parquet")
    totals = [table.groupby("sample")["area"].sum().to_dict() for table in (now, areas)]
    assert totals[0] == pytest.approx(totals[1], rel=0.03)
    assert planned(study, *targets) == {}
    assert {*targets, "quantify"} <= rules(study, release) <= rules(study, ROOT)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_a_method_of_version_1_keeps_its_names_and_warns_once(release, tmp_path):
    study = write_study(tmp_path / "study", RECIPE)
    (study / "compounds.csv").write_text("compound,rt,tolerance\nfirst,1.5,0.2\n")
    configure(study, "compounds: compounds.csv")
    tables = "results/areas.parquet", "results/provenance.json", "results/method.json"
    run(study, *tables, snakefile=release / "Snakefile", cores=1)
    output_under(release, "-m", "peakloom", "freeze", study)
    frozen = (study / "config/method.json").read_bytes()
    assert json.loads(frozen)["format_version"] == 1
    before = pd.read_parquet(study / tables[0])

    printed = run(study, *tables).stdout

    assert printed.count("was saved by an earlier version") == 1
    assert (study / "config/method.json").read_bytes() == frozen
    after = pd.read_parquet(study / tables[0])
    names = ["sample", "feature", "compound", "status"]
    pd.testing.assert_frame_equal(after[names], before[names])
    assert after["area"].tolist() == pytest.approx(before["area"].tolist(), rel=0.1)
