import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.studies import copy_study, run

pytestmark = pytest.mark.slow

SIGMA, HIDDEN = 0.03, 5.0
PURE = (2.0, 3.2, 4.2, 5.8, 7.0, 8.1)


def write_study(folder, samples=16):
    """The peak at `HIDDEN` is an earlier compound in one group and a later one in the other."""
    (folder / "config").mkdir(parents=True)
    (folder / "config/config.yaml").write_text(
        "samples: samples.tsv\nnormalise: {column: mass}\nbatch_size: 8\n"
        "clusters: {figures: 1}\nfpca: {figures: 1}\n"
    )
    rng, time, rows = np.random.default_rng(0), np.linspace(0, 10, 2001), []
    for i in range(samples):
        odd, mass, shift = i % 2, rng.uniform(0.5, 2), rng.normal(0, 0.02)
        centres = np.array([*PURE, HIDDEN + SIGMA * (odd - 0.5)]) + shift
        areas = mass * rng.lognormal(0, 0.05, centres.size)
        areas[0] *= 1 + odd
        signal = stats.norm.pdf(time[:, None], centres, SIGMA) @ areas + rng.normal(1, 0.02, 2001)
        np.savetxt(folder / f"{i}.csv", np.c_[time, signal], "%.5f", ",")
        rows.append((f"s${i}_$ <{i}>", f"{i}.csv", ["dry", "wet $x"][odd], mass))
    sheet = pd.DataFrame(rows, columns=["sample", "path", "group", "mass"])
    sheet.to_csv(folder / "samples.tsv", sep="\t", index=False)


def table(study, name):
    return pd.read_parquet(study / "results" / f"{name}.parquet")


def section(study, target):
    return json.loads((study / "results" / target / "section.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def study(finished):
    return finished("coelution", write_study, ["clusters", "fpca"])


def test_both_methods_name_the_mixed_feature_and_no_other(study):
    features = table(study, "features")
    (hidden,) = features["feature"][(features["rt"] - HIDDEN).abs() < 0.2]
    report = (study / "results/report.html").read_text(encoding="utf-8")
    for target in ("clusters", "fpca"):
        found = section(study, target)
        assert [text.split()[0] for text in found["attention"]] == [hidden]
        assert found["title"] in report
        (figure,) = found["figures"]
        assert (study / "results" / target / figure["path"]).with_suffix(".svg").is_file()
    assert "may be more than one compound" in report


def test_separated_peaks_follow_the_groups_and_are_normalised(study):
    peaks, values = table(study, "clusters/peaks"), table(study, "clusters/values")
    assert len(peaks) == len(PURE) + 2
    assert len(values) == 16 * len(peaks)
    seen = values[values["detected"]].groupby("feature")["group"].unique()
    assert [list(seen[f]) for f in peaks["feature"][peaks["mixed"]]] == [["dry"], ["wet $x"]]
    doubled = table(study, "clusters/stats/posthoc").set_index("feature").loc["P001.1"]
    assert doubled["fold_change"] == pytest.approx(2, rel=0.08)


def test_scores_are_tested_and_normalised(study):
    scores, tests = table(study, "fpca/scores"), table(study, "fpca/tests")
    first = scores[scores["feature"] == "P001.PC1"].groupby("group")["quantity"]
    expected = stats.ttest_ind(first.get_group("wet $x"), first.get_group("dry"))
    t = tests.query("test == 't' and peak == 'P001'").iloc[0]
    assert [t["statistic"], t["p"]] == pytest.approx(list(expected))
    assert t["statistic"] > 15  # the spread of the masses would hide this
    assert set(tests.query("test == 'hotelling' and q < 0.001")["peak"]) == {"P001", "P004"}
    assert set(table(study, "fpca/stats/kruskal")["feature"]) == set(scores["feature"])


def test_batching_changes_no_result(study, tmp_path):
    other = copy_study(study, tmp_path / "study")
    targets = [f"results/{target}/section.json" for target in ("clusters", "fpca")]
    run(other, *targets, "--config", "batch_size=96")
    for name in ("clusters/members", "clusters/values", "fpca/scores", "fpca/purity"):
        pd.testing.assert_frame_equal(table(other, name), table(study, name))


def test_the_internal_standards_own_peak_is_not_tested(study, tmp_path):
    other = copy_study(study, tmp_path / "study")
    # Its area doubles in one group, as that of a spike does once it is divided by a mass.
    features = table(other, "features")
    features["internal_standard"] = (features["rt"] - PURE[0]).abs() < 0.2
    features.to_parquet(other / "results/features.parquet")
    run(other, "results/clusters/section.json", "results/fpca/section.json")
    for target in ("clusters", "fpca"):
        for name in ("kruskal", "posthoc", "linear_terms"):
            tests = table(other, f"{target}/stats/{name}")
            own = tests["feature"].str.startswith("P001.")
            assert set(tests["reason"][own]) == {"This is the internal standard."}
            assert tests["p"][own].isna().all()
            assert "This is the internal standard." not in set(tests["reason"][~own])
    assert set(table(study, "fpca/tests")["peak"]) - set(table(other, "fpca/tests")["peak"]) == {
        "P001"
    }
    assert "internal standard" in table(other, "fpca/peaks")["message"][0]


def test_too_few_samples_are_said_to_be(tmp_path):
    write_study(tmp_path, samples=2)
    run(tmp_path, "results/clusters/section.json", "results/fpca/section.json")
    for target in ("clusters", "fpca"):
        assert any("Too few samples" in text for text in section(tmp_path, target)["summary"])
        assert table(tmp_path, f"{target}/peaks")["message"].str.contains("too few samples").all()


@pytest.mark.parametrize(("name", "samples", "channels"), [("fly", 6, 1), ("goldenrod", 4, 2)])
def test_real_studies(copy_of, name, samples, channels):
    study = copy_of(name)
    with (study / "config/config.yaml").open("a") as config:
        config.write("\nclusters: {figures: 1}\nfpca: {figures: 1}\n")
    run(study, "results/clusters/section.json", "results/fpca/section.json")
    for path in ("clusters/values", "fpca/scores"):
        values = table(study, path)
        assert values["channel"].nunique() == channels
        assert values["feature"].nunique() > 20
        assert set(values.groupby("feature").size()) == {samples}
        # A value is null only where a run does not reach: goldenrod's begin at 10 min, and one
        # elutes a quarter of a minute before the others.
        peaks = table(study, f"{path.split('/')[0]}/peaks")
        key = "feature" if "feature" in peaks else "peak"
        unreached = peaks[peaks[key].isin(values.loc[values["quantity"].isna(), key])]
        assert (unreached["start"] < 10.3).all()
    assert any("hint at best" in text for text in section(study, "clusters")["summary"])
