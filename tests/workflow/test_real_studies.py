"""The public studies, run unchanged through the workflow."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

# The apexes of the eight triglyceride-region peaks of Derrick and others, in minutes.
FLY_PEAKS = [60.30, 60.76, 61.22, 63.23, 63.77, 64.28, 66.69, 67.28]


def fly_peak(finished, rt):
    results = finished("fly") / "results"
    features = pd.read_parquet(results / "features.parquet")
    [feature] = features.loc[(features["rt"] - rt).abs() < 0.2, "feature"]
    return pd.read_parquet(results / "areas.parquet", filters=[("feature", "==", feature)])


@pytest.mark.parametrize("rt", FLY_PEAKS)
def test_each_fly_peak_is_one_feature_measured_in_every_sample(finished, rt):
    peak = fly_peak(finished, rt)
    assert len(peak) == 6
    assert (peak["status"] != "not_detected").all()
    np.testing.assert_allclose(peak["rt"], rt, atol=0.1)
    features = pd.read_parquet(finished("fly") / "results" / "features.parquet")
    listed = features.set_index("feature").loc[peak["feature"].iloc[0], "rt"]
    assert listed == pytest.approx(peak["rt"].median(), abs=0.02)


@pytest.mark.parametrize("rt", [63.77, 66.69, 67.28])
def test_germ_free_flies_have_more(finished, rt):
    quantity = fly_peak(finished, rt).groupby("group")["quantity"]
    assert quantity.min()["germ_free"] > quantity.max()["colonised"]


def test_goldenrod_aligns_in_both_channels(finished):
    results = finished("goldenrod") / "results"
    areas = pd.read_parquet(results / "areas.parquet")
    tallest = areas.loc[areas.groupby(["channel", "sample"])["height"].idxmax()]
    assert tallest.groupby("channel")["feature"].nunique().to_dict() == {"210": 1, "318": 1}
    assert np.ptp(tallest["rt"]) > 0.2
    assert pd.read_parquet(results / "samples.parquet")["similarity"].min() > 0.85
