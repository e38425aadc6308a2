"""Targeted studies, against the areas that were simulated and those of the lipids' authors."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakloom import InputError, read_traces
from peakloom.chromatograms import in_memory
from peakloom.chromatograms.collect import collect
from peakloom.chromatograms.in_memory import measure_transitions
from peakloom.chromatograms.preprocess.batch import prepare_file
from peakloom.cli import main
from peakloom.io.sniff import holds_targets, spectra_format
from peakloom.io.traces import read_run
from peakloom.quantify.inputs import read_compounds
from tests.simulations.transitions import (
    PREPROCESS,
    TIME,
    listed,
    measured,
    peaks_of,
    score_lipids,
    transition,
    write_srm,
)

DRUG, QUALIFIER, LABELLED = "300>100", "300>150", "305>105"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(2.3, 6), st.sampled_from([0, 0.2, 5]), st.integers(0, 1000))
def test_a_peak_of_few_or_many_ions_is_one_peak_within_its_error(power, background, seed):
    trace = transition(DRUG, [(3, 10**power)], seed, background=background)
    found = peaks_of(trace, transition(LABELLED, [(3, 1e4)], seed))[0]
    near = found.take(np.abs(found.rt - 3) < 0.1)
    assert len(near) == 1
    assert abs(near.area[0] - 10**power) < 4 * near.area_se[0] + 0.005 * 10**power


@pytest.mark.parametrize("background", [0, 0.01, 0.2, 5, 200])
def test_stray_ions_are_no_peaks(background):
    blanks = [transition(f"{mz}>90", [], background=background) for mz in range(200, 220)]
    found = peaks_of(transition(LABELLED, [(3, 1e4)]), *blanks)
    assert len(found[0]) == 1
    assert sum(map(len, found[1:])) <= 1


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from([1, 1, 1, 3, 50]), st.integers(-5, 10**6)), min_size=5),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_any_transition_of_five_points_gives_finite_peaks(points, unit):
    steps, counts = np.transpose(points)
    [found] = peaks_of(
        replace(transition(DRUG, []), time=steps.cumsum() / 100, signal=counts * unit)
    )
    assert np.isfinite([found.rt, found.area, found.area_se, found.width]).all()


def test_a_cycle_that_changes_within_the_window_changes_no_area():
    time = np.r_[np.arange(2.4, 3, 0.001), np.arange(3, 3.8, 0.008)]
    [found] = peaks_of(transition(DRUG, [(2.7, 300), (3, 1e4), (3.4, 1e4)], time=time))
    nearest = np.abs(found.rt - np.c_[[2.7, 3, 3.4]]).argmin(axis=1)
    np.testing.assert_allclose(found.area[nearest], [300, 1e4, 1e4], rtol=0.05)


def test_only_the_named_compounds_are_features():
    runs = [
        [
            transition(DRUG, [(2.6, 5e4), (3, 1e4), (3.1, 4e3)], i),
            transition(LABELLED, [(3, 1e4)], i),
        ]
        for i in range(3)
    ]
    found = measured(runs, ("drug", 3, 0.05, DRUG, ""))
    assert list(found) == [("drug", DRUG)]
    np.testing.assert_allclose(found["drug", DRUG]["area"], 1e4, rtol=0.04)


def test_a_list_that_names_no_transition_of_the_files_is_refused():
    with pytest.raises(InputError, match="300>100"):
        measured([[transition(DRUG, [(3, 1e4)])]], ("drug", 3, 0.1, "300/100", ""))


def test_a_labelled_standard_settles_a_weak_shifted_peak_beside_a_larger_one():
    """Some runs move the larger peak onto the drug's usual place, or the drug out of its window."""
    shifts = [0, 0, 0.01, 0, -0.12, 0.35, 0, -0.12]
    amounts = [5e3, 2e3, 1e3, 300, 300, 300, 0, 0]
    runs = [
        [
            transition(DRUG, [(3 + shift, amount), (3.12 + shift, 8e3)], i),
            transition(LABELLED, [(2.99 + shift, 1e4)], i),
        ]
        for i, (shift, amount) in enumerate(zip(shifts, amounts, strict=True))
    ]
    found = measured(runs, ("drug", 3, 0.2, DRUG, "d5"), ("d5", 3, 0.2, LABELLED, ""))
    drug = found["drug", DRUG]
    np.testing.assert_allclose(drug["area"], amounts, rtol=0.1, atol=15)
    np.testing.assert_allclose(drug["rt"][:6], 3 + np.array(shifts[:6]), atol=0.015)
    assert list(drug["status"] == "not_detected") == [amount == 0 for amount in amounts]
    np.testing.assert_allclose(found["d5", LABELLED]["area"], 1e4, rtol=0.03)


