from pathlib import Path

import pytest

from peakloom.runtime.analyses import SET_ASIDE, find_made, list_analyses, set_aside_unasked


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make_results(name, text=""):
    Path("results", name).mkdir(parents=True)
    Path("results", name, "table.csv").write_text(text)


def test_only_what_nothing_asks_for_is_set_aside():
    for name in [*list_analyses(), "stats"]:
        make_results(name)
    note = set_aside_unasked(["retention"], ["results/fpca/figures/a.png"])
    assert {path.name for path in Path("results").iterdir()} == {"retention", "fpca", "stats"}
    assert {path.name for path in SET_ASIDE.iterdir()} == {"clusters", "shape"}
    assert "results_set_aside/clusters" in note and "results_set_aside/shape" in note
    assert set_aside_unasked(["retention", "fpca"], []) == ""


def test_what_was_set_aside_before_is_not_replaced():
    for text in ("first", "second"):
        make_results("shape", text)
        set_aside_unasked([], [])
    assert [path.read_text() for path in sorted(SET_ASIDE.glob("*/*.csv"))] == ["first", "second"]


def test_a_file_managers_hidden_file_is_no_result():
    Path("results/shape").mkdir(parents=True)
    Path("results/shape/.DS_Store").touch()
    assert find_made(list_analyses()) == []
