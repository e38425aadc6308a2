import pytest

from peakloom import InputError
from peakloom.chromatograms.edits.table import Edit, edit_problems, find_baseline, read_edits


def written(tmp_path, *rows):
    path = tmp_path / "edits.csv"
    path.write_text("\n".join(["action,from,to,sample,channel", *rows]))
    return path


def test_a_table_is_read_as_people_save_it(tmp_path):
    (tmp_path / "edits.csv").write_text("Action;From;To;Reason\nMerge;1,5;2;één", encoding="utf-16")
    assert read_edits(tmp_path / "edits.csv") == [Edit("merge", 1.5, 2, reason="één", line=2)]
    assert read_edits(written(tmp_path)) == []


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["marge,1,2"], "line 2: .*Did you mean 'merge'"),
        (["merge,2,1"], "line 2: .*earlier time first"),
        (["merge,1,"], "line 2: .*is empty"),
        (["remove,1,2,a"], "line 2: .*every sample"),
        (["add,1.4,1.6", "remove,1,2"], "line 3: it contradicts line 2"),
        (["remove,1,2", "ignore,1,2"], "line 3: it contradicts line 2"),
        (["merge,1,2", "ignore,5,6", "merge,1.5,3,,254"], "line 4: it contradicts line 2"),
        (["integrate,1,2,a", "integrate,1.5,3,a"], "line 3: it contradicts line 2"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_edits(written(tmp_path, *rows))


@pytest.mark.parametrize(
    "rows",
    [
        ["merge,1,2", "merge,2,3"],
        ["merge,1,5", "remove,2,3"],
        ["merge,1,2,,254", "merge,1,2,,280"],
        ["integrate,1,2", "integrate,1,3,a"],
    ],
)
def test_edits_that_can_both_hold_are_taken(tmp_path, rows):
    assert edit_problems(written(tmp_path, *rows), ["a"]) == []


def test_a_baseline_spans_the_stretches_that_touch():
    times = [(1, 2), (2, 3), (3.01, 4), (4.1, 5)]
    edits = [*(Edit("integrate", *ends) for ends in times), Edit("integrate", 0.5, 2, "a")]
    assert [find_baseline(edit, edits, "b") for edit in edits[:4]] == [(1, 4)] * 3 + [(4.1, 5)]
    assert {find_baseline(edits[k], edits, "a") for k in (1, 2, 4)} == {(0.5, 4)}


def test_an_unknown_sample_is_named(tmp_path):
    [problem] = edit_problems(written(tmp_path, "integrate,1,2,contrl"), ["control"])
    assert "line 2" in problem and "Did you mean 'control'" in problem
