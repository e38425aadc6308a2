"""The normalisation step `drift`, on areas whose drift is known."""

import numpy as np
import pandas as pd
import pytest

from peakloom import read_traces
from peakloom.chromatograms.in_memory import measured_tables
from peakloom.core.errors import InputError
from peakloom.quantify.results import quantify
from tests.simulations.measured import quantified, quantify_settings, sheet_of, wide

NOISE = 0.04
TRENDS = {
    "line": lambda t: 0.6 * t,
    "curve": lambda t: 0.25 * np.sin(5 * t),
    "step": lambda t: 0.4 * (t > 0.5),
    "none": lambda t: 0 * t,
}


def sequence(trend, pools=11):
    """Areas, and a sheet whose rows are not in the order of injection."""
    rng, runs = np.random.default_rng(pools), 4 * pools - 3
    order = rng.permutation(runs)
    steady = 100 * np.exp(rng.normal(0, NOISE, (runs, 200)))
    drift = np.outer(TRENDS[trend](order / runs), rng.choice([-1, 1], 200))
    role = np.where(order % 4 == 0, "qc", "sample")
    return steady * np.exp(drift), sheet_of("a" * runs, role=role, run_order=order)


def scatter(values):
    return np.median(np.log(values).std(axis=0, ddof=1))


@pytest.mark.parametrize(
    ("trend", "pools"), [("line", 4), ("line", 11), ("curve", 11), ("step", 11)]
)
def test_drift_is_taken_out_of_the_samples(trend, pools):
    area, sheet = sequence(trend, pools)
    tables, samples = quantified(area, sheet, normalise="drift"), sheet["role"] == "sample"
    assert scatter(area[samples]) > 3.5 * NOISE
    assert scatter(wide(tables, "quantity")[samples]) < (2 if trend == "step" else 1.4) * NOISE
    np.testing.assert_array_equal(wide(tables, "area"), area)


def test_the_cv_before_is_the_plain_one_and_the_cv_after_does_not_flatter():
    area, sheet = sequence("curve")
    tables, qc = quantified(area, sheet, normalise="drift"), sheet["role"] == "qc"
    before, after = (tables.features[name] for name in ("qc_cv_before_pct", "qc_cv_pct"))
    np.testing.assert_allclose(before, 100 * area[qc].std(axis=0, ddof=1) / area[qc].mean(axis=0))
    in_samples = 100 * scatter(wide(tables, "quantity")[~qc])
    assert in_samples <= after.median() < before.median() / 2
    said = f"{before.median():.1f} % before and {after.median():.1f} % after, cross-validated"
    assert said in tables.notes["message"][0]


def test_a_qc_sample_has_no_say_in_its_own_correction():
    area, sheet = sequence("line")
    row = np.flatnonzero(sheet["run_order"] == "20")[0]
    others = np.flatnonzero((sheet["role"] == "qc") & (sheet.index != row))
    factors = []
    for slip in (1, 1.2):
        area[row] *= slip
        factors.append(wide(quantified(area, sheet, normalise="drift"), "normaliser"))
    np.testing.assert_allclose(factors[1][row], factors[0][row])
    assert not np.allclose(factors[1][others], factors[0][others], rtol=0.02)


@pytest.mark.parametrize("pools", [4, 11])
def test_steady_features_are_left_alone(pools):
    area, sheet = sequence("none", pools)
    quantity = wide(quantified(area, sheet, normalise="drift"), "quantity")
    assert (quantity == area)[sheet["role"] == "sample"].all(axis=0).mean() > 0.92


def test_a_difference_between_groups_survives():
    area, sheet = sequence("line")
    samples = (sheet["role"] == "sample").to_numpy()
    late = samples & (sheet["run_order"].astype(int) > 20)
    area[late] *= 2
    logs = np.log(wide(quantified(area, sheet, normalise="drift"), "quantity"))
    folds = np.exp(logs[late].mean(axis=0) - logs[samples & ~late].mean(axis=0))
    assert np.median(np.abs(folds / 2 - 1)) < 0.03


@pytest.mark.parametrize("place", [0, 1, 2, -1])
@pytest.mark.parametrize("trend", TRENDS)
def test_only_a_badly_injected_qc_sample_is_an_outlier(trend, place):
    area, sheet = sequence(trend)
    assert "outlier" not in " ".join(quantified(area, sheet, normalise="drift").notes["message"])
    orders = sorted(sheet["run_order"][sheet["role"] == "qc"], key=float)
    bad = (sheet["run_order"] == orders[place]).to_numpy()
    # At an end, an injection must be worse to be told from a step in the drift.
    area[bad] *= 0.5 if place > 0 else 0.3
    tables = quantified(area, sheet, normalise="drift")
    without = quantified(
        area, sheet.assign(role=sheet["role"].mask(bad, "blank")), normalise="drift"
    )
    assert f"QC samples: '{sheet['sample'][bad].item()}'." in " ".join(tables.notes["message"])
    np.testing.assert_allclose(wide(tables, "quantity"), wide(without, "quantity"))


def test_drift_is_corrected_past_a_bad_qc_sample(data):
    folder = data / "more_faults/drift_bad_qc"
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", dtype=str, keep_default_na=False)
    traces = {name: read_traces(folder / f"{name}.csv")[0] for name in sheet["sample"]}
    found = measured_tables(traces, "study")
    settings = quantify_settings(normalise="drift")
    tables = quantify(found.areas, found.features, found.samples, sheet, settings)
    assert "Outliers among the QC samples: 'qc15'." in " ".join(tables.notes["message"])
    truth = pd.read_csv(folder / "truth.tsv", sep="\t").sort_values("rt")
    areas = tables.areas.query("role == 'sample'").sort_values("rt")
    rows = pd.merge_asof(areas, truth, on="rt", by="sample", direction="nearest")
    # Quantities are at the QC samples' mean level, so they follow the truth up to a factor.
    ratio = rows["quantity_x"] / rows["quantity_y"]
    by_compound = ratio.groupby(rows["compound_y"])
    factor = (by_compound.transform("min") + by_compound.transform("max")) / 2
    np.testing.assert_allclose(ratio / factor, 1, 0.02)


def test_what_the_sheet_lacks_is_named():
    area, sheet = sequence("line", 3)
    with pytest.raises(InputError, match="needs 4 or more samples with the role 'qc'"):
        quantified(area, sheet, normalise="drift")
    area, sheet = sequence("line", 4)
    with pytest.raises(InputError, match="'run_order', which is missing"):
        quantified(area, sheet.drop(columns="run_order"), normalise="drift")
    with pytest.raises(InputError, match="repeats a number"):
        quantified(area, sheet.assign(run_order="1"), normalise=["pqn", "drift"])
