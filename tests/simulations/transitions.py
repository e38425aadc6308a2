"""SRM runs of Gaussian peaks with counting noise, and the scoring of the lipid study."""

import base64

import numpy as np
import pandas as pd
from scipy.stats import exponnorm

from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.detect.apexes import DetectSettings, detect
from peakloom.chromatograms.in_memory import measure_transitions
from peakloom.chromatograms.preprocess.batch import prepare_run
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings
from peakloom.core.trace import Trace
from peakloom.runtime.schema import defaults

WIDTH = 0.05  # min, at half height
SIGMA = WIDTH / 2.3548
TIME = np.arange(2.4, 3.8, 0.005)
ION = 50.0  # the signal of one ion
GROSS = 0.2
PREPROCESS = PreprocessSettings(**defaults("preprocess"))


def transition(channel, peaks, seed=0, time=TIME, background=0.2, width=WIDTH):
    """A trace with `peaks` of (apex, area), on a background of so many ions a point."""
    sigma = SIGMA * width / WIDTH
    bells = [area * np.exp(-0.5 * ((time - rt) / sigma) ** 2) for rt, area in peaks]
    expected = sum(bells, np.zeros(time.size)) / (sigma * np.sqrt(2 * np.pi)) / ION + background
    rng = np.random.default_rng([seed, *channel.encode()])
    return Trace(time, ION * rng.poisson(expected), channel, "counts", targeted=True)


def tailing(channel, peaks, tau, share, seed=0):
    """A trace with `peaks` of (time, area), of which a `share` tails by `tau` minutes."""
    time = np.arange(2.4, 4.2, 0.008)
    parts = [(1 - share, 0.5), (share, tau / SIGMA)]
    signal = sum(a * b * exponnorm.pdf(time, k, rt, SIGMA) for rt, a in peaks for b, k in parts)
    ions = np.random.default_rng(seed).poisson(signal / ION + 0.2)
    return Trace(time, ION * ions, channel, "counts", targeted=True)


def listed(*rows):
    """The listing of rows of (compound, rt, tolerance, channel, internal standard)."""
    relations = {name: (channel, standard) for name, _, _, channel, standard in reversed(rows)}
    return Listing([row[:4] for row in rows], {}, relations)


def peaks_of(*traces):
    detection = DetectSettings(**defaults("detect"))
    return [detect(prepared, detection) for prepared in prepare_run(traces, PREPROCESS)]


def measured(runs, *rows):
    """The areas by compound and channel, with the samples in order."""
    tables = measure_transitions({f"s{i}": run for i, run in enumerate(runs)}, listed(*rows))
    areas = tables.areas.merge(tables.features[["feature", "compound"]])
    return dict(list(areas.groupby(["compound", "channel"], dropna=False)))


def write_srm(path, traces, names=None):
    """An mzML file of these transitions, or of single ions where a channel has no `>`."""

    def term(accession, more=""):
        return f'<cvParam accession="MS:{accession}" {more}/>'

    def array(values, kind):
        text = base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()
        terms = term(1000523) + term(1000576) + kind
        return f"<binaryDataArray>{terms}<binary>{text}</binary></binaryDataArray>"

    records = []
    for trace in traces:
        targets = [term(1000827, f'value="{mz}"') for mz in trace.channel.split(">")]
        windows = "".join(
            f"<{part}><isolationWindow>{target}</isolationWindow></{part}>"
            for part, target in zip(("precursor", "product"), targets, strict=False)
        )
        name = f" name={names[trace.channel]}" if trace.channel in (names or {}) else ""
        arrays = array(trace.time, term(1000595, 'unitAccession="UO:0000031"'))
        arrays += array(trace.signal, term(1000515))
        records.append(
            f'<chromatogram id="SIC {len(records)}{name}" defaultArrayLength="{trace.time.size}">'
            f"{windows}<binaryDataArrayList>{arrays}</binaryDataArrayList></chromatogram>"
        )
    body = f"<run><chromatogramList>{''.join(records)}</chromatogramList></run>"
    path.write_text(f'<?xml version="1.0"?><mzML xmlns="http://psi.hupo.org/ms/mzml">{body}</mzML>')
    return path


def score_lipids(folder, areas):
    """The figures of `areas`, which name their `compound`, against the authors' corrected ones."""
    truth = pd.read_csv(folder / "truth.tsv", sep="\t").rename(columns={"area": "truth"})
    truth = truth[truth["compound"].isin(areas["compound"])]
    both = truth.merge(areas[["sample", "compound", "area"]], how="left").fillna({"area": 0})
    skyline = both.dropna(subset="skyline_area")
    columns = both.groupby("compound")[["area", "truth"]]
    cv = (100 * columns.std() / columns.mean()).fillna(np.inf).median()
    return {
        "areas": len(both),
        "gross_pct": 100 * np.mean((both["area"] / both["truth"] - 1).abs() > GROSS),
        "skyline_gross_pct": 100
        * np.mean((skyline["skyline_area"] / skyline["truth"] - 1).abs() > GROSS),
        "cv_pct": cv["area"],
        "truth_cv_pct": cv["truth"],
    }
