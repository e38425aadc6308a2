import numpy as np
import pandas as pd
import pytest
from scipy import stats

from peakloom.analyses.peak_shape.diagnose import diagnose_learned
from peakloom.analyses.peak_shape.gather import gather
from peakloom.analyses.peak_shape.measure import FIGURES
from peakloom.analyses.peak_shape.section import write_results
from peakloom.analyses.peak_shape.trends import run_order
from peakloom.chromatograms.detect.valley import valley_fit
from peakloom.chromatograms.fit.emg_fit import fit_emg
from peakloom.core.trace import Trace
from peakloom.io.section import read_section
from peakloom.io.tables import read_table, write_table
from tests.analyses.peak_shape.fitted import beside_vendor, shape_tables

TIME = np.arange(0, 16, 0.005)


def trace(peaks, sigma=0.05, seed=0, channel="", ceiling=np.inf):
    """Gaussian peaks, given as {rt: height}, on a sloping baseline with noise of 0.01."""
    signal = sum(h * np.exp(-0.5 * ((TIME - rt) / sigma) ** 2) for rt, h in peaks.items())
    noise = np.random.default_rng(seed).normal(0, 0.01, TIME.size)
    return Trace(TIME, np.minimum(1 + 0.02 * TIME + signal + noise, ceiling), channel)


@pytest.mark.parametrize("fit", [fit_emg, valley_fit])
def test_only_peaks_that_stand_alone_are_measured(fit):
    run = trace({2: 50, 3: 40, 6: 50, 6.2: 30, 9: 0.12, 12: 300}, ceiling=150)
    peaks, models = shape_tables({"a": run}, fit)
    assert list(peaks["status"][:5]) == ["isolated", "isolated", "overlapped", "overlapped", "weak"]
    assert set(peaks["status"][5:]) == {"clipped"}
    assert peaks.loc[2:, list(FIGURES)].isna().all(axis=None)
    assert set(models["component"]) == set(peaks["component"][:2])
    assert list(peaks["plates"][:2]) == pytest.approx([40**2, 60**2], rel=0.015)
    assert list(peaks["tailing"][:2]) == pytest.approx([1, 1], abs=0.01)
    assert peaks["resolution"][1] == pytest.approx(1 / (4 * 0.05), rel=0.01)
    overlapped = pytest.approx(0.2 / (4 * 0.05), rel=0.02 if fit is fit_emg else 0.1)
    assert peaks["resolution"][3] == overlapped


def test_a_peak_with_a_neighbour_at_its_foot_gives_only_the_figures_above_it():
    peaks, _ = shape_tables({"a": trace({6: 50, 6.28: 50})})
    assert list(peaks["plates"]) == pytest.approx([120**2, 125.6**2], rel=0.015)
    assert list(peaks["tailing"]) == pytest.approx([1, 1], abs=0.01)
    assert peaks[["theta_star", "skewness", "ratio"]].isna().all(axis=None)


def test_a_cut_off_or_coarsely_sampled_peak_is_not_measured():
    whole = trace({4: 50, 15.92: 50})
    coarse = Trace(whole.time[:3000:8], whole.signal[:3000:8])
    peaks, _ = shape_tables({"whole": whole, "coarse": coarse})
    assert list(peaks["status"]) == ["isolated", "truncated", "undersampled"]


def test_figures_agree_with_the_vendors(data):
    both = beside_vendor(data)
    assert len(both) == 17
    assert list(both["ours"]) == pytest.approx(list(both["vendor"]), rel=0.025)


def written(folder, traces, learned=None):
    """Gather and write traces whose peaks are features in order of elution."""
    peaks, models = shape_tables(traces)
    write_table(folder / "batch.parquet", peaks)
    peaks = read_table(folder / "batch.parquet")
    areas = peaks[["sample", "channel", "component", "rt"]]
    areas = areas.assign(feature=[f"F00{j + 1}" for j in areas["component"]]).astype(
        {"feature": str}
    )
    features = areas.drop_duplicates("feature").assign(compound=None)
    shapes = diagnose_learned(features, areas.assign(area=1.0), lambda channel, rt: learned)
    order = run_order(dict.fromkeys(traces), "samples.tsv")
    results = gather(peaks, models, shapes, areas, features, order)
    write_results(folder / "section.json", results, order, "pA")
    section = read_section(folder / "section.json")
    assert all((folder / shown.path).is_file() for shown in section.figures + section.tables)
    return section


def test_an_ageing_column_reaches_the_report(tmp_path):
    runs = {
        f"run{9 - i}": trace({4: 50, 9: 30}, sigma=0.05 * (1 + 0.02 * i), seed=i, channel="$x^$")
        for i in range(8)
    }
    offsets = np.linspace(-1, 1, 400)
    section = written(tmp_path, runs, Trace(offsets, stats.norm.pdf(offsets, 0, 0.05)))
    said = " ".join(section.attention)
    assert "Plate count in channel $x^$ falls by 26 %" in said
    assert "if the sheet's rows are in order of injection" in said
    assert "Tailing" not in said
    assert len(section.figures) == 4
    learned = pd.read_parquet(tmp_path / "learned.parquet")
    assert list(learned["plates"]) == pytest.approx([80**2, 180**2], rel=0.01)
    curves = pd.read_parquet(tmp_path / "dfr.parquet")
    assert list(curves["dfr"][curves["theta"] == 1]) == pytest.approx([1] * 16)


@pytest.mark.parametrize(("peaks", "said"), [({}, "0 of 0"), ({6: 50, 6.2: 30}, "0 of 2")])
def test_a_study_with_nothing_to_measure_says_so(tmp_path, peaks, said):
    assert written(tmp_path, {"a": trace(peaks)}).summary[0].startswith(said)
    assert pd.read_parquet(tmp_path / "models.parquet").empty
