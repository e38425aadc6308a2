import subprocess
import sys

import pytest

from peakloom import InputError
from peakloom.preflight import analysis_problems
from peakloom.quantify.inputs import read_standards
from peakloom.runtime.schema import config_schema, with_defaults
from tests.simulations.measured import sheet_of, table_file

COMPOUNDS, STANDARDS = ("compound", "rt", "tolerance"), ("sample", "compound", "amount", "unit")
A, KNOWN = ("a", 1, 0.1), ("s0000", "a", 1)


def problems(folder, compounds=(A,), standards=(), columns=None, **config):
    sheet = sheet_of("xxgg", role=["standard", "blank", "sample", "sample"], **columns or {})
    config["compounds"] = table_file(folder / "compounds.tsv", COMPOUNDS, *compounds)
    if standards:
        config["standards"] = table_file(folder / "standards.tsv", STANDARDS, *standards)
    return analysis_problems(with_defaults(config, config_schema()), sheet.to_dict("records"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"compounds": [A, A]}, "line 3: 'a' is listed twice"),
        ({"compounds": [("", 1, 1)]}, "has no name"),
        ({"compounds": [("a", "early", 1)]}, "line 2, column 'rt'"),
        ({"compounds": [("a", "", 1)]}, "'rt' is empty"),
        ({"compounds": [("a", 1, 0)]}, "'tolerance' must be above 0"),
        ({"standards": [("s0000", "A", 1)]}, "Did you mean 'a'"),
        ({"standards": [("t", "a", 1)]}, "line 2: the sample sheet has no sample 't'"),
        ({"standards": [("s0002", "a", 1)]}, "Give it the role 'standard'"),
        ({"standards": [("s0000", "a", -1)]}, "empty or negative"),
        ({"standards": [("s0000", "a", 0)]}, "has 0 that it can use"),
        ({"standards": [KNOWN, KNOWN]}, "listed twice"),
        ({"standards": [(*KNOWN, "mM"), ("s0001", "a", 0, "M")]}, "'M' here, but in 'mM'"),
        ({"standards": [KNOWN], "quantify": {"calibration": "quadratic"}}, "needs 3 or more"),
        ({"standards": [KNOWN], "columns": {"dilution": ["", "", "1:10", 1]}}, "'1:10' is not"),
        ({"standards": [KNOWN], "columns": {"dilution": ["", "", 0, 1]}}, "above 0 for 's0002'"),
        ({"standards": [KNOWN], "columns": {"dilution": [5, 1, 1, 1]}}, "as they were injected"),
        ({"normalise": {"internal_standard": "z"}}, "`compounds` does not list"),
        ({"normalise": ["pqn", "pqn"]}, "a step twice"),
        ({"normalise": {"column": "mass"}}, "no such column"),
        ({"normalise": {"column": "m"}, "columns": {"m": ["", 0, 2, ""]}}, "for 's0003'."),
    ],
)
def test_each_fault_gives_one_message(tmp_path, given, words):
    (message,) = problems(tmp_path, **given)
    assert words in message


def test_the_compounds_may_be_empty_but_not_the_standards(tmp_path):
    """The report's editor saves an empty table once the last name is deleted."""
    assert problems(tmp_path, compounds=[]) == []
    empty = table_file(tmp_path / "standards.tsv", STANDARDS)
    with pytest.raises(InputError, match="it has no rows"):
        read_standards(empty)


def test_all_faults_are_listed_at_once(tmp_path):
    faults = {"normalise": {"column": "mass"}, "compare": {"by": "sex"}}
    assert len(problems(tmp_path, [A, A], [("t", "a", 1)], **faults)) == 4


def test_a_sound_study_has_none(tmp_path):
    columns = {"Mass": ["", "0", "1,5", "2"], "dilution": ["1", "", "10", ""]}
    standards = [KNOWN, ("s0001", "a", 0)]
    assert problems(tmp_path, [A], standards, columns, normalise={"column": "mass"}) == []


def test_the_checks_import_nothing_heavy():
    code = "import sys, peakloom.preflight; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
