"""Shape tables of traces in memory, by way of the per-trace fits."""

import pandas as pd

from peakloom.analyses.peak_shape.diagnose import ShapeSettings, diagnose
from peakloom.analyses.peak_shape.learned import LearnedShapes
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.fit.emg_fit import fit_emg
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings, prepare
from peakloom.core.trace import Key
from peakloom.io.read import read_traces
from peakloom.runtime.schema import defaults

VENDOR_FIGURES = {
    "Plate #": "plates_tangent",
    "Tailing": "tailing",
    "Resolution": "resolution_tangent",
}


def shape_tables(traces, fit=fit_emg):
    """The peaks and the fitted functions of `{sample: Trace}`."""
    fitted = []
    for sample, trace in traces.items():
        prepared = prepare(trace, PreprocessSettings(**defaults("preprocess")))
        peaks = detect(prepared, DetectSettings(**defaults("detect")))
        fitted.append((Key(sample, trace.channel), fit(prepared, peaks), prepared))
    return diagnose(fitted, LearnedShapes({}), ShapeSettings(**defaults("shape")))


def beside_vendor(data):
    """LabSolutions' own figures and ours, for its peaks that are over 1 mV high."""
    path = data / "formats" / "labsolutions_multichannel.txt"
    ours, _ = shape_tables({trace.channel: trace for trace in read_traces(path)})
    rows = []
    for block in path.read_text("latin-1").split("[Peak Table(")[1:]:
        channel, _, header, *lines = block.split("\n\n")[0].splitlines()
        mine = ours[ours["channel"].str.startswith(channel.removesuffix(")]"))]
        before = 0.0
        previous = None
        for line in lines:
            theirs = dict(zip(header.split("\t"), line.split("\t"), strict=False))
            peak = mine.loc[(mine["rt"] - float(theirs["R.Time"])).abs().idxmin()]
            height = float(theirs["Height"])
            # The vendor's resolution is to another peak where its table lacks the adjacent one.
            comparable = before > 1000 and peak.name - 1 == previous
            previous = peak.name
            for column, figure in VENDOR_FIGURES.items():
                if height > 1000 and (column != "Resolution" or comparable):
                    rows.append(
                        (peak["channel"], peak["rt"], figure, float(theirs[column]), peak[figure])
                    )
            before = height
    return pd.DataFrame(rows, columns=["channel", "rt", "figure", "vendor", "ours"])
