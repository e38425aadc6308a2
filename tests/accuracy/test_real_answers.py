"""Two public studies give the answers that their authors found."""

import pytest

from tests.benchmarks.answers import compare_beetles, fit_acetate, list_hydrocarbons

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


def test_the_blanks_peaks_no_longer_hide_the_effect_of_wounding(tmp_path):
    compounds = list_hydrocarbons(tmp_path)
    kept = compare_beetles(compounds, "keep")
    excluded = compare_beetles(compounds, "exclude")
    for name in ("treatment p", "branched rank q", "branched linear q"):
        assert excluded[name] < 0.05 < kept[name]
    assert excluded["branched fold"] > 1


def test_acetate_rises_as_by_the_vendors_areas():
    slopes = fit_acetate()
    assert set(slopes["unit"]) == {"mM per od"}
    assert slopes["error_pct"].abs().max() < 8
