import base64
import struct
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.io import limits
from peakloom.io.formats.numpress import decode_linear, decode_pic, decode_slof
from peakloom.ms import extra
from peakloom.ms.load.read import read_scans

DECODERS = {"LINEAR": decode_linear, "PIC": decode_pic, "SLOF": decode_slof}
# The example in the manual of the R package RMSNumpress.
LINEAR = bytes.fromhex("40 7f 40 00 00 00 00 00 d4 e7 20 00 78 ee 20 00 88 86 23")


def scaled(scale, rest):
    return struct.pack(">d", scale) + bytes.fromhex(rest)


def test_published_examples():
    assert decode_linear(LINEAR).tolist() == [4313.0, 4316.4, 4319.8, 4323.2, 4326.6, 4330.1]
    # The specification writes 0 as 8, -1 as ff, and 23 as 671.
    assert decode_pic(bytes.fromhex("8ff671")).tolist() == [0, 2**32 - 1, 23]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 1000])
@pytest.mark.parametrize("scheme", DECODERS)
def test_what_pyopenms_encodes_is_decoded_as_it_does(scheme, size):
    oms = pytest.importorskip("pyopenms")
    config = oms.NumpressConfig()
    config.np_compression = getattr(oms.MSNumpressCoder.NumpressCompression, scheme)
    config.estimate_fixed_point = True
    config.numpressErrorTolerance = 0
    rng = np.random.default_rng(size)
    rough = np.floor(2 ** rng.uniform(-2, 29, size))
    for values in (rough + 1, rough, np.sort(rng.uniform(100, 2000, size)), np.zeros(size)):
        text = oms.MSNumpressCoder().encodeNP(values.tolist(), False, config)
        theirs = []
        oms.MSNumpressCoder().decodeNP(text, theirs, False, config)
        ours = DECODERS[scheme](base64.b64decode(text))
        np.testing.assert_allclose(ours, theirs, rtol=1e-12 if scheme == "SLOF" else 0)
        np.testing.assert_allclose(ours, values, rtol=3e-4, atol=1)


@pytest.mark.parametrize("name", ["FileFilter_37_output", "FileConverter_24_output"])
def test_real_files_equal_their_uncompressed_twin_without_pyopenms(data, monkeypatch, name):
    monkeypatch.setitem(sys.modules, "pyopenms", None)
    extra.require()
    twins = list(read_scans(data / "ms/format/FileFilter_40_input.mzML"))
    assert len(twins) == 4
    for scan, twin in zip(read_scans(data / f"ms/format/{name}.mzML"), twins, strict=True):
        np.testing.assert_allclose(scan.mz, twin.mz, rtol=1e-6)
        np.testing.assert_allclose(scan.intensity, twin.intensity, rtol=1e-3)


@pytest.mark.parametrize(
    ("decode", "packed"),
    [
        *((decode_linear, LINEAR[:size]) for size in (3, 10, 14, 18)),
        (decode_linear, scaled(0, "01000000")),
        (decode_linear, scaled(-1, "01000000")),
        (decode_linear, scaled(np.nan, "01000000")),
        (decode_pic, b"\x01"),
        (decode_slof, b"\x40"),
        (decode_slof, scaled(1, "01")),
        (decode_slof, scaled(1, "ffff")),
    ],
)
def test_a_damaged_array_is_refused(decode, packed):
    with pytest.raises(ValueError, match="numpress array is damaged"):
        decode(packed)


def test_an_empty_array_has_only_its_scale():
    assert decode_linear(scaled(0, "")).size == decode_slof(scaled(0, "")).size == 0


@pytest.mark.parametrize("decode", DECODERS.values())
def test_an_array_cannot_unpack_past_the_limit(monkeypatch, decode):
    monkeypatch.setattr(limits, "POINTS", 100)
    with pytest.raises(ValueError, match="more than the limit"):
        decode(b"\x88" * 400)


@given(st.sampled_from([*DECODERS.values()]), st.sampled_from([b"", LINEAR]), st.binary())
def test_any_bytes_give_finite_numbers_or_a_refusal(decode, start, rest):
    try:
        assert np.isfinite(decode(start + rest)).all()
    except ValueError as error:
        assert "numpress" in str(error)
