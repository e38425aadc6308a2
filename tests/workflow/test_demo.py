import pandas as pd
from scipy.stats import false_discovery_control, kruskal

from tests.studies import costs, undeclared


def test_the_demo_finds_its_compounds_and_their_effects(finished):
    results = finished("demo") / "results"
    truth = pd.read_csv(results / "demo/truth.tsv", sep="\t")
    features = pd.read_parquet(results / "features.parquet").sort_values("rt")["feature"]
    truth["feature"] = truth["compound"].map(
        dict(zip(truth["compound"].unique(), features, strict=True))
    )
    areas = pd.read_parquet(results / "areas.parquet")
    both = truth[truth["area"] > 0].merge(areas, on=["sample", "feature"], suffixes=("_true", ""))
    assert (both["area"] / both["area_true"] - 1).abs().mean() < 0.03
    tests = pd.read_parquet(results / "stats/kruskal.parquet")
    found = set(tests["feature"][tests["q"] < 0.05])
    assert found >= set(truth["feature"][truth["changed"]])
    # True amounts can differ by chance too, so the same test on the truth bounds what is found.
    true = truth.pivot(index="sample", columns="feature", values="area")
    p = kruskal(*(rows for _, rows in true.groupby(true.index.str[:-2]))).pvalue
    assert found <= set(true.columns[false_discovery_control(p) < 0.05])


def test_every_result_is_a_declared_output(copy_of):
    assert undeclared(copy_of("demo")) == []


def test_a_run_ends_with_a_summary_and_logs_each_rules_cost(finished):
    study = finished("demo")
    closing = (study / "run.log").read_text(encoding="utf-8").partition("Peakloom finished.")[2]
    assert "18 samples" in closing
    assert str(study / "results/report.html") in closing
    measured = costs(study)
    assert {"demo", "preprocess", "fit", "quantify", "report"} <= set(measured)
    assert all(job["cpu_s"] > 0 < job["peak_mb"] for jobs in measured.values() for job in jobs)
