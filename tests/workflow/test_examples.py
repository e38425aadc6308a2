"""The manual's examples of fingerprints and courses, against the truth that they were made from."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from peakloom.core.errors import InputError
from peakloom.simulate.examples import course, fingerprint
from peakloom.simulate.examples.writing import write_example
from tests.studies import run


def make_course(folder):
    write_example(folder, course.design_course(0), 0)


def make_fingerprints(folder):
    write_example(folder, fingerprint.design_fingerprints(0), 0)


def table(study, name):
    return pd.read_parquet(study / f"results/{name}.parquet")


def sheet_names(study):
    return set(openpyxl.load_workbook(study / "results/wide/study.xlsx").sheetnames)


def test_an_example_overwrites_nothing(tmp_path):
    (tmp_path / "samples.tsv").write_text("mine")
    with pytest.raises(InputError, match="already there"):
        make_course(tmp_path)
    assert (tmp_path / "samples.tsv").read_text() == "mine"


@pytest.mark.slow
def test_the_fingerprints_differ_as_simulated(finished):
    study = finished("fingerprint", make_fingerprints)
    features = table(study, "features")
    solvent = [peak[0] for peak in fingerprint.PEAKS if peak[3] == fingerprint.SOLVENT]
    np.testing.assert_allclose(features["rt"][features["background_excluded"]], solvent, atol=0.05)
    index = features.set_index("compound")["retention_index"]
    assert index["11-MeC27"] == pytest.approx(2700 + 100 * 0.7 / 1.9, abs=1)
    assert table(study, "stats/permanova")["significant"].tolist() == [True, True]
    tests = table(study, "stats/classes/kruskal").set_index("feature")
    assert tests.loc["branched", ["significant", "highest"]].tolist() == [True, "wounded"]
    assert {"summary", "permanova", "classes_sums"} <= sheet_names(study)


@pytest.mark.slow
def test_the_course_has_its_slopes_and_leaves_with_its_setting(copy_of):
    study = copy_of("course", make_course)
    slopes = table(study, "stats/course").query("parameter == 'slope'")
    means = slopes.groupby(["group", "feature"])["estimate"].mean()
    for strain, truth in course.SLOPES.items():
        np.testing.assert_allclose(means[strain], truth, 0.06)
    differing = table(study, "stats/course_tests").query("significant")
    assert differing[["compound", "parameter"]].to_numpy().tolist() == [["acetate", "slope"]]
    assert {"course", "course_tests"} <= sheet_names(study)
    assert "The slope of acetate differs" in (study / "results/report.html").read_text("utf-8")

    (study / "config/config.yaml").write_text(course.CONFIG.partition("course:")[0])
    run(study)
    assert [path for path in study.glob("results/**/course*") if path.is_file()] == []
    assert "course" not in sheet_names(study)
