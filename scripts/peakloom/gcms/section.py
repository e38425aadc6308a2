"""What the report says about a deconvolved study."""

import pandas as pd

from peakloom.gcms.drift import ALIKE
from peakloom.gcms.identify import FULL_SCALE
from peakloom.io.section import Exhibit, Section

GOOD_SCORE = round(ALIKE * FULL_SCALE, -1)
_METHODS = (
    "Scans were binned to nominal mass, corrected for spectral skew, and freed of each ion's "
    "background. Runs were aligned on peaks of like spectrum. Compounds were found in each stretch "
    "of all runs together by separable non-negative matrix factorisation (Arora et al. 2012, Proc. "
    "STOC, 145), and their spectra by weighted non-negative least squares. Each compound was "
    "integrated above a local baseline on its quantifying ion, after its neighbours' contributions "
    "to that ion had been subtracted. Saturated readings were not used."
)
_SEARCH = (
    " Spectra were compared with a library by the squared cosine of the square roots of m/z times "
    "intensity, after Stein and Scott (1994, J. Am. Soc. Mass Spectrom. 5, 859)."
)


def describe_study(features: pd.DataFrame, matches: pd.DataFrame, has_library: bool) -> Section:
    """The section, from the tables `features` and `matches`."""
    summary = [
        "Each feature is one compound, and its area is that of its quantifying ion. Choose a "
        "feature above to see its spectrum and its main ions. The spectra are in "
        "results/mass_spectra.msp."
    ]
    if has_library:
        good = (matches.loc[matches["rank"] == 1, "score"] >= GOOD_SCORE).sum()
        summary.append(
            f"The library has a match that scores {GOOD_SCORE:.0f} or more for {good:,} of "
            f"{len(features):,} features. A match is a suggestion: isomers and homologues score "
            "alike. To name a feature, list it in `compounds`."
        )
    else:
        summary.append("To get suggestions for their names, give an MSP file as `ms.library`.")
    nothing = "No compound has three ions that stand clear of the noise. Check `time_range`."
    return Section(
        title="Mass spectra",
        summary=tuple(summary),
        attention=(nothing,) * features.empty,
        tables=(Exhibit("matches.parquet", "Each feature's best matches."),) * has_library,
        methods=_METHODS + _SEARCH * has_library,
    )
