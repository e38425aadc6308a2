"""The manual's example of an assay, from its traces to its verdict."""

import numpy as np
import pandas as pd
import pytest

from peakloom.simulate.examples.assay import RESPONSE, design_assay
from peakloom.simulate.examples.writing import write_example
from tests.studies import ROOT, run


def make(folder):
    write_example(folder, design_assay(0), 0)


def test_the_example_fails_by_its_unnamed_impurity_alone(finished):
    study = finished("assay", make)
    checks = pd.read_parquet(study / "results/limits.parquet")
    failed = checks.loc[~checks.passed, ["compound", "sample"]]
    assert failed.to_numpy().tolist() == [["unnamed", "batch_3"]]
    manual = (ROOT / "docs/assays.md").read_text(encoding="utf-8").splitlines()
    verdict = next(line for line in manual if line.startswith("FAIL"))
    assert (study / "run.log").read_text(encoding="utf-8").count(verdict) == 1
    page = (study / "results/report.html").read_text(encoding="utf-8")
    assert 'id="section-limits"' in page
    assert verdict in page


def test_the_values_are_the_simulated_ones(finished):
    study = finished("assay", make)
    checks = pd.read_parquet(study / "results/limits.parquet").set_index(["compound", "measure"])
    value = checks.sort_index(kind="stable")["value"]
    truth = pd.read_csv(study / "truth.tsv", sep="\t")
    amount = truth.area.to_numpy().reshape(-1, len(RESPONSE)) / RESPONSE
    references = amount[2:7, 0]
    batches = amount[-3:]
    reported = np.where(batches > 0.05, batches, 0)
    shares = 100 * reported / reported.sum(axis=1, keepdims=True)
    assert list(value["drug", "amount"]) == pytest.approx(batches[:, 0], rel=0.005)
    rsd = 100 * references.std(ddof=1) / references.mean()
    assert value["drug", "rsd_pct"].item() == pytest.approx(rsd, abs=0.02)
    assert list(value["impurity A", "area_pct"]) == pytest.approx(shares[:, 1], rel=0.03)
    assert list(value["unnamed", "area_pct"]) == pytest.approx(shares[:, 3], rel=0.03)
    assert list(value["impurities", "area_pct"]) == pytest.approx(100 - shares[:, 0], rel=0.04)


@pytest.mark.slow
def test_the_verdict_follows_the_limits_and_goes_with_them(copy_of):
    study = copy_of("assay", make)
    (study / "limits.tsv").write_text("compound\tmeasure\tmin\tmax\nunnamed\tarea_pct\t\t0.2\n")
    said = run(study).stdout
    assert "PASS: the limit is met" in said
    assert "rule quantify" not in said
    config = study / "config/config.yaml"
    config.write_text(config.read_text().replace("limits: limits.tsv\n", ""))
    assert "PASS" not in run(study).stdout
    assert [path for path in study.glob("results/**/limits*") if path.is_file()] == []
