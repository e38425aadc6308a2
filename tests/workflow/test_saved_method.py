"""Next week's runs, through the commands and the workflow."""

import json
import shutil

import pandas as pd
import pytest

from peakloom.cli import main
from peakloom.io.method_file import TRACES, write_method
from tests.studies import run
from tests.workflow import small

pytestmark = pytest.mark.slow
TABLES = ["results/areas.parquet", "results/provenance.json"]


def fitted(study):
    return {path.name: path.stat().st_mtime_ns for path in study.glob("results/work/fit/b*.zip")}


def test_added_runs_change_nothing_and_cost_only_their_own_work(copy_of):
    study = copy_of("small", small.make)
    before = pd.read_parquet(study / TABLES[0])
    assert main(["freeze", str(study)]) == 0
    run(study, *TABLES)
    assert pd.read_parquet(study / TABLES[0]).equals(before)

    old = fitted(study)
    shutil.copy(next(study.glob("traces/a_1*")), study / "again.csv")
    assert main(["add", str(study), str(study / "again.csv"), "--group", "a"]) == 0
    assert {small.planned(study, *TABLES)[rule] for rule in ("preprocess", "align", "fit")} == {1}
    run(study, *TABLES)
    assert old.items() < fitted(study).items()
    after = pd.read_parquet(study / TABLES[0])
    assert after[after["sample"] != "again"].reset_index(drop=True).equals(before)
    areas = after.pivot(index="feature", columns="sample", values="area")
    assert areas["again"].equals(areas["a_1"])
    assert small.planned(study, *TABLES) == {}

    method = json.loads((study / "config/method.json").read_text())
    method["channels"][0]["features"][0]["name"] = "first"
    (study / "config/method.json").write_text(json.dumps(method))
    refusal = run(study, *TABLES, check=False).stdout
    assert "changed after it was saved" in refusal and "Traceback" not in refusal
    del method["sha256"]
    (study / "config/method.json").write_text(json.dumps(method))
    assert "collect" in small.planned(study, *TABLES)


def test_the_workflow_refuses_a_default_that_the_method_contradicts(tmp_path):
    study = small.make(tmp_path / "study")
    channel = {"channel": "", "unit": "", "wavelength": None, "stated_name": ""}
    write_method(study / "method.json", TRACES, {"fit": {"method": "valley"}}, [channel])
    config = "samples: samples.tsv\nsaved_method: method.json\nfit: {method: study}"
    (study / "config/config.yaml").write_text(config)
    refusal = run(study, *TABLES, check=False).stdout
    assert "fit.method is 'study', but" in refusal and "Traceback" not in refusal
