"""Following peaks through the runs: neighbours keep their order unless the runs show a swap."""

import numpy as np
import pytest

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.match import match
from peakloom.chromatograms.align.moved import join_moved
from peakloom.chromatograms.align.retention import fit_retention
from peakloom.chromatograms.align.tracks import _untangle
from peakloom.chromatograms.align.warp import Warp
from tests.chromatograms.align.test_moved import detected
from tests.simulations.designed import experiment

SCORES = np.linspace(-1, 1, 6)[:, None]


@pytest.mark.parametrize(
    ("gap", "swaps"),
    [(0.05 * SCORES[:, 0], True), (0.05 * np.array([-1, 1, 1, -1.1, 1, 0.9]), False)],
    ids=["the gap follows the scores", "the tracks take turns"],
)
def test_two_tracks_swap_only_if_the_scores_show_it(gap, swaps):
    time = 5 + np.outer(gap, [-0.5, 0.5])
    tracks = np.argsort(time, axis=1)
    assert (np.ptp(_untangle(tracks, time, SCORES), axis=0) > 0).tolist() == [swaps] * 2


def test_a_stray_apex_joins_its_near_track_before_a_distant_one_may_wander_to_it():
    # The first compound is tallest, and minor in the run where the second has strayed a little.
    runs = [detected([5, 5.35], [height, 0.5]) for height in (20, 18, 15, 19)]
    runs.append(detected([5, 5.3], [0.5, 10]))
    tracks = np.array([[0, 1, -1]] * 4 + [[0, -1, 1]])
    joined = join_moved(tracks, runs, [run.rt for run in runs])
    assert sorted(joined.T.tolist()) == [[0] * 5, [1] * 5]


def test_a_run_whose_warp_slipped_by_many_peaks_is_found_by_its_scores():
    design = experiment(seed=3, scale=1.5)
    rt = design.rt.to_numpy()
    height = design.area.to_numpy()
    width = np.full(rt.shape[1], 0.045)
    model = fit_retention(rt, np.full(rt.shape, 0.003), rt.mean(axis=0), width)
    features = Features.of(model, width, np.median(height, axis=0))
    order = np.argsort(rt[4])
    knots = np.array([0.0, 15, 35])
    slipped = Warp(knots, knots + 16 * width[0], 1.0)
    matched = match(detected(rt[4, order], height[4, order]), slipped, features)
    assert np.mean(matched.peak == np.argsort(order)) > 0.9
