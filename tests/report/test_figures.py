from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.colors import to_hex

from peakloom.core.trace import Key
from peakloom.io.plotstyle import style
from peakloom.io.tables import read_table
from peakloom.report import group_figures, trace_figures
from peakloom.report.patterns import heat_map, principal_components
from peakloom.report.trace_figures import envelope, write_trace_figures
from tests.report.made import AWKWARD, make, sheet_of

NAMES = {"traces", "warps", "fits", "groups", "heatmap", "pca", "volcano"}


def draw_all(made, folder):
    """The text in each figure."""
    results, view = made.results, made.views[0]
    write_trace_figures(results, "group", made.traces, made.warps, folder)
    group_figures.write_group_figures(results, view, folder)
    assert {path.stem for path in folder.glob("*.png")} == NAMES
    return {name: words(folder / f"{name}.svg") for name in NAMES}


def words(path):
    return {"".join(node.itertext()) for node in ElementTree.parse(path).iterfind(".//{*}text")}


def test_axes_have_units_and_names_stay_text(awkward, tmp_path):
    found = draw_all(awkward, tmp_path)
    assert {"Signal (mAU)", "Retention time (min)", "After alignment, <280>"} <= found["traces"]
    assert {"Residual", "Signal (mAU)"} <= found["fits"]
    assert {"Area (mAU·min)", "<i>$a_$"} <= found["groups"]
    assert set(AWKWARD) <= found["heatmap"]
    assert "\u200b_=b" in found["pca"]


@pytest.mark.slow
def test_a_sparse_study_gives_every_figure_or_the_reason(sparse, tmp_path):
    assert all(draw_all(sparse, tmp_path).values())


def test_outliers_are_named_among_the_warps(trial, tmp_path):
    write_trace_figures(trial.results, "group", trial.traces, trial.warps, tmp_path)
    assert {" A4", "Outliers"} <= words(tmp_path / "warps.svg")


def test_a_compound_keeps_its_colour_and_label_when_a_run_lacks_another(trial):
    results, level = trial.results, trial.views[0].levels[0]
    first = results.areas["feature"].eq("F001") & results.areas["sample"].eq("B1")
    status = results.areas["status"].mask(first, "not_detected")
    results = replace(results, areas=results.areas.assign(status=status))
    fits = {key: trial.fits[key] for key in (Key("B1", ""), Key("C1", ""))}
    drawn = [trace_figures.Drawn(key, level, fit.trace, fit, None) for key, fit in fits.items()]
    lacking, whole = trace_figures.fits_figure(results, drawn).axes[::2]
    tints = [list(map(to_hex, axes.collections[0].get_facecolor())) for axes in (lacking, whole)]
    assert tints[0][1:] == tints[1][1:]
    assert len(set(tints[1])) == 6
    assert sorted(text.get_text() for text in lacking.texts) == [f"F00{k}" for k in range(2, 7)]


@pytest.mark.slow
def test_long_titles_do_not_collide(tmp_path):
    groups = ["W" * 40, "M" * 40, "wild type, fed"]
    rows = [{"sample": f"{group}{k}", "group": group} for group in groups for k in range(3)]
    made = make(tmp_path, rows, channels=["DAD1 A, Sig=254,4 Ref=360,100 " + "W" * 20])
    results, view = made.results, made.views[0]
    with style():
        for figure in (
            group_figures.groups_figure(results, view),
            group_figures.volcano_figure(view),
        ):
            figure.draw_without_rendering()
            titles = [axes._left_title for axes in figure.axes]
            boxes = [text.get_window_extent() for text in titles]
            assert len(boxes) == len(figure.axes) > 2
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
            assert max(box.x1 for box in boxes) <= figure.bbox.x1


def test_the_volcano_names_what_differs_without_overlap(trial):
    with style():
        figure = group_figures.volcano_figure(trial.views[0], trial.results.names)
        figure.draw_without_rendering()
        labels = figure.axes[0].texts
        assert {label.get_text() for label in labels} == {"F001", "F006"}
        assert not labels[0].get_window_extent().overlaps(labels[1].get_window_extent())


def test_the_curve_passes_through_its_standards(calibrated):
    curves, points = (read_table(calibrated.files[name]) for name in ("curves", "points"))
    (axes,) = group_figures.calibration_figure(calibrated.results, curves, points).axes
    drawn = np.interp(points["amount"], *axes.lines[0].get_data())
    assert drawn == pytest.approx(points["response"].to_numpy(), rel=0.02)
    assert axes.get_xlabel() == "Amount (mM)"


def test_principal_components_are_those_of_the_correlation_matrix(trial):
    found = principal_components(trial.results)
    wide = trial.results.areas.pivot(index="sample", columns="feature", values="quantity")
    variances = np.linalg.eigvalsh(np.log(wide.clip(lower=0.006)).corr())[::-1]
    assert found.explained == pytest.approx(variances[:2] / 6)
    assert found.scores.var(axis=0, ddof=1) == pytest.approx(variances[:2])


def test_the_heat_map_keeps_the_features_that_differ(tmp_path):
    made = make(tmp_path, sheet_of(A=6, B=6), peaks=130, ms=True)
    heat = heat_map(made.results, made.views[0])
    assert heat.z.shape == (12, 100)
    assert heat.features[[0, -1]].tolist() == [0, 129]
    assert heat.z[:6, 0].max() < 0 < heat.z[6:, 0].min()


@given(arrays(float, st.integers(1, 300), elements=st.floats(-1e6, 1e6)), st.integers(1, 50))
def test_thinning_keeps_the_extremes(signal, bins):
    time, kept = envelope(np.arange(signal.size), signal, bins)
    assert (kept.min(), kept.max()) == (signal.min(), signal.max())
    assert kept.size <= 2 * bins
    assert (np.diff(time) > 0).all()
