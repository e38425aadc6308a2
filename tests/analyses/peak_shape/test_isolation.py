from types import SimpleNamespace

import numpy as np
import pytest

from peakloom.analyses.peak_shape.isolation import isolate
from peakloom.chromatograms.preprocess.prepared import Noise
from peakloom.core.peaks import Peaks, TraceFit
from peakloom.core.trace import Trace

TIME = np.arange(0, 10, 0.01)


def isolated(*components):
    """Isolate a perfect fit of Gaussians, each given as (rt, height, sigma)."""
    rt, height, sigma = np.array(components, float).T
    curves = height[:, None] * np.exp(-0.5 * ((TIME - rt[:, None]) / sigma[:, None]) ** 2)
    yes, zeros = np.ones(rt.size, bool), np.zeros(rt.size, int)
    peaks = Peaks(rt, height, 2.355 * sigma, rt, rt, height * sigma, zeros, yes, yes, zeros, zeros)
    trace, unmarked = Trace(TIME, curves.sum(axis=0)), np.zeros(TIME.size, bool)
    prepared = SimpleNamespace(
        trace=trace, noise=Noise(0.01, 0, 0), clipped=unmarked, dips=unmarked
    )
    return list(isolate(TraceFit.of(trace, 0 * TIME, peaks, zeros, list(curves)), prepared))


@pytest.mark.parametrize(
    ("follower", "statuses"),
    [
        ((4.25, 10, 0.3), ["isolated", "tail"]),
        ((4.25, 10, 0.1), ["overlapped", "overlapped"]),  # a shoulder of the peak's own width
        ((4.6, 20, 0.25), ["overlapped", "overlapped"]),  # broad, but with an apex
        ((7, 10, 0.3), ["isolated", "isolated"]),
    ],
)
def test_only_a_broad_component_without_an_apex_is_part_of_a_tail(follower, statuses):
    assert [status for _, status, _ in isolated((4, 100, 0.1), follower)] == statuses


def test_a_tail_is_kept_and_a_small_neighbour_is_subtracted():
    (_, _, tailed), _ = isolated((4, 100, 0.1), (4.25, 10, 0.3))
    assert np.interp(4.55, tailed.time, tailed.signal) == pytest.approx(10 * np.exp(-0.5), rel=1e-3)
    _, (_, _, cleaned) = isolated((3.7, 1.5, 0.1), (4, 100, 0.1))
    assert cleaned.signal == pytest.approx(100 * np.exp(-50 * (cleaned.time - 4) ** 2), abs=1e-9)
