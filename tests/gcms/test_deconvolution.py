"""Simulated runs, whose compounds and areas are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.errors import InputError
from peakloom.gcms.drift import Landmarks, find_warp
from peakloom.gcms.factorise import fit_scans
from peakloom.gcms.saved import load_deconvolution, save_deconvolution
from peakloom.gcms.tables import build_method, name_compounds, tabulate_main_ions
from peakloom.simulate.known.quadrupole import Quadrupole, RecordedScans
from tests.gcms.studies import (
    CONFIG,
    WIDTH,
    draw_spectra,
    learn,
    make_example,
    measure,
    score_simulated,
    simulate,
    summarise,
    survey,
)

SPECTRA = draw_spectra(3)
CASES = {
    "one run": lambda: simulate([1, 1 + 0.5 * WIDTH, 2], runs=1),
    "isomers": lambda: simulate([1, 1 + 1.6 * WIDTH, 2, 2.2], spectra=SPECTRA[[0, 0, 1, 1]]),
    "no ion of its own": lambda: simulate(
        [1, 1 + 1.5 * WIDTH], spectra=np.array([SPECTRA[0], SPECTRA[:2].mean(axis=0)])
    ),
    "drift of several widths": lambda: simulate(np.linspace(0.5, 3.5, 6), runs=4, drift=0.12),
    "three scans a width": lambda: simulate([1, 2, 2 + 0.5 * WIDTH], rate=1.2),
    "just after the run's start": lambda: simulate([0.1, 2], rate=1, runs=2),
}


@pytest.fixture(scope="module")
def example():
    study = make_example()
    return study, {sample: survey(scans) for sample, scans in study.runs.items()}


def test_an_area_is_the_integral_of_the_stated_ion_within_its_error(example):
    study, runs = example
    tables = measure(runs)
    scores = score_simulated(study, tables)
    assert len(tables.measured.features) == 7
    assert scores.match.min() > 950
    ion = tables.measured.features.set_index("feature").quantifier_mz
    share = study.spectra.set_index(["compound", "mz"]).intensity
    truth = study.truth.assign(feature=study.truth.compound.map(scores.feature))
    truth["area"] *= [share[row.compound, ion[row.feature]] for row in truth.itertuples()]
    both = tables.measured.areas.merge(truth, on=["sample", "feature"], suffixes=("", "_true"))
    np.testing.assert_allclose(both.area, both.area_true, rtol=0.05)
    assert ((both.area - both.area_true).abs() < 2 * both.area_se).mean() > 0.85
    assert set(both["flags"]) == {""}


@pytest.mark.parametrize("case", CASES)
def test_each_compound_is_one_feature(case):
    study = CASES[case]()
    tables = measure(study)
    scores = score_simulated(study, tables)
    assert len(tables.measured.features) == len(scores)
    assert scores.match.min() > 950
    assert scores.error_pct.max() < 2


def test_a_drifting_tuning_splits_no_compound():
    study = simulate([1, 2, 2 + 0.5 * WIDTH], detector=Quadrupole(tuning=0.1))
    tables = measure(study)
    assert len(tables.measured.features) == 3
    assert score_simulated(study, tables).match.min() > 950


def test_a_saturated_ion_does_not_quantify():
    study = simulate([1, 2], [5, 0.1], detector=Quadrupole(ceiling=3e5))
    tables = measure(study)
    highest = np.max([scans.counts.max(axis=0) for scans in study.runs.values()], axis=0)
    assert highest.max() == 3e5
    assert highest[tables.measured.features.quantifier_mz[0]] < 3e5
    scores = score_simulated(study, tables)
    assert scores.match.min() > 990
    assert scores.error_pct.max() < 2


def test_a_later_run_that_saturates_the_quantifying_ion_is_measured_by_the_others():
    model = learn({"first": survey(simulate([1], runs=1).runs["sample01"])})[0]
    areas = []
    for ceiling in (np.inf, 3e5):
        later = simulate([1], 5, runs=1, detector=Quadrupole(ceiling=ceiling))
        areas.append(summarise({"later": survey(later.runs["sample01"])}, model).peaks)
    assert areas[1].area == pytest.approx(areas[0].area, rel=0.02)
    assert [peaks.flags.tolist() for peaks in areas] == [[0], [4]]


def test_a_later_run_whose_peak_has_widened_and_moved_keeps_its_area():
    model = learn({"first": survey(simulate([1, 2, 2.7, 3.4], runs=1).runs["sample01"])})[0]
    amounts = {"later": np.ones(4)}
    usual = simulate([1, 2, 2.7, 3.4], amounts=amounts).runs["later"]
    overloaded = simulate([1 + 2.5 * WIDTH], amounts={"later": np.ones(1)}, extra_column=0.04)
    mixed = np.where(usual.time[:, None] < 1.6, overloaded.runs["later"].counts, usual.counts)
    runs = {"usual": survey(usual), "wide": survey(RecordedScans(usual.time, mixed))}
    summary = summarise(runs, model)
    first, second = summary.peaks.area[summary.feature == 0]
    assert second == pytest.approx(first, rel=0.05)


def test_a_compound_of_one_run_is_found_with_a_small_panel_and_is_absent_elsewhere():
    amounts = {f"s{i}": np.array([1 + i / 5, 0.3 * (i % 2), i == 4]) for i in range(6)}
    areas = measure(simulate([1, 1 + 0.3 * WIDTH, 2], amounts=amounts), panel=3).measured.areas
    found = areas.pivot(index="sample", columns="feature", values="status") != "not_detected"
    np.testing.assert_array_equal(found, np.array(list(amounts.values())) > 0)


def test_another_compound_at_a_features_time_is_not_taken_for_it():
    amounts = {"known": np.array([1, 0]), "other": np.array([0, 1])}
    runs = {s: survey(scans) for s, scans in simulate([1, 1], amounts=amounts).runs.items()}
    model = learn({"known": runs["known"]})[0]
    summary = summarise(runs, model)
    area = np.bincount(summary.trace, summary.peaks.area, 2)
    assert area[1] < 0.02 * area[0]
    assert summary.quality[1].notes or summary.quality[1].unexplained_pct > 5


def test_blanks_have_no_features():
    tables = measure(simulate([1], 0, runs=2))
    assert tables.measured.features.empty
    assert tables.mass_spectra.empty
    assert tabulate_main_ions(tables, []).empty


def test_the_noise_and_the_skew_are_estimated(example):
    run = example[1]["sample01"][0]
    detector = Quadrupole()
    assert run.gain == pytest.approx(detector.gain, rel=0.15)
    skew = detector.duty / (detector.heaviest - detector.lightest)
    assert run.skew == pytest.approx(skew, rel=0.1)
    assert run.ceiling == np.inf


def test_neither_the_order_of_the_runs_nor_their_unit_matters(example):
    study, runs = example
    scaled = {s: RecordedScans(one.time, one.counts / 64) for s, one in study.runs.items()}
    first = measure(runs).measured.areas
    second = measure(replace(study, runs=dict(reversed(scaled.items())))).measured.areas
    np.testing.assert_allclose(first.area, 64 * second.area, rtol=1e-3)


def test_a_saved_method_gives_the_same_areas_and_a_damaged_one_is_refused(example, tmp_path):
    runs = dict(list(example[1].items())[:2])
    model, plan = learn(runs)
    summary = summarise(runs, model)
    method = build_method(CONFIG, plan, model, summary)
    save_deconvolution(tmp_path / "method.json", method, model)
    again = summarise(runs, load_deconvolution(tmp_path / "method.json")[1])
    pd.testing.assert_frame_equal(*(pd.DataFrame(vars(s.peaks)) for s in (summary, again)))

    wrong = (replace(model.compounds[0], quantifier=1), *model.compounds[1:])
    save_deconvolution(tmp_path / "method.json", method, replace(model, compounds=wrong))
    with pytest.raises(InputError, match=r"compounds\[0\].quantifier"):
        load_deconvolution(tmp_path / "method.json")


def test_one_peak_of_a_like_spectrum_moves_no_run_but_three_that_agree_do():
    times = np.array([1.0, 2.0, 3.0])
    study = Landmarks(times, SPECTRA)
    lone = find_warp(Landmarks(times[:1] + 0.3, SPECTRA[:1]), study, WIDTH, 1)
    np.testing.assert_allclose(lone.to_own(times), times)
    whole = find_warp(Landmarks(times + 0.3, SPECTRA), study, WIDTH, 1)
    np.testing.assert_allclose(whole.to_own(times), times + 0.3)


@given(st.lists(st.floats(1e3, 1e7), min_size=3, max_size=3), st.integers(0, 350))
def test_a_scan_gives_back_its_amounts_whichever_ion_saturates(amounts, ion):
    saturated = np.arange(351)[None] == ion
    scan = np.where(saturated, 0, np.array([amounts]) @ SPECTRA)
    fit = fit_scans(SPECTRA, scan, 1e4 + 15 * scan, saturated, np.ones((1, 3), bool))
    np.testing.assert_allclose(fit.amounts[0], amounts, rtol=1e-4)


@pytest.mark.parametrize(("share", "name"), [(0.002, ""), (0.1, "listed")])
def test_a_trace_of_a_listed_ion_gives_no_name(share, name):
    runs = {"run": survey(simulate([1], runs=1).runs["sample01"])}
    model, plan = learn(runs)
    method = build_method(CONFIG, plan, model, summarise(runs, model))
    model.spectra[0, 20] = share * model.spectra.max()
    named = name_compounds(method, model, [("listed", 1, 0.1, 20)])
    assert named.channels[""].catalogue.compound.tolist() == [name]
