"""Every plain apex is in the tables, or a warning names its place."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from peakloom.chromatograms.fit.summary import summarise
from peakloom.chromatograms.in_memory import learn_method, measure_study, measure_with
from tests.simulations.peaks import trace

USUAL = [(2, 1), (5, 2), (8, 1)]


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_an_apex_that_matches_no_feature_has_a_row(seed):
    rng = np.random.default_rng(seed)
    method = learn_method({f"s{i}": trace(USUAL, i, rate=2) for i in range(3)}, "valley")[0]
    strangers = [(time + rng.uniform(-0.3, 0.3), rng.uniform(0.1, 5)) for time in (3, 4, 6.5)]
    tables = measure_with({"new": trace([*USUAL, *strangers], seed, rate=2)}, method)
    found = tables.areas[tables.areas["area"] > 0.05].sort_values("rt")
    np.testing.assert_allclose(found["area"], [a for _, a in sorted(USUAL + strangers)], rtol=0.1)
    assert "no table" not in tables.samples["message"][0]


def test_a_warning_names_the_place_of_an_apex_that_was_lost():
    located, _, fits = measure_study({"s": trace(USUAL)}, "valley")
    prepared, _, warp = located["s"]
    peaks = fits["s"].peaks
    lost = replace(fits["s"], peaks=replace(peaks, present=np.abs(peaks.rt - 5) > 1))
    assert summarise("s", prepared, warp, fits["s"]).quality[0].notes == ()
    (note,) = summarise("s", prepared, warp, lost).quality[0].notes
    assert note.startswith("no table reports the peak that its signal shows at 5.0")