def test_a_peak_that_no_run_shows_at_its_standards_time_is_flagged():
    runs = [
        [transition(DRUG, [(3.15, 1e3)], i), transition(LABELLED, [(3, 1e4)], i)] for i in (0, 1)
    ]
    found = measured(runs, ("drug", 3, 0.2, DRUG, "d5"), ("d5", 3, 0.2, LABELLED, ""))
    assert set(found["drug", DRUG]["flags"]) == {"ambiguous_match"}


def test_a_peak_beyond_its_window_is_never_the_compound_without_a_flag():
    """In the last run the compound is only a shoulder on its neighbour."""
    amounts = [(2e3, 2e3)] * 3 + [(1e5, 2e3)]
    runs = [[transition(DRUG, [(2.93, a), (3, b)], i)] for i, (a, b) in enumerate(amounts)]
    drug = measured(runs, ("drug", 3, 0.03, DRUG, ""))["drug", DRUG]
    sound = np.abs(drug["area"] - 2e3) < np.maximum(200, 3 * drug["area_se"])
    assert (sound | (drug["flags"] != "")).all()


def test_without_a_standard_the_other_compounds_tell_a_runs_drift():
    others = [f"{mz}>90" for mz in range(200, 204)]
    runs = [
        [
            transition(DRUG, [(3 + shift, 2e3), (3.12 + shift, 2e3)], i),
            *(transition(c, [(2.8 + k / 10 + shift, 1e4)], i) for k, c in enumerate(others)),
        ]
        for i, shift in enumerate([0, 0, 0, -0.12])
    ]
    runs[3][0] = transition(DRUG, [(3, 2e3)])  # Only the neighbour, on the drug's usual place.
    rows = [(c, 2.8 + k / 10, 0.2, c, "") for k, c in enumerate(others)]
    drug = measured(runs, ("drug", 3, 0.05, DRUG, ""), *rows)["drug", DRUG]
    np.testing.assert_allclose(drug["area"], [2e3, 2e3, 2e3, 0], rtol=0.06, atol=15)


def test_a_qualifier_has_its_quantifiers_time_and_shape_even_beside_a_larger_peak():
    amounts = np.array([1e5, 1e4, 1e3, 200])
    runs = [
        [
            transition(DRUG, [(3 + i / 100, amount)], i),
            transition(QUALIFIER, [(3 + i / 100, 0.2 * amount), (3.15 + i / 100, 3e4)], i),
        ]
        for i, amount in enumerate(amounts)
    ]
    found = measured(runs, ("drug", 3, 0.2, DRUG, ""), ("drug", 3, 0.2, QUALIFIER, ""))
    qualifier = found["drug", QUALIFIER]
    assert list(qualifier["rt"]) == list(found["drug", DRUG]["rt"])
    error = np.abs(qualifier["area"] - 0.2 * amounts)
    assert (error < 3 * qualifier["area_se"] + 0.002 * amounts).all()
    assert (qualifier["area_se"] < 0.3 * 0.2 * amounts).all()


def test_a_compound_that_is_renamed_after_learning_keeps_its_qualifier(monkeypatch):
    before, after = (
        listed(*((name, 3, 0.1, channel, "") for channel in (DRUG, QUALIFIER)))
        for name in ("drug", "renamed")
    )
    monkeypatch.setattr(in_memory, "collect", partial(collect, listing=after))
    run = [transition(DRUG, [(3, 1e4)]), transition(QUALIFIER, [(3, 4e3)])]
    features = measure_transitions({"s": run}, before).features.set_index("channel")
    assert set(features["compound"]) == {"renamed"}
    assert features["qualifiers"].to_dict() == {DRUG: QUALIFIER, QUALIFIER: ""}


def test_a_total_ion_current_alone_keeps_its_name_and_is_no_targeted_study(tmp_path):
    path = write_srm(tmp_path / "run.mzML", [transition("91", [(3, 1e4)])])
    assert holds_targets(path)
    total = '<cvParam accession="MS:1000235"/>'
    path.write_text(re.sub("<precursor>.*</precursor>", total, path.read_text()))
    assert not holds_targets(path)
    assert [(trace.channel, trace.targeted) for trace in read_traces(path)] == [("TIC", False)]


def test_short_windows_are_measured_and_the_rest_are_named(tmp_path):
    windows = {DRUG: 14, QUALIFIER: 3, LABELLED: 0}
    runs = []
    for i in range(2):
        points = windows if i else dict.fromkeys(windows, 40)
        times = {c: 3 + 0.015 * (np.arange(n) - n / 2) for c, n in points.items()}
        traces = [transition(c, [(3, 1e5)], time=time) for c, time in times.items()]
        runs.append(read_run(write_srm(tmp_path / "run.mzML", traces), None, "min", None, None))
    [kept] = read_traces(tmp_path / "run.mzML")
    assert QUALIFIER in kept.notes[0] and LABELLED in kept.notes[1]
    found = measured(runs, *((c, 3, 0.1, c, "") for c in windows))
    np.testing.assert_allclose(found[DRUG, DRUG]["area"], 1e5, rtol=0.02)
    for channel in (QUALIFIER, LABELLED):
        rows = found[channel, channel]
        assert list(rows["status"]) == ["detected", "not_detected"]
        assert list(rows["flags"]) == ["", "truncated"]
    assert main(["inspect", str(tmp_path / "run.mzML")]) == 0


