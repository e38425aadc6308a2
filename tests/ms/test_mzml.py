import gzip
import re
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.errors import InputError
from peakloom.io.formats import ms_xml
from peakloom.ms import extra
from peakloom.ms.load.channels import spooled
from peakloom.ms.load.read import read_scans
from tests.ms.simulated import term, write_mzml

MZ, INTENSITY = np.array([100.5, 200.25, 300.125]), np.array([1.0, 20.0, 300.0])
THREE = [(minute, MZ, INTENSITY) for minute in (1.0, 2.0, 3.0)]


def edited(tmp_path, old, new):
    write_mzml(path := tmp_path / "run.mzML", THREE)
    path.write_text(re.sub(old, new, path.read_text()))
    return path


def test_every_public_file_reads_as_in_pyopenms(data):
    pyopenms = pytest.importorskip("pyopenms")
    paths = sorted((data / "ms").glob("*/*.mzML*"))
    assert len(paths) >= 11
    for path in paths:
        pyopenms.MzMLFile().load(str(path), experiment := pyopenms.MSExperiment())
        theirs = [spectrum for spectrum in experiment if spectrum.getMSLevel() == 1]
        for scan, spectrum in zip(read_scans(path), theirs, strict=True):
            points = np.unique(np.column_stack(spectrum.get_peaks()), axis=0)
            assert scan.time * 60 == pytest.approx(spectrum.getRT())
            np.testing.assert_allclose(
                np.c_[scan.mz, scan.intensity], points[points[:, 1] > 0], 1e-6
            )


@pytest.mark.parametrize("bits", [(32, 32), (64, 32), (64, 64)])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("minutes", [False, True])
def test_encodings_give_the_same_scans(tmp_path, bits, compress, minutes):
    write_mzml(plain := tmp_path / "run.mzML", THREE, bits, compress, minutes)
    (zipped := tmp_path / "zipped but not named so").write_bytes(gzip.compress(plain.read_bytes()))
    for path in (plain, zipped):
        found = [(scan.time, list(scan.mz), list(scan.intensity)) for scan in read_scans(path)]
        assert found == [(minute, list(MZ), list(INTENSITY)) for minute in (1, 2, 3)]


@given(st.integers(1, 400))
def test_any_cut_between_chunks_reads_the_same(tmp_path_factory, size):
    write_mzml(path := tmp_path_factory.mktemp("chunks") / "run.mzML", THREE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ms_xml, "_CHUNK", size)
        assert [list(scan.intensity) for scan in read_scans(path)] == [list(INTENSITY)] * 3


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<binary>(....)", "<binary>\n  \\1\r\n"),
        ("<binary>(....)", "<binary>\\1&#10;"),
        ("<binary>([^<]*)", "<binary><![CDATA[\\1]]>"),
        ("<spectrumList", "<!-- <binary>AAAA</binary> --><spectrumList"),
        ("<mzML ", '<!DOCTYPE mzML SYSTEM "absent.dtd"><mzML '),
    ],
)
def test_other_ways_to_write_xml(tmp_path, old, new):
    assert [list(scan.mz) for scan in read_scans(edited(tmp_path, old, new))] == [list(MZ)] * 3


def test_terms_may_come_from_a_group(tmp_path):
    shared = term(1000511, "ms level", 1) + term(1000130, "positive scan")
    path = edited(tmp_path, shared, '<referenceableParamGroupRef ref="g"/>')
    group = f'<referenceableParamGroup id="g">{shared}</referenceableParamGroup>'
    path.write_text(path.read_text().replace("<run ", f"{group}<run "))
    assert [scan.polarity for scan in read_scans(path)] == ["positive"] * 3


def test_points_are_sorted_and_zeros_and_doubles_dropped(tmp_path):
    write_mzml(path := tmp_path / "run.mzML", [(1, [3, 1, 2, 3, 4, 4], [5, 7, 0, 5, 1, 2])])
    (scan,) = read_scans(path)
    assert (list(scan.mz), list(scan.intensity), scan.doubled) == ([1, 3, 4], [7, 5, 3], 1)


def test_polarities_part_and_ms2_scans_are_left_out(tmp_path):
    kinds = [("+", 1), ("+", 2), ("-", 1)] * 4
    write_mzml(path := tmp_path / "run.mzML", [(i, MZ, INTENSITY, *k) for i, k in enumerate(kinds)])
    with spooled(path, None, None) as spools:
        times = {polarity: list(spool.time) for polarity, spool in spools.items()}
    assert times == {"positive": [0, 3, 6, 9], "negative": [2, 5, 8, 11]}
    with spooled(path, (1, 9), ["Negative"]) as spools:
        assert {p: list(spool.time) for p, spool in spools.items()} == {"negative": [2, 5, 8]}


@given(st.floats(0.15, 0.99), st.booleans())
def test_a_truncated_file_is_refused(tmp_path_factory, share, zipped):
    write_mzml(path := tmp_path_factory.mktemp("cut") / "run.mzML", THREE)
    whole = gzip.compress(path.read_bytes()) if zipped else path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"run\.mzML is truncated"):
        list(read_scans(path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<binary>....", "<binary>AAAA", "not valid mzML at spectrum 'scan=1'"),
        ("<binary>.", "<binary>", "not valid mzML at spectrum 'scan=1'"),
        ('1000574" name="zlib', '1003780" name="zstd', "a zstd array is damaged"),
        ('1000574" name="zlib', '1009999" name="new', "use 'new compression'. Convert"),
        ('unitAccession="[^"]*" unitName="second"', "", "no known unit"),
        ("MS:1000515", "MS:1000786", "3 masses and 0 intensities"),
        ('value="120.0"', 'value="60.0"', "several positive MS1 scans at 1.0000 min"),
        ('level" value="1"', 'level" value="2"', "no MS1 scans"),
        ("(</?)mzML", "\\1other", "no <mzML> element"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message), spooled(edited(tmp_path, old, new), None, None):
        pass


def test_scans_that_take_turns_between_ranges_are_channels(tmp_path):
    write_mzml(path := tmp_path / "run.mzML", [(i, MZ, INTENSITY) for i in range(30)])
    limits = iter([100, 500] * 15)
    window = "<scanWindowList><scanWindow>{}</scanWindow></scanWindowList></scan>"
    text = re.sub(
        "</scan>", lambda _: window.format(term(1000501, "", next(limits))), path.read_text()
    )
    path.write_text(text)
    with spooled(path, None, None) as spools:
        first = {channel: list(spool.time[:2]) for channel, spool in spools.items()}
    assert first == {"positive 100": [0, 2], "positive 500": [1, 3]}


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(InputError, match=r'scikit-learn.*pip install "peakloom\[ms\]"'):
        extra.require()


def test_a_mixed_sheet_is_refused():
    assert extra.is_ms_study({"a": True}) and not extra.is_ms_study({"a": False})
    with pytest.raises(InputError, match=r"'a'.*'b'"):
        extra.is_ms_study({"a": True, "b": False})
