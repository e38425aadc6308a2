"""What the report says of an untargeted study as a whole."""

import pandas as pd
import pytest

from peakloom.ms.explain.section import ms_section

# The main ions of dodecane under electron impact, and of some metabolites under electrospray.
FRAGMENTS = [41, 43, 57, 71, 85, 99, 170]
MOLECULES = [76.04, 90.05, 104.1, 116.07, 118.09, 132.1, 136.06, 150.06, 166.09, 182.08, 205.1]


@pytest.mark.parametrize(("masses", "is_told"), [(FRAGMENTS, True), (MOLECULES, False)])
def test_gc_ms_is_told_by_its_fragments_where_the_files_do_not_say(masses, is_told):
    features = pd.DataFrame({"mz": masses, "ion_group": "G1"})
    steps = pd.DataFrame({"step": ["read", "regions", "filter"], "left": 9})
    section = ms_section(
        features, steps, None, None, False, {"signal_to_noise": 3, "noise_threshold": 3}
    )
    assert any("ms.deconvolve" in text for text in section.attention) == is_told
