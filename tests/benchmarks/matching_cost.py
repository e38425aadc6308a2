"""The CPU time and memory of finding and matching features, as the number of peaks grows."""

import resource
import time

import numpy as np

from peakloom.chromatograms.align.match import match
from peakloom.chromatograms.align.tracks import find_features
from peakloom.chromatograms.align.warp import Warp
from tests.chromatograms.align.test_moved import WIDTH, detected

RUNS = 32


def study(compounds):
    """Crowded runs that drift, whose compounds also move in their own ways, and their warps."""
    rng = np.random.default_rng(0)
    centre = 1 + WIDTH * np.cumsum(rng.choice([1.7, 3, 6], compounds))
    level = rng.lognormal(0, 0.7, compounds)
    loadings = rng.normal(0, 0.25 * WIDTH, (2, compounds))
    knots = np.linspace(0, centre[-1] + 1, 9)
    for _run in range(RUNS):
        late = rng.normal(0, WIDTH / 2)
        rt = centre + late + rng.normal(size=2) @ loadings + rng.normal(0, 0.03 * WIDTH, compounds)
        kept = np.argsort(rt)[rng.random(compounds) > 0.05]
        height = level * rng.lognormal(0, 0.2, compounds)
        yield detected(rt[kept], height[kept]), Warp(knots + late, knots, 1.0)


def cost(compounds):
    """The number of features, and the seconds of CPU."""
    peaks, warps = zip(*study(compounds), strict=True)
    start = time.process_time()
    features = find_features(peaks, warps, WIDTH)
    for run in zip(peaks, warps, strict=True):
        match(*run, features)
    return len(features), time.process_time() - start


if __name__ == "__main__":
    cost(50)  # The first call loads the compiled loops.
    print("compounds  features  CPU (s)  peak memory (MiB)")
    for compounds in (50, 500, 5000):
        features, seconds = cost(compounds)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{compounds:9}  {features:8}  {seconds:7.1f}  {memory:17.0f}")
