"""A saved method gives each run the numbers that it had, whatever other runs there are."""

import dataclasses
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakloom import InputError, fit_study
from peakloom.chromatograms import in_memory
from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.in_memory import learn_method, measure_with
from peakloom.chromatograms.method.saved import load_method, save_method
from tests.simulations.later import ten_then_six
from tests.simulations.peaks import SIGMA, TAU, at, study, trace
from tests.studies import ROOT

PEAKS = [(1.5, 1), (3, 2), (3.13, 1), (5, 2), (7, 1.5), (8.5, 1)]
LISTING = Listing([("main", 5.02, 0.1, ""), ("absent", 9.5, 0.1, "")], {})


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Six runs, one with a compound of its own that the panel never saw; their tables; the file."""
    traces = study(PEAKS, 5, rate=3)[0] | {"odd": trace([*PEAKS, (6, 0.5)], rate=3)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_memory, "choose_panel", lambda *_: sorted(traces)[1:])
        method, tables = learn_method(traces, "study", LISTING)
    path = tmp_path_factory.mktemp("method") / "method.json"
    save_method(path, method)
    return traces, method, tables, path


def rows_of(areas, like):
    wanted = areas["sample"].isin(like["sample"]) & areas["feature"].isin(like["feature"])
    return areas[wanted].reset_index(drop=True)


def assert_same(one, other, place="method"):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            if field.name != "similarity":  # of a target to itself
                pair = getattr(one, field.name), getattr(other, field.name)
                assert_same(*pair, f"{place}.{field.name}")
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair, place)
    else:
        np.testing.assert_array_equal(one, other, place, strict=True)


def test_the_file_holds_every_field_to_the_last_digit(first):
    _, method, _, path = first
    assert np.isfinite(method.channels[""].catalogue.capture).any()
    assert_same(method.channels[""], load_method(path).channels[""])


def test_every_field_of_the_file_is_documented(first):
    content = json.loads(first[3].read_text()) | {"settings": {}}
    keys = set(re.findall(r'"(\w+)":', json.dumps(content)))
    manual = (ROOT / "docs/saved-methods.md").read_text(encoding="utf-8")
    assert keys - set(re.findall(r"`(\w+)`", manual)) == set()


def test_old_runs_keep_their_rows_among_new_ones_and_alone(first):
    traces, _, tables, path = first
    later = {"new": trace([*PEAKS, (4, 1)], seed=9, rate=3)}
    together = measure_with(traces | later, load_method(path))
    pd.testing.assert_frame_equal(
        rows_of(together.areas, tables.areas), tables.areas, check_exact=True
    )
    kept = ["feature", "compound", "rt", "width", "region"]
    assert together.features[kept][:-1].equals(tables.features[kept])
    assert together.samples.set_index("sample")["status"].drop("new").eq("ok").all()
    alone = fit_study({"odd": traces["odd"]}, saved_method=path)
    assert alone.equals(rows_of(tables.areas, alone)[alone.columns])


def test_a_peak_that_the_method_lacks_is_named_anew_and_swells_no_neighbour(first):
    with pytest.warns(UserWarning, match="new: it has a peak .* lacks: N001 at 5.1"):
        table = fit_study({"new": trace([*PEAKS, (5.15, 1)], 7, rate=3)}, saved_method=first[3])
    np.testing.assert_allclose(at(table, [5.02, 5.17])[0], [2, 1], rtol=0.03)


@pytest.mark.parametrize(
    ("peaks", "message"),
    [
        ([(rt + 0.3, area) for rt, area in PEAKS], r"drift by \+0.3"),
        ([(*peak, 1.4 * SIGMA, 1.4 * TAU) for peak in PEAKS], "width is 1.[34]"),
    ],
)
def test_a_run_that_the_method_does_not_suit_is_pointed_out(first, peaks, message):
    [row] = measure_with({"new": trace(peaks, 3, rate=3)}, first[1]).samples.itertuples()
    assert row.status == "warning" and re.search(message, row.message), row.message


def test_compounds_that_are_listed_later_change_names_and_no_area(first):
    traces, method, tables, _ = first
    listing = Listing([("early", 3.05, 0.2, ""), ("main", 5.02, 0.1, "")], {})
    again = measure_with({"s00": traces["s00"]}, method, listing=listing)
    assert again.areas.equals(rows_of(tables.areas, again.areas))
    named = again.features.dropna(subset="compound")
    assert dict(zip(named["compound"], named["rt"].round(1), strict=True)) == {
        "early": 3,
        "main": 5,
    }


@pytest.mark.parametrize("how", ["valley", "emg"])
def test_the_other_ways_to_fit_are_saved_too(how, tmp_path):
    traces = study(PEAKS[3:5], 2, rate=2)[0]
    method, tables = learn_method(traces, how)
    save_method(tmp_path / "method.json", method)
    assert measure_with(traces, load_method(tmp_path / "method.json")).areas.equals(tables.areas)


def test_a_method_of_blanks_is_saved(tmp_path):
    save_method(tmp_path / "method.json", learn_method({"blank": trace([], rate=2)})[0])
    tables = measure_with({"a": trace([(5, 2)], rate=2)}, load_method(tmp_path / "method.json"))
    assert tables.areas["area"].tolist() == pytest.approx([2], rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "no saved method"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "Upgrade"),
        (lambda text: re.sub(r'("lead": -?)', r"\g<1>1", text), "changed after it was saved"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(first, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(change(first[3].read_text()))
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        load_method(tmp_path / "bad.json")


def test_a_file_that_an_editor_saved_again_is_read(first, tmp_path):
    text = json.dumps(json.loads(first[3].read_text()), indent=4, sort_keys=True)
    (tmp_path / "m.json").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert_same(first[1].channels[""], load_method(tmp_path / "m.json").channels[""])


@settings(max_examples=60)
@given(st.data())
def test_without_its_digest_any_wrong_field_is_refused_or_harmless(first, data):
    content = node = json.loads(first[3].read_text())
    del content["sha256"]
    key = "channels"
    while isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 9)) < 9:
        node = node[key]
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    node[key] = data.draw(st.sampled_from(["text", None, [], [[1], 2], {}, float("nan"), 10**30]))
    path = first[3].with_name("changed.json")
    path.write_text(json.dumps(content))
    try:
        own = next(iter(load_method(path).channels.values()))
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert np.isfinite(own.model.form).all() and np.isfinite(own.catalogue.rt).all()


def test_the_library_refuses_what_contradicts_the_method(first):
    with pytest.raises(InputError, match="saved with time_range=None"):
        fit_study(first[0], [1, 5], saved_method=first[3])


@pytest.mark.slow
@pytest.mark.usefixtures("data")
def test_ten_crowded_runs_teach_a_method_for_six_more(tmp_path):
    figures = ten_then_six(21, tmp_path)
    assert figures["unchanged"]
    assert figures["compounds_found"] == 80
    # As in a study that is learned whole. `test_accuracy.py` holds the target, which is missed.
    assert figures["mean_error_pct"] <= 3


def test_the_library_warns_if_the_default_is_named_against_the_method(first, tmp_path, recwarn):
    content = json.loads(first[3].read_text())
    del content["sha256"]
    content["settings"]["fit"]["method"] = "valley"
    path = tmp_path / "valley.json"
    path.write_text(json.dumps(content))
    traces = dict([*first[0].items()][:1])
    fit_study(traces, saved_method=path)
    assert not any("which applies" in str(warning.message) for warning in recwarn)
    with pytest.warns(UserWarning, match="method='valley', which applies"):
        fit_study(traces, method="study", saved_method=path)
