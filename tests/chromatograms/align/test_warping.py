from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom import InputError
from peakloom.chromatograms.align.cow import similarity_indices, warping_effect
from peakloom.chromatograms.align.panel import choose_panel
from peakloom.chromatograms.align.plan import AlignSettings, align, plan_alignment
from peakloom.chromatograms.align.profile import Profile
from peakloom.chromatograms.align.sparse import DriftSd, place
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, prepare
from peakloom.runtime.schema import defaults
from tests.simulations.peaks import trace

RNG = np.random.default_rng(0)
CENTRES = 1 + np.cumsum(RNG.uniform(0.15, 0.45, 25))
AREAS = RNG.lognormal(0, 0.7, 25)


def run(centres, areas=AREAS, **options):
    one = trace(list(zip(centres, areas, strict=True)), **options)
    prepared = prepare(one, PreprocessSettings(**defaults("preprocess")))
    return prepared, detect(prepared, DetectSettings(**defaults("detect")))


ONE_RUN = run(CENTRES)[1]


def aligned(runs, levels=None, **changes):
    plan = plan_alignment(runs, AlignSettings(**defaults("align", **changes)), levels)
    return plan, {name: align(*one, plan, (levels or {}).get(name)) for name, one in runs.items()}


@pytest.mark.parametrize("levels", [None, {"a": "x", "b": "x", "c": "y", "d": "y", "e": "y"}])
def test_shifts_beyond_the_spacing_and_unlike_lengths_and_rates(levels):
    moved = {
        "a": CENTRES,
        "b": CENTRES + 0.55,
        "c": CENTRES * 0.96,
        "d": CENTRES + 0.2 * np.sin(CENTRES / 1.5),
        "e": CENTRES - 0.4,
    }
    options = {"b": {"rate": 2, "end": 11}, "c": {"rate": 20, "end": 9.3}}
    warps = aligned({k: run(c, **options.get(k, {})) for k, c in moved.items()}, levels)[1]
    on_study = np.array([warps[name].to_study(centres) for name, centres in moved.items()])
    assert np.ptp(on_study, axis=0).max() < 0.06
    assert min(warp.similarity for warp in warps.values()) > 0.95


def test_a_standard_is_not_pulled_onto_taller_neighbours():
    runs = {f"s{i}": run(CENTRES + shift) for i, shift in enumerate([-0.03, 0, 0.01, 0.04])}
    small = CENTRES[np.argsort(AREAS)[:3]]
    runs |= {"standard": run(small + 0.02, [5, 5, 5]), "blank": run([], [])}
    plan, warps = aligned(runs)
    assert plan.reference.sample.startswith("s")
    np.testing.assert_allclose(warps["standard"].to_study(small + 0.02), small, atol=0.03)
    assert not warps["standard"].ambiguous
    np.testing.assert_allclose(warps["blank"].to_study(CENTRES), CENTRES)


def test_a_lone_peak_is_in_doubt_when_the_drift_exceeds_the_spacing():
    runs = {f"s{i}": run(CENTRES + shift) for i, shift in enumerate([-0.3, 0, 0.1, 0.4])}
    assert aligned(runs | {"single": run([5.0], [3])})[1]["single"].ambiguous


def test_alignment_can_be_switched_off_and_the_reference_named():
    runs = {"a": run(CENTRES), "b": run(CENTRES + 0.2)}
    np.testing.assert_allclose(aligned(runs, method="none")[1]["b"].to_study(CENTRES), CENTRES)
    assert aligned(runs, reference="b")[0].reference.sample == "b"
    with pytest.raises(InputError, match="'c' is not a readable sample"):
        aligned(runs, reference="c")


def test_the_indices_follow_their_definitions():
    profiles = RNG.random((4, 50)) + np.linspace(0, 3, 50)
    np.testing.assert_allclose(
        np.exp(similarity_indices(profiles)), np.abs(np.corrcoef(profiles)).prod(axis=1)
    )
    assert warping_effect(np.ones((3, 9)), np.ones((3, 9))) == pytest.approx(2)
    assert warping_effect(np.eye(4), 1.5 * np.eye(4)) == pytest.approx(1 / 4 + 0.75)


@given(st.permutations([f"s{i}" for i in range(30)]))
def test_the_panel_ignores_order_and_names_and_holds_every_level(names):
    peaks = {name: replace(ONE_RUN, rt=ONE_RUN.rt + int(name[1:]) / 7) for name in names}
    assert choose_panel(peaks, 5) == choose_panel(dict(sorted(peaks.items())), 5)
    renamed = choose_panel({f"x{name[::-1]}": found for name, found in peaks.items()}, 5)
    assert [name[:0:-1] for name in renamed] == choose_panel(peaks, 5)
    assert "s7" in choose_panel(peaks, 2, {name: str(name == "s7") for name in names})


def test_a_pair_of_peaks_is_known_by_its_spacing():
    shifts = [-0.4, -0.3, 0, 0.1, 0.3]
    runs = {str(s): run([5 + s, 5.3 + s], [1, 2 + s]) for s in shifts}
    warps = aligned(runs)[1].values()
    assert (
        np.ptp([w.to_study(np.array([5 + s])) for w, s in zip(warps, shifts, strict=True)]) < 0.03
    )
    assert not any(warp.ambiguous for warp in warps)


@given(st.integers(0, 1000))
def test_a_tiny_change_or_another_unit_does_not_redraw_the_panel(seed):
    rng = np.random.default_rng(seed)
    peaks = {f"s{i}": replace(ONE_RUN, area=ONE_RUN.area * rng.lognormal()) for i in range(40)}
    changed = {
        name: replace(
            found, rt=found.rt + rng.normal(0, 1e-4), area=found.area * rng.normal(1e3, 1e-4)
        )
        for name, found in peaks.items()
    }
    assert choose_panel(changed, 8) == choose_panel(peaks, 8)
    by_size = sorted(peaks, key=lambda name: peaks[name].area.sum())
    assert {by_size.index(name) // 10 for name in choose_panel(peaks, 8)} == {0, 1, 2, 3}


def test_a_lone_peak_that_only_a_rare_shift_would_place_is_in_doubt():
    centres = np.array([2.0, 4, 6, 8])
    runs = {str(s): run(centres + s, [1] * 4) for s in (-0.06, -0.03, 0, 0.03, 0.06)}
    warps = aligned(runs | {"near": run([4.06], [1]), "far": run([4.15], [1])})[1]
    assert not warps["near"].ambiguous
    assert warps["far"].ambiguous


@pytest.mark.parametrize(("neighbour", "ambiguous"), [(0.01, False), (50, True)])
def test_a_ripple_of_the_reference_is_no_rival_for_a_main_peak(neighbour, ambiguous):
    def profile(apexes, heights):
        apexes, heights = np.array([apexes, heights], float)
        grid = np.linspace(0, 10, 500)
        return Profile(grid, 0 * grid, apexes, apexes, heights > 20, heights)

    reference = profile([5, 5.4], [100, neighbour])
    clock = Warp.identity(reference.span)
    warp = place(profile([5.1], [100]), reference, clock, DriftSd(0.3, 0.1, 0.02), 1, 0.1)
    assert warp.to_study(np.array([5.1])) == pytest.approx(5, abs=0.02)
    assert warp.ambiguous == ambiguous
