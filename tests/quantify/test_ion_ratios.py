import numpy as np
import pandas as pd

from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.ion_ratios import check_ion_ratios
from peakloom.quantify.normalise import normaliser
from peakloom.quantify.settings import Step
from peakloom.quantify.transitions_section import transitions_section

FEATURES = pd.DataFrame(
    {
        "feature": ["F001", "F002"],
        "channel": ["300>150", "300>100"],
        "compound": "drug",
        "qualifiers": ["", "300>150"],
    }
)


def checked(*runs, flags=""):
    """Each run is its role, the quantifier's area and the qualifier's. None is not recorded."""
    rows = [
        {
            "sample": f"s{i}",
            "feature": feature,
            "channel": channel,
            "rt": 3.0,
            "area": area or 0.0,
            "area_se": 1.0,
            "status": "detected" if area else "not_detected",
            "flags": "truncated" if area is None else flags,
        }
        for i, (_, first, second) in enumerate(runs)
        for feature, channel, area in (("F002", "300>100", first), ("F001", "300>150", second))
    ]
    sheet = pd.DataFrame({"sample": [f"s{i}" for i in range(len(runs))]})
    sheet["role"] = [run[0] for run in runs]
    return check_ion_ratios(pd.DataFrame(rows), FEATURES, sheet, (), 30)


def test_the_standards_set_the_ratio_even_against_most_samples():
    samples = [("sample", 100, second) for second in (64, 66, 90, 90, 90, 0, None)]
    found = checked(("standard", 1000, 500), ("standard", 4, 4), *samples, ("blank", 0, 9))
    assert list(found.features["feature"]) == ["F002"]
    assert set(found.qualifiers["expected_ratio"]) == {0.5}
    assert list(found.areas["flags"] == "ion_ratio") == [0, 1, 0, 1, 1, 1, 1, 1, 0, 0]
    ratio = found.qualifiers.sort_values("sample")["ratio"]
    np.testing.assert_allclose(ratio[-4:], [0.9, 0, np.nan, np.nan])


def test_without_standards_the_qc_samples_set_it_and_then_all_runs():
    samples = [("sample", 100, second) for second in (20, 20, 50)]
    assert set(checked(("qc", 100, 50), *samples).qualifiers["expected_ratio"]) == {0.5}
    assert set(checked(*samples).qualifiers["expected_ratio"]) == {0.2}


def test_a_qualifier_that_no_run_shows_is_told_of():
    found = checked(("standard", 100, 0))
    section = transitions_section(found.features, found.qualifiers, ["300>100", "1>2"], 30)
    assert "nothing confirms" in section.attention[0]
    assert "'1>2'" in section.summary[1]


def test_a_standard_that_is_listed_for_all_transitions_divides_by_its_largest():
    features = pd.DataFrame(
        {
            "feature": ["F001", "F002", "F003"],
            "channel": ["300>100", "305>105", "400>90"],
            "compound": ["drug", "d5", "d5"],
            "qualifiers": "",
        }
    )
    errors = dict.fromkeys(("area_se", "area_se_shared", "area_limit"), 1.0)
    areas = features.assign(sample="s", area=[50, 1000, 7], status="detected", flags="", **errors)
    grid = AreaGrid.of(areas, features, pd.DataFrame({"sample": ["s"], "role": "sample"}))
    assert normaliser(grid, [Step("internal_standard", "d5")]).divisor[0, 0] == 1000


def test_a_qualifier_that_shares_its_peak_gives_no_ratio():
    found = checked(("standard", 100, 50), ("sample", 100, 90), flags="unresolved")
    assert found.qualifiers["ratio"].isna().all()
    assert not found.areas["flags"].str.contains("ion_ratio").any()
