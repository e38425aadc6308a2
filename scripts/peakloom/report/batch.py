"""All that the report takes from a batch's traces, found in one reading of them."""

from peakloom.chromatograms.align.warp import Warp
from peakloom.core.trace import Key
from peakloom.io.store import Paths, load
from peakloom.report.peak_figures import PeakFigures
from peakloom.report.sketch import Sketch, drawable, sketch
from peakloom.report.suitability import measure_figures


def pack_traces(traces: Paths, warps: Paths) -> tuple[dict[Key, Sketch], dict[Key, PeakFigures]]:
    """Sketch each fit or bare trace in the archives `traces`, and measure each fit's peaks."""
    warp = load(warps, Warp)
    sketches = {}
    figures = {}
    for key, trace, fit in drawable(traces):
        sketches[key] = sketch(trace, warp.get(key), fit)
        if fit is not None:
            figures[key] = measure_figures(fit)
    return sketches, figures
