"""Two public studies, taken to the answers that their authors were after.

python -m tests.benchmarks.answers
"""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from peakloom.analyses.course.fitting import fit_course
from peakloom.analyses.course.points import gather_points
from peakloom.analyses.course.settings import CourseSettings
from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.in_memory import measured_tables
from peakloom.quantify.inputs import listing
from peakloom.quantify.results import quantify
from peakloom.runtime.schema import defaults
from peakloom.stats.settings import CompareSettings
from peakloom.stats.study import compare_study
from tests.simulations import labs
from tests.simulations.measured import quantify_settings, table_file

# By the vendor's areas, in mM for each unit of optical density.
VENDOR_SLOPES = (2.21, 2.38, 2.53)


@cache
def measure(name, compounds, standards):
    traces, span = labs.loaded(name)
    return measured_tables(traces, "study", Listing(**listing(compounds, standards)), span)


def quantify_lab(name, **config):
    """The sheet and the result tables."""
    path = labs.folder(name) / "samples.tsv"
    sheet = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    found = measure(name, config["compounds"], config.get("standards"))
    settings = quantify_settings(**config)
    return sheet, quantify(found.areas, found.features, found.samples, sheet, settings)


def list_hydrocarbons(folder):
    """The authors' compounds that have a confirmed area. The n-alkanes are the ladder."""
    rows = []
    for name, rt in labs.truth("beetle_fid").groupby("compound")["rt"].median().items():
        alkane = re.fullmatch(r"n-C(\d+)", name)
        kind = ("n-alkanes", 100 * int(alkane[1])) if alkane else ("branched", "")
        rows.append((name, rt, 0.08, *kind))
    header = ("compound", "rt", "tolerance", "class", "retention_index")
    return table_file(Path(folder, "compounds.tsv"), header, *rows)


def compare_beetles(compounds, background):
    config = {"normalise": "total_area", "quantify": {"background": background}}
    sheet, found = quantify_lab("beetle_fid", compounds=compounds, **config)
    design = defaults("compare", reference="naive", factors=["sex"], further=[{"by": "sex"}])
    tables = compare_study(
        found.areas, found.features, found.curves, sheet, CompareSettings(**design)
    )
    profile = tables["permanova"].iloc[0]
    sexes = tables["further_kruskal"]["significant"]
    branched = "feature == 'branched' and comparison == 'group'"
    wounded = tables["class_linear_contrasts"].query(f"{branched} and group_b == 'wounded'").iloc[0]
    return {
        "treatment r_squared": profile["r_squared"],
        "treatment p": profile["p"],
        "branched rank q": tables["class_kruskal"].query(branched)["q"].item(),
        "branched fold": wounded["fold_change"],
        "branched linear q": wounded["q"],
        "differ by sex": sexes.sum(),
        "of them background": (sexes & found.features["background"]).sum(),
    }


def fit_acetate():
    """Acetate's slope along the optical density in each flask."""
    folder = labs.folder("diauxie_ri")
    tables = {name: str(folder / f"{name}.tsv") for name in ("compounds", "standards")}
    standard = {"internal_standard": "phosphate"}
    sheet, found = quantify_lab("diauxie_ri", normalise=standard, **tables)
    settings = CourseSettings(**defaults("course", along="od"))
    compare = CompareSettings(**defaults("compare"))
    units = dict(found.curves[["feature", "unit"]].to_numpy())
    points = gather_points(found.areas, found.features, sheet, units, settings, compare)
    parameters = fit_course(points, settings.model, compare).parameters
    slopes = parameters.query("compound == 'acetate' and parameter == 'slope'")
    slopes = slopes[["series", "estimate", "low", "high", "unit"]].assign(vendor=VENDOR_SLOPES)
    return slopes.assign(error_pct=100 * (slopes["estimate"] / slopes["vendor"] - 1))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        listed = list_hydrocarbons(scratch)
        rows = {mode: compare_beetles(listed, mode) for mode in ("keep", "exclude", "subtract")}
    print(pd.DataFrame(rows).to_string(float_format="{:.3g}".format))
    print(fit_acetate().to_string(index=False, float_format="{:.2f}".format))
