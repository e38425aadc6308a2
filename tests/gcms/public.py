"""Scores of the public GC-MS studies, for tests and benchmarks."""

import pandas as pd

from peakloom.gcms.identify import search_library
from peakloom.gcms.msp import read_msp
from tests.gcms.studies import score


def read_truth(study, name="truth.tsv"):
    return pd.read_csv(study / name, sep="\t")


def score_overlaid(study, areas, spectra):
    table = score(areas, spectra, read_truth(study), read_truth(study, "spectra.tsv"))
    return {
        "features": spectra.feature.nunique(),
        "matched": int((table.match >= 800).sum()),
        "median_error_pct": round(table.error_pct.astype(float).median(), 2),
    }


def score_solvents(study, areas, features, spectra):
    """For each compound: how many features within 0.15 min have it as their best match, its score,
    and the range of its areas' ratios to the plain integrals, in per cent."""
    matches = search_library(features, spectra, read_msp(study / "library.msp")).matches
    best = matches[matches["rank"] == 1]
    rows = {}
    for compound, truth in read_truth(study).groupby("compound"):
        near = (best.rt - truth.rt.median()).abs() < 0.15
        found = best[near & (best.match.str.lower() == compound)]
        area = areas[areas.feature.isin(found.feature)].groupby("sample").area.sum()
        ratio = area / truth.set_index("sample").plain_area
        rows[compound] = len(found), found.score.max(), 100 * (ratio.max() / ratio.min() - 1)
    return pd.DataFrame.from_dict(rows, "index", columns=["features", "score", "range_pct"])


def find_alkanes(study, areas):
    """The features that the ladder shows within 0.03 min of each alkane."""
    shown = areas[(areas["sample"] == "ladder") & (areas.status != "not_detected")]
    return {
        row.compound: shown.feature[(shown.rt - row.rt).abs() < 0.03].tolist()
        for row in read_truth(study).itertuples()
    }


def find_dodecane(areas):
    """The reaction's largest feature near 2.26 min."""
    near = areas[(areas["sample"] == "reaction") & ((areas.rt - 2.26).abs() < 0.1)]
    return near.feature[near.area.idxmax()]
