"""Studies whose files hold a vendor's peaks, or run against volume."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from peakloom.cli import main
from tests.io.instruments import akta

FLOW = 0.5
PEAKS = {8.0: 30.0, 14.0: 100.0}  # mAU·mL at each volume


def by_volume(study):
    study.mkdir()
    volume = np.arange(-1, 24, 0.02)
    clean = sum(area * norm.pdf(volume, ml, 0.25) for ml, area in PEAKS.items())
    for seed in range(2):
        noise = np.random.default_rng(seed).normal(0, 0.03, volume.size)
        (study / f"run{seed}.csv").write_bytes(akta(FLOW, volume, clean + noise).encode("utf-16"))
    main(["init", str(study), *map(str, sorted(study.glob("*.csv")))])


@pytest.mark.slow
def test_a_study_against_volume(finished):
    results = finished("by_volume", by_volume) / "results"
    features = pd.read_parquet(results / "features.parquet").query("detected_in == 2")
    assert features["volume"].tolist() == pytest.approx(list(PEAKS), abs=0.02)
    areas = pd.read_parquet(results / "areas.parquet")
    areas = areas[areas["feature"].isin(features["feature"])]
    assert (FLOW * areas["area"]).tolist() == pytest.approx([*PEAKS.values()] * 2, rel=0.01)
    assert "Retention volume (mL)" in (results / "figures/traces.svg").read_text()
    assert pd.read_parquet(results / "vendor_peaks.parquet").empty
    assert "vendor&#39;s peaks" not in (results / "report.html").read_text()


@pytest.mark.slow
def test_the_vendors_peaks_reach_the_table_the_workbook_and_the_report(finished, data):
    study = finished("labs/caffeine_uv")
    peaks = pd.read_parquet(study / "results/vendor_peaks.parquet")
    truth = pd.read_csv(study / "truth.tsv", sep="\t")
    caffeine = peaks[peaks["compound"] == "caffeine"].merge(truth, on="sample")
    assert len(caffeine) == len(truth)
    assert caffeine["vendor_area"].tolist() == pytest.approx(caffeine["value"].tolist(), rel=1e-4)
    assert (caffeine["status"] == "agrees").all()
    assert len(pd.read_excel(study / "results/wide/study.xlsx", "vendor_peaks")) == len(peaks)
    assert "well resolved peaks" in (study / "results/report.html").read_text()
    assert pd.read_parquet(study / "results/work/injections.parquet")["method"].ne("").all()
