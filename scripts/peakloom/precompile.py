"""`python -m peakloom.precompile` fills the cache of compiled loops, by fitting a few demo traces.

Otherwise the first study's jobs each compile what they need. Users who cannot write to the
installation start from a copy of its cache.
"""

import numpy as np

from peakloom.analyses.coelution.bootstrap import supported_tree
from peakloom.chromatograms.in_memory import measure_traces
from peakloom.io.formats.numpress import decode_pic
from peakloom.ms.detect.axis import MasterAxis
from peakloom.ms.detect.tracks import place_centroids
from peakloom.ms.load.spool import Points
from peakloom.simulate.demo.recipe import demo_recipe
from peakloom.simulate.demo.traces import simulate
from peakloom.stats.splitting import far_tail


def link_centroids() -> None:
    """The loops of mass spectra."""
    time, axis = np.arange(9.0), MasterAxis(np.array([0.0, 9]), np.array([0.0, 9]))
    place_centroids(Points(np.arange(9, dtype=np.int32), time, np.ones(9, np.float32)), axis, 9)


if __name__ == "__main__":
    recipe = demo_recipe()
    measure_traces({name: simulate(recipe, name).trace for name in list(recipe.samples())[:3]})
    link_centroids()
    decode_pic(b"\x88")
    rng = np.random.default_rng(0)
    supported_tree(rng.normal(size=(5, 20)), 10, 5, rng)
    far_tail(np.arange(1.0, 7), np.zeros(1), [3, 3])
