"""The quick parser of plain decimals, against Python's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.io.decimals import MOST_CHARACTERS, MOST_DIGITS, parse_decimals


@st.composite
def decimals(draw):
    digits = draw(st.text("0123456789", min_size=1, max_size=MOST_DIGITS))
    place = draw(st.integers(0, len(digits)))
    sign = draw(st.sampled_from(["", "-"]))
    return sign + digits[:place] + draw(st.sampled_from([".", ""])) + digits[place:]


def parse_slowly(text, delimiter):
    return np.array([[float(cell) for cell in row.split(delimiter)] for row in text.split("\n")])


@given(
    rows=st.lists(st.lists(decimals(), min_size=3, max_size=3), min_size=1, max_size=5),
    delimiter=st.sampled_from("\t;| ,"),
)
def test_every_bit_is_pythons(rows, delimiter):
    text = "\n".join(map(delimiter.join, rows))
    found = parse_decimals(text, delimiter)
    assert found.shape == (len(rows), 3)
    assert found.tobytes() == parse_slowly(text, delimiter).tobytes()


@given(st.text("0011779..-,,\n", max_size=12))
def test_whatever_it_takes_it_reads_as_python_does(text):
    found = parse_decimals(text, ",")
    assert found is None or np.array_equal(found, parse_slowly(text, ","))


@pytest.mark.parametrize(
    "cell",
    ["", ".", "-", "-.", ".-5", "5-", "--5", "1.2.3", "1e3", " 1", "nan", "é", "1,2", "9" * 16],
)
def test_anything_else_is_left_to_the_careful_reader(cell):
    assert parse_decimals(f"0.1,2\n0.2,{cell}\n0.3,4", ",") is None


def test_a_long_text_is_left_to_a_reader_that_needs_less_memory():
    assert parse_decimals("1,2\n" * (MOST_CHARACTERS // 4) + "1,2", ",") is None
