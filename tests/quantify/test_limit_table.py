"""A table of limits is checked before any trace is read."""

import pytest

from tests.quantify.test_check import problems

HEADER = "compound,measure,min,max,role,group,threshold"


def limit_problems(folder, *lines):
    (folder / "limits.csv").write_text("\n".join(lines))
    return problems(folder, limits=str(folder / "limits.csv"))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("A,rt,1,2", "Did you mean 'a'"),
        (",rt,1,2", "'compound' is empty"),
        ("a,tailling,1,2", "Did you mean 'tailing'"),
        ("impurities,plates,1,2", "Choose from 'area_pct'."),
        ("a,rt,,", "nothing could fail"),
        ("a,rt,2,1", "nothing could pass"),
        ("a,rt,one,2", "column 'min'"),
        ("a,rt,1,2,standards", "Did you mean 'standard'"),
        ("a,rt,1,2,,h", "no group 'h'"),
        ("a,amount,1,2", "needs a calibration"),
        ("a,r_squared,0.9,,qc", "belongs to the curve"),
        ("unnamed,area_pct,,0.1,,,0.5", "would hide peaks that fail"),
        ("a,plates,1,,,,0.5", "has no meaning"),
    ],
)
def test_a_faulty_limit_is_refused_with_its_line(tmp_path, row, words):
    [problem] = limit_problems(tmp_path, HEADER, row)
    assert "limits.csv, line 2" in problem
    assert words in problem


def test_a_table_that_would_test_less_than_it_seems_to_is_refused(tmp_path):
    assert "no rows" in limit_problems(tmp_path, HEADER)[0]
    assert (
        "Rename it to 'group'"
        in limit_problems(tmp_path, HEADER.replace("group", "groups"), "a,rt,1,2")[0]
    )


def test_case_and_a_column_of_notes_do_no_harm(tmp_path):
    assert not limit_problems(
        tmp_path, "Compound,Measure,Min,Max,Role,note", "Unnamed,Area_pct,,1,QC,x"
    )
