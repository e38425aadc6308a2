"""MSP files, and the search of a library."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cosine

from peakloom.core.errors import InputError
from peakloom.gcms.identify import search_library
from peakloom.gcms.msp import MspEntry, read_msp, write_msp

BENZENE = MspEntry("benzene", np.array([51.0, 77, 78]), np.array([190.0, 220, 999]), 654, 3.08)


@pytest.mark.parametrize(
    "text",
    [
        b"Name: \xc3\xa9ther\nRI: 654\nNum Peaks: 3\n51 190\n77 220\n78 999\n",
        b"Name: \xe9ther\r\nRetention_index: SemiStdNP=654/8/300\r\nNum Peaks: 3\r\n"
        b"51 190; 77 220;\r\n78 999;\r\n\r\n",
        b"\xef\xbb\xbfNAME:\xc3\xa9ther\nRI:654\nNUM PEAKS: 3\n( 51 190) ( 77 220) ( 78 999)\n",
        b"NAME:\xc3\xa9ther\nNUM PEAKS:\n 51 190 19\n 77 220 22\n 78 999 99\nRI:654\n",
        b'RETENTIONINDEX: 654\nNAME: \xc3\xa9ther\n51\t190\t"C4H3; 2"\n77\t220\tC6H5\n78\t9.99e2\n',
        b"Name: none\nNum Peaks: 0\nName: \xc3\xa9ther\nRI: 654\n51:190 77:220 78:999\n",
    ],
)
def test_the_common_dialects_are_read(tmp_path, text):
    (tmp_path / "library.msp").write_bytes(text)
    [entry] = read_msp(tmp_path / "library.msp")
    assert (entry.name, entry.index) == ("éther", 654)
    np.testing.assert_array_equal([entry.mz, entry.intensity], [BENZENE.mz, BENZENE.intensity])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no spectra"),
        ("Name: a\n51 190\n77 many\n", "line 3 is no mass"),
        ("Name: a\n51 -1\n", "line 2 is no mass"),
        ("Name: a\nNum Peaks: 3\n51 190\n", "line 1 announces 3 peaks and has 1"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "library.msp").write_text(text)
    with pytest.raises(InputError, match=f"library.msp.*{message}"):
        list(read_msp(tmp_path / "library.msp"))


@given(
    st.text(st.characters(codec="utf-8")).filter(str.split),
    st.dictionaries(st.integers(1, 1000), st.floats(1e-3, 999), min_size=1),
)
def test_what_is_written_is_read_back(tmp_path_factory, name, ions):
    path = tmp_path_factory.getbasetemp() / "written.msp"
    write_msp(path, [MspEntry(name, *np.transpose(list(ions.items()))), BENZENE])
    first, second = read_msp(path)
    assert first.name.split() == name.split()
    assert dict(zip(first.mz, first.intensity, strict=True)) == pytest.approx(ions, rel=1e-5)
    assert math.isnan(first.index)
    assert second.index == 654


def test_matchms_reads_it_back(tmp_path):
    importing = pytest.importorskip("matchms.importing")
    write_msp(tmp_path / "spectra.msp", [BENZENE, BENZENE])
    spectrum, _ = importing.load_from_msp(str(tmp_path / "spectra.msp"))
    assert spectrum.get("compound_name") == "benzene"
    assert spectrum.get("retention_index") == 654
    np.testing.assert_array_equal(spectrum.peaks.intensities, BENZENE.intensity)


def test_the_best_matches_have_their_scores_and_differences_in_index():
    columns = {"compound": None, "rt": 3.0, "quantifier_mz": 78, "retention_index": 660.0}
    features = pd.DataFrame({"feature": ["F001"]} | columns)
    spectra = pd.DataFrame({"feature": "F001", "mz": BENZENE.mz, "intensity": BENZENE.intensity})
    # The ion at 15 lies below what was scanned, and so does not count.
    right = MspEntry("right", np.r_[15, BENZENE.mz + 0.04], np.r_[500, BENZENE.intensity], 654)
    other = MspEntry("other", BENZENE.mz, np.array([999.0, 10, 100]))
    matches = search_library(features, spectra, [*[other] * 1500, right]).matches
    assert matches.match.tolist() == ["right", *["other"] * 4]
    roots = [np.sqrt(entry.mz * entry.intensity) for entry in (BENZENE, other)]
    assert matches.score[:2].tolist() == [999, round(999 * (1 - cosine(*roots)) ** 2)]
    assert matches.index_difference[0] == 6
