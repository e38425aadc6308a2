"""`init`, `add` and `inspect` start from the headers."""

import csv
import json
from pathlib import Path

import pytest

from peakloom.cli import main
from peakloom.quantify.inputs import read_compounds
from peakloom.runtime.load import load_study
from tests.io.instruments import akta, labsolutions

RUNS = {
    "a": labsolutions("=culture", "4/7/2021 1:00:00 AM", dilution=5, rt=4.1, compound="glucose"),
    "b": labsolutions("10 mM", "4/6/2021 1:00:00 PM", "1:Standard", compound="glucose"),
    "later": labsolutions("late", "4/8/2021 1:00:00 PM"),
    "earlier": labsolutions("early", "4/5/2021 1:00:00 PM"),
    "sec": akta(),
}


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in RUNS.items():
        Path(f"{name}.txt").write_text(text)


def table(name):
    with Path("study", f"{name}.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_sheet_holds_the_headers_and_applies_no_suggestion(capsys):
    assert main(["init", "study", "a.txt", "b.txt"]) == 0
    said = capsys.readouterr()
    assert [list(row.values())[3:] for row in table("samples")] == [
        ["'=culture", "4/7/2021 1:00:00 AM", "2", "19", "20", "", "", "5"],
        ["10 mM", "4/6/2021 1:00:00 PM", "1", "19", "20", "standard", "2", ""],
    ]
    assert "--dates" in said.err
    assert "suggested_role" in said.out
    assert "suggested_dilution" in said.out
    config, sheet = load_study("study/config/config.yaml", "study")
    assert {sample.role for sample in sheet.samples} == {"sample"}
    assert (config["compounds"], config["standards"], sheet.notes) == (None, None, ())


def test_compounds_and_standards_are_drafted_and_never_overwritten():
    main(["init", "study", "a.txt", "b.txt"])
    (glucose,) = read_compounds("study/compounds.tsv")
    assert (glucose.name, glucose.rt, glucose.tolerance) == ("glucose", 4.05, 0.2)
    assert table("standards") == [{"sample": "b", "compound": "glucose", "amount": "", "unit": ""}]
    Path("compounds.tsv").write_text("mine")
    assert main(["init", ".", "a.txt"]) == 0
    assert Path("compounds.tsv").read_text() == "mine"


def test_added_runs_go_on_counting_unless_they_are_older(capsys):
    main(["init", "study", "a.txt", "b.txt", "--dates", "month-first"])
    main(["add", "study", "later.txt", "--dates", "month-first"])
    assert not capsys.readouterr().err
    main(["add", "study", "earlier.txt", "--dates", "month-first"])
    assert "run_order" in capsys.readouterr().err
    assert [row["run_order"] for row in table("samples")] == ["2", "1", "3", ""]
    assert table("samples")[2]["acquired"] == "2021-04-08 13:00:00"


def test_dates_that_a_spreadsheet_rewrote_settle_no_header(capsys):
    main(["init", "study", "a.txt", "--dates", "month-first"])
    sheet = Path("study/samples.tsv")
    sheet.write_text(sheet.read_text().replace("2021-04-07 01:00:00", "26/03/2021 01:00"))
    main(["add", "study", "later.txt"])
    assert table("samples")[1]["acquired"] == "4/8/2021 1:00:00 PM"
    assert "--dates" in capsys.readouterr().err


def test_inspect_shows_the_header_and_takes_a_flow_rate(capsys):
    main(["inspect", "b.txt"])
    assert "vial: 19\n" in capsys.readouterr().out
    main(["inspect", "sec.txt", "--flow-rate", "2", "--json"])
    assert json.loads(capsys.readouterr().out)["highest_at_min"] == 2


def test_init_asks_for_the_flow_rate(capsys):
    main(["init", "study", "sec.txt"])
    assert "must set `flow_rate`" in capsys.readouterr().out
    assert "# flow_rate:" in Path("study/config/config.yaml").read_text()
