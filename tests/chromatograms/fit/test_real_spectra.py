"""Real diode-array runs, and sums of them, scored by the test data's own tool."""

import pytest

from peakloom.chromatograms.in_memory import measured_tables
from tests.simulations.spectra import made, real, scored

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


@pytest.mark.parametrize(
    ("compounds", "gap", "seed", "most_error_pct"),
    [
        pytest.param(["nme2"], 0, 104, 1, id="a shoulder in one run is no compound"),
        pytest.param(["ba", "ba+4"], 0.2, 1, 6, id="homologues"),
        pytest.param(["nme2", "ba", "ome"], 0.3, 102, 6, id="three"),
        pytest.param(["ba", "cl"], 0.5, 201, 2.5, id="a ripple on the tail claims no compound"),
        pytest.param(["ba", "cl"], 0.2, 201, 5, id="a minor compound is not taken for shape"),
        pytest.param(["nme2", "cl"], 0.1, 17, 8, id="only one absorbs in the red"),
    ],
)
def test_compounds_under_one_apex(compounds, gap, seed, most_error_pct):
    traces, truth = made(compounds, gap, seed)
    found = scored(truth, measured_tables(traces, "study"))
    assert found["features"] == len(compounds)
    assert found["mean_error_pct"] <= most_error_pct


def test_a_reaction_on_a_fast_gradient():
    traces, truth = real("fast")
    tables = measured_tables(traces, "study")
    found = scored(truth, tables)
    assert found["features"] == 3
    assert found["mean_error_pct"] <= 2
    # A lone peak of 75 mAU is there, however doubtful its division from the front may be.
    early = tables.areas[tables.areas["rt"].between(0.65, 0.69) & (tables.areas["height"] > 40)]
    assert len(early) >= 8
    assert (early["status"] != "not_detected").all()
    standards = truth[truth["kind"] == "weighed"].merge(tables.areas, on="sample")
    near = standards[(standards["rt_x"] - standards["rt_y"]).abs() < 0.1]
    tallest = near.loc[near.groupby("sample")["height"].idxmax()]
    assert tallest.groupby("compound")["feature"].nunique().tolist() == [1, 1, 1]
    assert tallest["feature"].nunique() == 3
