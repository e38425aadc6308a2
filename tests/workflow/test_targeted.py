"""An assay of transitions through the workflow, and again by its saved method."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.simulations.transitions import TIME, transition, write_srm
from tests.studies import run

pytestmark = pytest.mark.slow

AMOUNTS = {"low": 1, "middle": 3, "high": 10, "clean": 2, "late": 0.5, "dirty": 2}
COMPOUNDS = """compound,rt,tolerance,channel,internal_standard
drug,3,0.2,300>150,d5
drug,3,0.2,300>100,
d5,3,0.2,305>105,
early,2.5,0.1,200>90,
"""


def make(study):
    (study / "config").mkdir(parents=True, exist_ok=True)
    sheet = ["sample,path,group,role"]
    for seed, (name, amount) in enumerate(AMOUNTS.items()):
        rt = 3 + 0.3 * (name == "late")
        traces = [
            transition("300>150", [(rt, 1e4 * amount), (rt + 0.15, 2e4)], seed),
            transition("300>100", [(rt, (9e3 if name == "dirty" else 4e3) * amount)], seed),
            transition("305>105", [(rt, 3e4)], seed),
            transition("200>90", [(2.5, 1e4)], seed, TIME[: 2 if name == "dirty" else 50]),
            transition("400>90", [(3.5, 1e4)], seed),
        ]
        write_srm(study / f"{name}.mzML", traces)
        sheet.append(f"{name},{name}.mzML,all,{'standard' if seed < 3 else 'sample'}")
    standards = [f"{name},drug,{AMOUNTS[name]}" for name in list(AMOUNTS)[:3]]
    (study / "samples.csv").write_text("\n".join(sheet))
    (study / "standards.csv").write_text("\n".join(["sample,compound,amount", *standards]))
    (study / "compounds.csv").write_text(COMPOUNDS)
    (study / "config/config.yaml").write_text(
        "samples: samples.csv\ncompounds: compounds.csv\nstandards: standards.csv\n"
    )


def test_an_assay_gives_amounts_and_ion_ratios_by_compound(finished):
    study = finished("targeted", make)
    areas = pd.read_parquet(study / "results/areas.parquet").set_index(["compound", "sample"])
    assert sorted(set(areas["channel"])) == ["200>90", "300>150", "305>105"]
    drug = areas.loc["drug"].loc[list(AMOUNTS)]
    np.testing.assert_allclose(drug["amount"], list(AMOUNTS.values()), rtol=0.05)
    assert list(drug["flags"]) == [""] * 5 + ["ion_ratio"]
    assert np.isnan(areas.loc["early", "dirty"]["quantity"])
    ratios = pd.read_parquet(study / "results/transitions/qualifiers.parquet")
    np.testing.assert_allclose(ratios["ratio"], [0.9] + [0.4] * 5, rtol=0.06)
    told = " ".join(
        json.loads((study / "results/work/report/summary.json").read_text())["attention"]
    )
    assert "ion ratio of 'drug'" in told
    samples = pd.read_parquet(study / "results/samples.parquet").set_index("sample")
    assert "'200>90' is not measured" in samples["message"]["dirty"]


def test_its_saved_method_gives_the_same_areas(copy_of):
    study = copy_of("targeted", make)
    before = pd.read_parquet(study / "results/areas.parquet")
    shutil.copy(study / "results/method.json", study / "method.json")
    with (study / "config/config.yaml").open("a") as config:
        config.write("saved_method: method.json\n")
    run(study, "results/areas.parquet")
    after = pd.read_parquet(study / "results/areas.parquet")
    np.testing.assert_allclose(after["area"], before["area"], rtol=1e-6)
    assert list(after["flags"]) == list(before["flags"])


def test_its_saved_method_reports_ion_ratios_of_text_tables_without_the_list(finished, tmp_path):
    shutil.copy(finished("targeted", make) / "results/method.json", tmp_path)
    pd.DataFrame({"time": TIME, "300>150": 0, "300>100": 0}).to_csv(tmp_path / "run.csv")
    (tmp_path / "samples.csv").write_text("sample,path,group\nrun,run.csv,all\n")
    (tmp_path / "config").mkdir()
    settings = "samples: samples.csv\nsaved_method: method.json\n"
    (tmp_path / "config/config.yaml").write_text(settings)
    assert "rule quantify" in run(tmp_path, "results/transitions/section.json", "--dry-run").stdout
