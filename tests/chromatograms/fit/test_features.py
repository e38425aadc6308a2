"""The feature list: hidden, rare and absent compounds, and what the statuses say of them."""

from functools import cache

import numpy as np
import pytest

from peakloom import fit_study
from peakloom.chromatograms import in_memory
from peakloom.chromatograms.fit.roles import Role, Roles, hand_over
from tests.simulations.peaks import at, study, trace
from tests.simulations.scoring import known_miss

ANCHORS = [(1.5, 2), (3, 1), (7, 2), (8.5, 1)]


def test_a_compound_with_no_apex_or_shoulder_is_recovered():
    traces, true = study([*ANCHORS, (5, 4), (5.07, 0.8)], 8, spread=0.35)
    table = fit_study(traces)
    assert table["feature"].nunique() == 6
    np.testing.assert_allclose(at(table, [5.02, 5.09]), true[:, 4:], rtol=0.1)
    assert (at(table, [5.09], "status") == "recovered").mean() > 0.5


@pytest.mark.parametrize("samples", [5, 40])
def test_a_compound_of_one_sample_is_a_feature(samples, monkeypatch):
    """With 40 samples the odd one is not among those that the features are learned from."""
    traces, _ = study([*ANCHORS, (5, 2)], samples, rate=3)
    odd = "s02"
    if samples > 32:
        monkeypatch.setattr(in_memory, "choose_panel", lambda *_: sorted(traces)[-32:])
    traces[odd] = trace([*ANCHORS, (5, 2), (5.13, 0.7), (6, 0.5)], rate=3)
    table, row = fit_study(traces), sorted(traces).index(odd)
    assert len(table) == 7 * samples
    np.testing.assert_allclose(at(table, [5.02, 5.15, 6.02])[row], [2, 0.7, 0.5], rtol=0.04)
    others = np.delete(at(table, [5.15, 6.02], "status"), row, axis=0)
    assert (others == "not_detected").mean() >= 0.9


def test_a_peak_too_faint_for_its_own_trace_is_recovered():
    traces, _ = study([*ANCHORS, (5, 1)], 4, floor=0.02)
    for seed in range(8):
        traces[f"z{seed}"] = trace([*ANCHORS, (5, 0.007)], floor=0.02, seed=seed)
    table = fit_study(traces)
    area, error, status = (at(table, [5.02], name)[4:] for name in ("area", "area_se", "status"))
    assert (status == "recovered").any()
    assert (np.abs(area - 0.007) < 3 * error).all()


@cache
def find_coverage_under_correlated_noise():
    peaks = [(c, 1) for c in (1, 1.12, 2, 3, 3.1, 3.25, 5, 6, 6.15, 8, 9)]
    traces, true = study(peaks, 24, floor=0.03, share=0.015)
    table, times = fit_study(traces), [c + 0.025 for c, _ in peaks]
    z = (at(table, times) - true) / at(table, times, "area_se")
    return np.mean(np.abs(z) < 1.96)


def test_intervals_cover_the_truth_under_correlated_noise():
    assert find_coverage_under_correlated_noise() >= 0.9


@known_miss("the errors allow for lost tails and unlike shapes, which these peaks lack")
def test_those_intervals_are_no_wider_than_they_need_be():
    assert find_coverage_under_correlated_noise() <= 0.995


def test_compounds_that_nearly_coincide_in_a_sample_are_flagged():
    rows = [[*ANCHORS, (5, 1), (5 + gap, 1)] for gap in np.linspace(0.3, 0.01, 12)]
    rows = [
        [(c + (k % 2) * (row[-1][0] - 5) * 0.7 * (k < 4), a) for k, (c, a) in enumerate(row)]
        for row in rows
    ]
    table = fit_study({f"s{i:02d}": trace(row, seed=i) for i, row in enumerate(rows)})
    last = table[
        (table["sample"] == "s11") & table["rt"].between(4.9, 5.15) & (table["area"] > 0.05)
    ]
    assert last["area"].sum() == pytest.approx(2, rel=0.02)
    assert all("unresolved" in text for text in last["flags"])


def test_the_order_of_the_samples_changes_nothing():
    traces, _ = study([*ANCHORS, (5, 2), (5.12, 1)], 5)
    assert fit_study(traces).equals(fit_study(dict(reversed(traces.items()))))


def test_a_run_with_very_many_peaks_and_a_short_one():
    centres = 1 + np.cumsum(np.random.default_rng(0).choice([0.14, 0.2, 0.5], 190))
    traces, true = study([(c, 1) for c in centres], 3, end=centres[-1] + 1, rate=3)
    traces["short"] = trace([(c, 1) for c in centres[:20]], end=centres[19] + 0.1, rate=3)
    table = fit_study(traces)
    assert table["feature"].nunique() == 190
    np.testing.assert_allclose(at(table, centres + 0.025)[:3], true, rtol=0.03)


def test_a_pair_that_stays_merged_is_flagged_as_broad():
    table = fit_study({"one": trace([*ANCHORS, (5, 1), (5.055, 1)], floor=0.2, share=0.02)})
    assert ["broad" in text for text in table["flags"]] == [False, False, True, False, False]


def test_a_peak_goes_to_the_concealed_feature_that_makes_most_of_it():
    """The second peak is no feature, so it is nobody else's either."""
    role = np.array([Role.APEX, Role.UNMATCHED, Role.CONCEALED, Role.CONCEALED])
    roles = Roles(role, member=np.array([0, -1, 1, 2]), detected=np.array([4, 5, -1, -1]))
    level = np.zeros((4, 4))
    level[:, 0] = 1, 9, 2, 3
    level[:, 1] = 0, 1, 9, 0
    assert hand_over(roles, level).member.tolist() == [2, -1, 1, 0]
    level[0, 0] = 3
    assert hand_over(roles, level) is roles
