"""Other laboratories' runs, beside a plain integrator that is told where each peak is."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from peakloom import fit_study
from tests.simulations import labs, plain
from tests.simulations.peaks import at
from tests.simulations.scoring import known_miss
from tests.simulations.shared import tool

pytestmark = pytest.mark.usefixtures("data")

# The paper's eight peaks, and three earlier ones that a poorly learned shape merges.
FLY_PEAKS = [37.14, 37.59, 38.14, 60.30, 60.76, 61.22, 63.23, 63.77, 64.28, 66.69, 67.28]


MISSED_MEDIANS = {
    "glcnac_ri": "its peak has a faint tail, which the vendor and the integrator cut off",
}


def pool_scores():
    sides = zip(*map(labs.scores, labs.SCORED), strict=True)
    return [pd.DataFrame(side).sum() for side in sides]


@pytest.mark.slow
def test_no_study_has_many_more_gross_errors_than_an_integrator():
    for name in labs.SCORED:
        ours, theirs = labs.scores(name)
        assert ours["gross"] <= theirs["gross"] + max(2, 0.05 * ours["values"]), name
        assert ours["false_alarm_pct"] <= 15, name
        assert name in MISSED_MEDIANS or ours["median_pct"] <= theirs["median_pct"] + 1, name
    ours, theirs = pool_scores()
    assert ours["gross"] <= theirs["gross"]
    assert ours["silent"] <= 0.015 * ours["values"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=known_miss(why)) for name, why in MISSED_MEDIANS.items()]
)
def test_the_other_medians_are_near_the_integrators_too(name):
    ours, theirs = labs.scores(name)
    assert ours["median_pct"] <= theirs["median_pct"] + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trial", "most_error"), [("valley", 1.5), ("close --absent", 3), ("merged --absent", 8)]
)
def test_a_copy_beside_a_real_peak_is_divided(trial, most_error):
    figures = plain.score(trial, [1, 2], ("diauxie_ri", "glcnac_ri", "glycan_flr", "sah_uv"))
    assert figures["median_pct"] <= most_error
    assert figures["covered_pct"] >= 85
    assert figures["silent"] <= 0.03 * figures["values"]


@pytest.mark.parametrize("name", ["glycan_flr", "nucleotides_uv"])
def test_the_unit_and_the_names_change_no_area(name):
    traces, span = labs.loaded(name)
    alias = {f"r{99 - i}": old for i, old in enumerate(sorted(traces))}
    scaled = {
        new: replace(traces[old], signal=1e3 * traces[old].signal) for new, old in alias.items()
    }
    before, after = fit_study(traces, span), fit_study(scaled, span)
    after["sample"] = after["sample"].map(alias)
    by_time = [table.sort_values("rt") for table in (before, after)]
    both = pd.merge_asof(*by_time, on="rt", by="sample", direction="nearest")
    large = both[both["area_x"] > 0.01 * both["area_x"].max()]
    np.testing.assert_allclose(large["area_y"], 1e3 * large["area_x"], rtol=1e-3)


@cache
def move_fly(change):
    """How far each large area moves in per cent, and whether by more than three errors."""
    if change == "whole run":
        after = labs.fitted("fly", whole=True)
    else:
        traces, span = labs.loaded("fly")
        after = fit_study({name: traces[name] for name in sorted(traces)[1:]}, span)
    return np.transpose(list(tool("stability").moves(labs.fitted("fly"), after)))


@pytest.mark.slow
@pytest.mark.parametrize("change", ["one run less", "whole run"])
def test_the_fly_areas_move_within_their_errors(change):
    assert move_fly(change)[1].mean() <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("change", ["one run less", "whole run"])
def test_the_fly_areas_move_little(change):
    assert (np.percentile(move_fly(change)[0], [50, 95]) <= [2, 10]).all()


@pytest.mark.slow
def test_a_solvent_front_that_no_shape_fits_keeps_its_areas_when_a_run_is_left_out():
    assert labs.stability("caffeine_uv")["one_out"]["p95"] <= 1


@pytest.mark.slow
def test_a_clean_standard_hides_no_second_compound():
    areas = fit_study(labs.loaded("acids_ri")[0])
    assert areas.loc[areas["rt"].between(32.5, 36), "feature"].nunique() == 1


@pytest.mark.slow
def test_the_whole_fly_runs_need_no_time_range():
    areas = labs.fitted("fly", whole=True)
    found = areas[areas["status"] != "not_detected"]
    rt = found.groupby("feature")["rt"].median()
    assert [((rt - time).abs() < 0.12).sum() for time in FLY_PEAKS] == [1] * len(FLY_PEAKS)
    assert areas["flags"].str.contains("poor_fit").mean() <= 0.15


def test_a_peak_that_its_fit_misses_keeps_its_own_height():
    areas = labs.fitted("indoles_uv")
    clear = areas[(areas["area"] > 0.3) & (areas["status"] == "detected")]
    # A Gaussian's area is 1.06 times its height times its width.
    assert (clear["area"] / (clear["height"] * clear["width"])).max() < 3


def test_a_clean_peak_stays_whole_where_other_runs_show_two_apexes():
    """Matching gives the peak at 6.7 min to either of those two features."""
    rows = labs.judged("reaction_uv", labs.fitted("reaction_uv"))
    assert (rows.loc[rows["compound"] == "start_6.7", "error"].abs() < 0.03).all()


def test_a_fronting_triangle_is_learned_though_the_first_guess_misses_its_front():
    traces, span = labs.loaded("diauxie_ri")
    cropped, whole = (at(fit_study(traces, limits), [13.93, 14.33]) for limits in (span, None))
    np.testing.assert_allclose(cropped, whole, rtol=0.02)


def test_a_shelf_before_a_peak_counts_in_its_error():
    """Nothing tells whether it is the peak's own foot, or one of this baseline's square steps."""
    rows = plain.compare("spiked", [701], ["indoles_uv"])
    assert plain.judge().figures(rows)["silent"] == 0


@pytest.mark.parametrize("name", ["nucleotides_uv", "reaction_uv"])
def test_a_pure_peak_is_not_called_broad_where_widths_differ_much(name):
    assert not labs.judged(name, labs.fitted(name))["flags"].str.contains("broad").any()
