"""SRM runs of Gaussian peaks with counting noise, and the scoring of the lipid study."""

import base64

import numpy as np
import pandas as pd

from peakloom.chromatograms.align.listed import Listing
from peakloom.core.trace import Trace

WIDTH = 0.05  # min, at half height
SIGMA = WIDTH / 2.3548
TIME = np.arange(2.4, 3.8, 0.005)
ION = 50.0  # the signal of one ion
GROSS = 0.2


def transition(channel, peaks, seed=0, time=TIME, background=0.2):
    """A trace with `peaks` of (apex, area), on a background of so many ions a point."""
    bells = [area * np.exp(-0.5 * ((time - rt) / SIGMA) ** 2) for rt, area in peaks]
    expected = sum(bells, np.zeros(time.size)) / (SIGMA * np.sqrt(2 * np.pi)) / ION + background
    rng = np.random.default_rng([seed, *channel.encode()])
    return Trace(time, ION * rng.poisson(expected), channel, "counts", targeted=True)


def listed(*rows):
    """The listing of rows of (compound, rt, tolerance, channel, internal standard)."""
    relations = {name: (channel, standard) for name, _, _, channel, standard in reversed(rows)}
    return Listing([row[:4] for row in rows], {}, relations)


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
