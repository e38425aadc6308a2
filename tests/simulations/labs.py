"""Other laboratories' studies, and the inputs that once went wrong, fitted and scored in memory."""

from functools import cache

import pandas as pd

from peakloom import Trace, read_traces
from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.in_memory import measured_tables
from peakloom.quantify.inputs import listing
from tests.simulations.shared import tool
from tests.studies import DATA

SCORED = (
    "acids_ri",
    "beetle_fid",
    "caffeine_uv",
    "diauxie_ri",
    "dna_ce",
    "drift_gc",
    "ferment_ri",
    "gas_fid",
    "glcnac_ri",
    "glycan_flr",
    "gradient_uv",
    "indoles_uv",
    "nucleotides_uv",
    "reaction_uv",
    "sah_uv",
    "srm_ala",
)
LABORATORIES = (*SCORED, "fsec_flr")  # the last has no truth


def folder(name):
    places = DATA / "labs" / name, DATA / "more_labs" / name, DATA / name
    return next(place for place in places if place.is_dir())


@cache
def loaded(name):
    """The study's whole traces by sample, and its time range."""
    return tool("score_lab").load(folder(name))


@cache
def fitted(name, method="study", whole=False):
    """The table of areas that the workflow gives with the study's own config."""
    (traces, span), compounds = loaded(name), folder(name) / "compounds.tsv"
    named = Listing(**listing(str(compounds) if compounds.exists() else None, None))
    tables = measured_tables(traces, method, named, None if whole else span)
    return tables.areas.merge(tables.features[["feature", "compound"]])


def truth(name):
    return pd.read_csv(folder(name) / "truth.tsv", sep="\t", dtype={"sample": str, "compound": str})


def judged(name, areas):
    """Each known value's row, with its relative `error`."""
    scorer = tool("score_lab")
    return scorer.judged(scorer.paired(truth(name), areas))


@cache
def scores(name):
    """The figures of `score_lab.py`: Peakloom's, and the plain integrator's."""
    scorer, known, traces = tool("score_lab"), truth(name), loaded(name)[0]
    plain = known.assign(
        area=[scorer.integrate(traces[r.sample], r.rt) for r in known.itertuples()]
    )
    return scorer.figures(judged(name, fitted(name))), scorer.figures(scorer.judged(plain))


def stability(name):
    tool("score_lab")  # which the other imports
    return tool("stability").stability(folder(name))


def fault(name) -> dict[str, Trace]:
    paths = sorted((DATA / "faults" / name).glob("*.csv"))
    return {path.stem: read_traces(path)[0] for path in paths}
