from dataclasses import replace

import numpy as np
import pytest

from peakloom.io.tables import read_table
from peakloom.report.answer import find_answer
from peakloom.report.attention import gather_notes
from peakloom.report.columns import feature_columns
from peakloom.report.differences import differences, once_each
from peakloom.report.findings import cautions, findings, state_extent
from peakloom.report.views import LINEAR_MODEL, RANK_TEST, sample_order
from tests.report.made import FOLD, make, sheet_of


def notes_of(made, results=None):
    tables = (read_table(made.files[name]) for name in ("comparisons", "notes"))
    results = results or made.results
    return gather_notes(results, find_answer(results, made.views[0], {}), *tables)


def test_fold_changes_are_named_the_right_way_round(trial):
    view = trial.views[0]
    folds = {pair.name: pair.fold[0] for pair in view.pairs}
    assert view.test == RANK_TEST
    assert np.allclose([folds["B / A"], folds["C / B"]], [FOLD, 1], rtol=0.15)


def test_three_against_three_leads_with_the_linear_model_and_says_why(tmp_path):
    made = make(tmp_path, sheet_of(A=3, B=3))
    assert [view.test for view in made.views] == [LINEAR_MODEL, RANK_TEST]
    said = " ".join(findings(made.results, made.views, 0.05))
    assert "linear model of log quantities" in said
    assert "too few samples to tell" in said
    [design] = [note for note in notes_of(made) if note.topic == "Design"]
    assert "0.1" in design.text and design.minor


def test_a_rank_test_drowned_by_its_correction_is_not_reported_as_no_difference(tmp_path):
    made = make(tmp_path, sheet_of(A=4, B=4), peaks=60, ms=True)
    linear, _, ranks = findings(made.results, made.views, 0.05)
    assert "of 60 features differ between A and B (linear model" in linear
    assert "too few samples to tell" in ranks


def test_the_ions_of_a_compound_count_once(tmp_path):
    made = make(tmp_path, sheet_of(A=8, B=8), ms=True)
    view = replace(made.views[0], significant=np.isin(np.arange(6), [0, 5]))
    ids = made.results.features["feature"]
    features = made.results.features.assign(ion_group=ids.array[[0, 1, 1, 3, 4, 0]])
    results = replace(made.results, features=features)
    outcome, clearest = findings(results, [view], 0.05)
    assert state_extent(results) == "4 compounds (6 ions) were measured in 16 samples."
    assert outcome.startswith("1 of 4 compounds differs between A and B")
    assert clearest.startswith("It is ")
    both = differences(results, view)
    assert len(both) == 2 and once_each(results, both) == both[:1]


def test_notes_point_to_their_samples_and_features(trial):
    notes = {note.topic: note for note in notes_of(trial)}
    assert trial.results.samples["sample"][notes["Alignment"].samples].tolist() == ["A4"]
    assert notes["Unresolved"].features == [2]
    assert sum(notes["Alignment"].samples == note.samples for note in notes_of(trial)) == 1
    assert cautions(trial.results) == ["", "", "unresolved in 18", "", "", ""]


def test_a_note_without_links_names_what_it_is_about_and_says_what_to_do(trial):
    samples = trial.results.samples.assign(status="warning", message="it has a gap")
    results = replace(trial.results, samples=samples)
    said = {note.topic: note.spelt_out(results) for note in notes_of(trial, results)}
    assert said["Unresolved"].startswith("Unresolved (F003): ")
    assert said["Unresolved"].endswith("separate them better.")
    assert " and 15 more): Each of these 19 runs needs a look: it has a gap. L" in said["Samples"]


def test_blanks_and_unsteady_qc_samples_need_attention(tmp_path):
    rows = [*sheet_of(A=2), {"sample": "water", "group": "A", "role": "blank", "scale": 0.9}]
    rows += [{"sample": f"pool{x}", "group": "A", "role": "qc", "scale": x} for x in (1, 2)]
    assert {"Blanks", "QC"} <= {note.topic for note in notes_of(make(tmp_path, rows))}


def test_a_sample_with_no_peak_at_all_needs_attention(trial):
    areas = trial.results.areas
    lost = areas.assign(status=areas["status"].mask(areas["sample"] == "A2", "not_detected"))
    assert "Peaks" not in {note.topic for note in notes_of(trial)}
    notes = {note.topic: note for note in notes_of(trial, replace(trial.results, areas=lost))}
    assert trial.results.samples["sample"][notes["Peaks"].samples].tolist() == ["A2"]


def test_many_warnings_are_cut_short_and_counted(trial):
    samples = trial.results.samples.assign(status="warning", message=lambda t: t["sample"])
    notes = notes_of(trial, replace(trial.results, samples=samples))
    warnings = [note.text for note in notes if note.topic in ("Samples", "Alignment")]
    assert len(warnings) == 9
    assert sum(text.startswith("11 more") for text in warnings) == 1


def test_any_first_few_samples_hold_the_outlier_and_every_group(trial):
    order = trial.results.samples.loc[sample_order(trial.results)]
    assert order["sample"].iloc[0] == "A4"
    assert set(order["group"][:4]) == {"A", "B", "C"}
    assert sorted(order["sample"]) == sorted(trial.results.measured["sample"])


def test_one_group_is_no_fault(tmp_path):
    assert "Design" not in {note.topic for note in notes_of(make(tmp_path, sheet_of(A=2)))}


def test_a_flag_needs_attention_only_on_a_peak_that_could_change_the_answer(tmp_path):
    """The third peak is flagged in every run, and does not differ between the groups."""
    for size, is_minor in ((0.1, True), (3, False)):
        made = make(tmp_path / str(size), sheet_of(A=6, B=6), sizes=[3, 3, size, 3, 3])
        [note] = [note for note in notes_of(made) if note.topic == "Unresolved"]
        assert note.minor == is_minor


def test_the_median_area_is_of_the_samples_that_have_the_peak(trial):
    few = trial.results.areas["feature"].eq("F001") & ~trial.results.areas["sample"].eq("B1")
    areas = trial.results.areas.copy()
    areas.loc[few, ["status", "area"]] = "not_detected", 0.0
    columns, _ = feature_columns(replace(trial.results, areas=areas), trial.views[0])
    [median] = [column["values"] for column in columns if column["title"].startswith("Median")]
    assert median[0] == pytest.approx(areas.query("feature == 'F001'")["area"].max(), rel=1e-3)


def test_each_amount_is_told_in_its_own_unit(tmp_path):
    tables = {name: str(tmp_path / f"{name}.csv") for name in ("compounds", "standards")}
    (tmp_path / "compounds.csv").write_text("compound,rt,tolerance\nacid,1,0.05\nsugar,1.25,0.05\n")
    lines = "".join(f"s{n},acid,{n},mM\ns{n},sugar,{n},g/L\n" for n in (1, 4))
    (tmp_path / "standards.csv").write_text(f"sample,compound,amount,unit\n{lines}")
    rows = [{"sample": f"s{n}", "group": "std", "role": "standard", "scale": n} for n in (1, 4)]
    made = make(tmp_path, [*rows, {"sample": "u", "group": "tea", "scale": 2}], **tables)
    acid, sugar = made.account().findings
    assert "mM of acid" in acid
    assert "g/L of sugar" in sugar
