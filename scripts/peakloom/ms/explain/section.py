"""What the report says about an mzML study."""

import pandas as pd

from peakloom.io.section import Exhibit, Section
from peakloom.ms.align.sieve import ADVISED_LABELS, FOLDS
from peakloom.ms.detect.descriptors import FEWEST_SCANS
from peakloom.ms.records import Validation

# Many files do not say how their ions were made. Electron impact breaks nearly every compound into
# fragments below this m/z, and electrospray makes hardly any so light.
LIGHT_ION = 80
LIGHT_SHARE = 0.1  # of the features


def ms_section(
    features: pd.DataFrame,
    steps: pd.DataFrame,
    validation: Validation | None,
    traced: str | None,
    sheet_is_new: bool,
    settings: dict[str, float],
    electron_impact: bool = False,
) -> Section:
    """`traced` is the title of the picture of a feature's lineage, if there is a feature."""
    left = steps.groupby("step")["left"].sum()
    summary = (
        f"{left['read']:,} raw points gave {left['regions']:,} regions of interest, of which the "
        f"filter kept {left['filter']:,}. After alignment and re-extraction {len(features):,} "
        f"features reach a signal-to-noise ratio of {settings['signal_to_noise']:g} in at least "
        f"one sample. They are the ions of {features['ion_group'].nunique():,} compounds, as far "
        "as masses, times and areas show. Each ion is tested, and a compound differs if any does.",
        _filter(validation),
        "Isotopes and adducts are those of electrospray. GC-MS runs need `ms.deconvolve` instead.",
        "For the picture of any feature, ask for the target results/ms/trace/FEATURE.png. "
        "results/ms/sources.parquet gives the raw points behind each area.",
    )
    attention = []
    if electron_impact:
        attention.append(
            "These are electron-impact spectra, in which one compound gives dozens of ions, and "
            "each ion is a feature here. Set `ms.deconvolve` to true to make each compound one."
        )
    elif (features["mz"] < LIGHT_ION).sum() > LIGHT_SHARE * len(features):
        attention.append(
            f"Many of the ions are lighter than m/z {LIGHT_ION}, as the fragments of GC-MS are. If "
            "these are electron-impact spectra, each compound is many features here, and their "
            "adduct names mean nothing. Set `ms.deconvolve` to true to make each compound one."
        )
    if features.empty:
        attention.append(
            "No feature stands clear of the noise in any run. Check time_range and channels, or "
            "lower ms.signal_to_noise."
        )
    if validation and min(validation.keep, validation.discard) < ADVISED_LABELS:
        attention.append(
            f"The filter of regions has fewer than the advised {ADVISED_LABELS} labels of each "
            "kind, so it may discard real peaks. Label more of results/ms/gallery.html."
        )
    if validation and validation.lost:
        attention.append(
            f"{validation.lost} labels match no region and were not used. If the runs or settings "
            "changed, label the new gallery."
        )
    if not sheet_is_new:
        attention.append(
            "results/ms/labels.csv has been written in, so it was left as it is. If the runs or "
            "settings changed, its numbers are no longer those of the gallery. Move it away to "
            "get a new one."
        )
    picture = (
        f"{traced}, traced from its raw points through each transformation. The area is summed "
        "from the raw points in the orange box; the other steps only find it."
    )
    table = "Each run's transformations, their settings, and what each left."
    return Section(
        title="Mass spectra",
        summary=summary,
        attention=tuple(attention),
        figures=(Exhibit("trace.png", picture),) if traced else (),
        tables=(Exhibit("transformations.parquet", table),),
        methods=_methods(validation, **settings),
    )


def _filter(validation: Validation | None) -> str:
    if validation is None:
        return (
            "No regions are labelled, so the filter is a rule: a region is kept if it has signal "
            f"in at least {FEWEST_SCANS} scans and holds a peak. To train a random forest instead, "
            "open results/ms/gallery.html."
        )
    return (
        f"The filter is a random forest trained on {validation.keep} regions labelled keep and "
        f"{validation.discard} labelled discard. Its {FOLDS}-fold cross-validated error is "
        f"{validation.error:.1%}: {validation.false_negatives} good regions discarded and "
        f"{validation.false_positives} bad ones kept."
    )


def _methods(validation: Validation | None, noise_threshold: float, signal_to_noise: float) -> str:
    sieve = f"kept if they held a peak and had signal in at least {FEWEST_SCANS} scans"
    if validation:
        sieve = f"filtered by a random forest (cross-validated error {validation.error:.1%})"
    return (
        "MS1 scans were processed following Finnee (Erny, Finnee 2024; Erny et al. 2016, "
        "Chemometr. Intell. Lab. Syst. 155, 138). Profile scans were interpolated to a master m/z "
        "axis, or centroids linked into mass traces on it, "
        "and the profiles of background ions were baseline-corrected by arPLS (Baek et al. 2015, "
        f"Analyst 140, 250). Points whose neighbourhood lay below {noise_threshold:g} standard "
        f"deviations of the noise were removed. The remaining regions of interest were {sieve}. "
        "Their peaks were aligned across runs in m/z and time, and every feature was re-extracted "
        "from the raw points of every run and integrated above a local baseline. Overlapping "
        "peaks shared the signal according to a fit of exponentially modified Gaussians. Peaks "
        f"with a signal-to-noise ratio below {signal_to_noise:g} were taken as not detected. "
        "Isotopes, adducts and in-source fragments were grouped by mass difference, co-elution "
        "and correlation across samples, after Kuhl et al. (2012, Anal. Chem. 84, 283)."
    )