def test_a_peak_that_its_window_cuts_off_is_flagged():
    runs = [[transition(DRUG, [(rt, 1e4)], time=TIME[TIME < 3.2])] for rt in (3.1, 3.1, 3.19)]
    drug = measured(runs, ("drug", 3.1, 0.2, DRUG, ""))["drug", DRUG]
    assert ["truncated" in flags for flags in drug["flags"]] == [False, False, True]


def test_an_ion_may_be_recorded_in_two_segments(tmp_path):
    time = np.r_[np.arange(1, 1.5, 0.005), np.arange(4, 4.5, 0.005)]
    path = write_srm(tmp_path / "sim.mzML", [transition("91", [(1.2, 1e4), (4.3, 3e4)], time=time)])
    rows = [(name, rt, 0.1, "91", "") for name, rt in (("a", 1.2), ("b", 3), ("c", 4.3))]
    found = pd.concat(measured([read_traces(path)], *rows).values())
    np.testing.assert_allclose(found["area"], [1e4, 0, 3e4], rtol=0.03, atol=100)
    assert list(found["flags"]) == ["", "truncated", ""]


@pytest.mark.parametrize("name", ["all_short", "two_short"])
def test_windows_of_ten_points_give_their_areas(data, name):
    path = data / f"more_faults/files/srm_short_windows/{name}.mzML"
    rows = [(t.channel, t.time[t.signal.argmax()], 0.1, t.channel, "") for t in read_traces(path)]
    found = pd.concat(measured([read_traces(path)], *rows).values())
    np.testing.assert_allclose(found["area"], [3000, 5000, 4000], rtol=0.05)


def test_transitions_are_read_after_a_diode_arrays_spectra(data):
    path = data / "more_faults/files/srm_with_pda.mzML"
    assert spectra_format(path) is None
    prepared, problem = prepare_file(path, PREPROCESS, None, "min", None)
    assert [one.trace.channel for one in prepared] == ["271.2>145.2", "289.2>97.1"], problem


def test_a_table_of_many_transitions_needs_no_choice(tmp_path):
    table = {f"{mz}>90": transition(DRUG, [(3, 1e4)]).signal for mz in range(200, 212)}
    pd.DataFrame({"time": TIME, **table}).to_csv(tmp_path / "run.csv", index=False)
    assert [trace.targeted for trace in read_traces(tmp_path / "run.csv")] == [True] * 12


def test_init_drafts_the_compounds(tmp_path):
    peaks = {QUALIFIER: (3, 2e3), DRUG: (3, 1e4), "300>200": (3.4, 1e3), LABELLED: (3, 1e4)}
    files = []
    for i, share in enumerate([0, 1, 1]):
        traces = [transition(c, [(rt, share * area)], i) for c, (rt, area) in peaks.items()]
        files.append(str(write_srm(tmp_path / f"{i}.mzML", traces, {DRUG: "=Drug A"})))
    assert main(["init", str(tmp_path / "study"), *files]) == 0
    rows = read_compounds(tmp_path / "study/compounds.tsv")
    assert [row.channel for row in rows if row.name == "Drug A"] == [DRUG, QUALIFIER]
    assert {row.name for row in rows} == {"Drug A", "300>200", LABELLED}
    assert all(abs(row.rt - peaks[row.channel][0]) < 0.011 < row.tolerance for row in rows)


@pytest.mark.slow
def test_the_lipids_are_as_near_to_the_truth_as_skylines(data):
    folder = data / "mrm/lipids"
    compounds = pd.read_csv(folder / "compounds.tsv", sep="\t")
    truth = pd.read_csv(folder / "truth.tsv", sep="\t")
    compounds = compounds[compounds["compound"].isin(truth["compound"])]
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t").query("role == 'qc'")
    channels = compounds["channel"].tolist()
    runs = {row.sample: read_traces(folder / row.path, channels) for row in sheet.itertuples()}
    rows = [(*row, "") for row in compounds.itertuples(index=False)]
    tables = measure_transitions(runs, listed(*rows))
    assert sorted(tables.features["compound"]) == sorted(compounds["compound"])
    figures = score_lipids(folder, tables.areas.merge(tables.features[["feature", "compound"]]))
    assert figures["gross_pct"] <= figures["skyline_gross_pct"]
    assert figures["cv_pct"] <= figures["truth_cv_pct"] + 1
