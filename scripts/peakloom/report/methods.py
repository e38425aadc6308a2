"""A methods paragraph, written from the settings that were used, with its references."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import yaml

from peakloom.io.channels import MOST_UNCHOSEN
from peakloom.io.sniff import names_transition
from peakloom.paths import RESOURCES
from peakloom.quantify.regions import REGIONS
from peakloom.quantify.settings import SELF_SCALING, QuantifySettings
from peakloom.report.findings import count, listed
from peakloom.report.results import Results
from peakloom.report.views import RANK_TEST, View
from peakloom.stats.settings import CompareSettings
from peakloom.version import __version__

Config = Mapping[str, Any]
BASELINES = {
    "psalsa": "asymmetric least squares for peaked signals",
    "arpls": "asymmetrically reweighted penalised least squares",
    "snip": "statistics-sensitive nonlinear iterative peak clipping",
    "rolling_ball": "the rolling ball method",
}
SIGNS = {
    "front": "It was the first cluster, with a dip beside it or far fewer plates than later peaks.",
    "wash": "It began at a late, abrupt shift of the baseline that no ordinary peak followed.",
}
POSTHOC = {
    "dunn": "Dunn's test",
    "conover": "Conover's test",
    "mann_whitney": "the Mann-Whitney test",
}
DISTANCES = {
    "bray_curtis": "Bray-Curtis distances between the quantities",
    "euclidean": "Euclidean distances between the standardised log quantities",
}
CORRECTIONS = {
    "benjamini_hochberg": "Benjamini-Hochberg",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
}
NORMALISERS = {
    "total_area": "each sample's total area",
    "pqn": "probabilistic quotients",
    "internal_standard": "the internal standard {}",
    "drift": "each feature's trend over the QC samples (Gaussian-process regression on run order)",
    "column": "each sample's {}",
}
MODELS = {
    "power": "a power law",
    "proportional": "a line through zero",
    "linear": "a straight line",
}


@dataclass(frozen=True)
class Methods:
    """`paragraphs` cite `references` by their numbers, from 1."""

    paragraphs: list[str]
    references: list[str]


class Citations:
    """Numbers the works of references.yaml in the order in which they are first cited."""

    def __init__(self) -> None:
        text = (RESOURCES / "report" / "references.yaml").read_text(encoding="utf-8")
        self.works: dict[str, str] = yaml.safe_load(text)
        self.cited: list[str] = []

    def __call__(self, key: str) -> str:
        """Such as ` [2]`; empty for a method with no work to cite."""
        if key not in self.works:
            return ""
        if self.works[key] not in self.cited:
            self.cited.append(self.works[key])
        return f" [{self.cited.index(self.works[key]) + 1}]"


def write_methods(
    config: Config,
    results: Results,
    views: Sequence[View],
    curves: pd.DataFrame,
    estimated: Config,
    edits: Sequence[Config] = (),
) -> Methods:
    """`estimated` holds, for each channel, what the stages took from the data."""
    cite = Citations()
    measured = [_opening(config, results)]
    # A study of mass spectra describes its measuring in its own section.
    if not {"mz", "quantifier_mz"} & set(results.features):
        is_srm = results.is_targeted or any(map(names_transition, estimated))
        measured += _counting(config) if is_srm else _preparation(config, cite)
        if results.is_targeted:
            measured.append(
                "Each compound was taken to have shifted as its internal standard did in the same "
                "run, or else as the compounds nearest in time did."
            )
        elif len(results.measured) > 1:
            measured += _alignment(config["align"], estimated, cite)
        if config["compounds"]:
            measured.append("Each named compound was given the main peak in its retention window.")
        taught = 0 if config.get("saved_method") else len(results.measured)
        fit = config["fit"] | ({"hidden_peaks": False} if results.is_targeted else {})
        measured += _fit(fit, taught, estimated, cite)
        if "wavelength" in results.features:
            measured.append(_spectra(config))
    if config.get("saved_method"):
        measured.append("All that was learned came from a saved method, which no run changed.")
    if made := sum(edit["matched"] for edit in edits):
        measured.append(f"The analyst overruled the fit in {count(made, 'place')}, as listed.")
    answers = [*_quantities(config, results, curves, cite), *_tests(config, results, views, cite)]
    return Methods([" ".join(part) for part in (measured, answers) if part], cite.cited)


def _opening(config: Config, results: Results) -> str:
    text = f"Chromatograms of {count(len(results.measured), 'sample')} were processed"
    if config["time_range"]:
        text += " from {:g} to {:g} min".format(*config["time_range"])
    if config["channels"] and "wavelength" not in results.features:
        channels = [str(channel) for channel in config["channels"]]
        text += f" in channel{'s' * (len(channels) > 1)} {listed(channels)}"
    return f"{text} with Peakloom {__version__}."


def _spectra(config: Config) -> str:
    span = " from {:g} to {:g} nm".format(*config["spectra"]) if config["spectra"] else ""
    where = "each feature's absorbance maximum"
    if config["channels"]:
        where = f"the wavelength of channel {config['channels'][0]}"
    return (
        f"Diode-array spectra{span} were analysed, with one spectrum for each feature throughout "
        f"the study. Areas are given at {where}."
    )


def _minutes(value: float | None, text: str) -> str:
    return "" if value is None else text.format(f"{value:g} min")


def _preparation(config: Config, cite: Citations) -> Iterator[str]:
    settings, detect = config["preprocess"], config["detect"]
    method = settings["baseline"]
    window = _minutes(settings["baseline_window"], " with a window of {}")
    if settings["invert"]:
        yield "The signal was inverted."
    yield (
        "The baseline was drawn through the signal where there was no peak, and from foot to foot "
        "beneath clusters of peaks; negative dips were bridged. Beneath long clusters it followed "
        f"{BASELINES[method]}{cite(method)}{window}."
    )
    if settings["peak_width"] is None:
        yield "The noise and the typical peak width were estimated from each trace."
    else:
        width = _minutes(settings["peak_width"], "{}")
        yield f"The noise was estimated from each trace, and the peak width set to {width}."
    if detect["method"] == "spline":
        yield f"Peaks were bounded by the inflection points of a smoothing spline{cite('barley')}."
        return
    yield (
        f"Peaks were found in the smoothed signal{_minutes(settings['smoothing'], ' (window {})')} "
        f"by a prominence of {detect['prominence']:g} times the local noise"
        f"{', and shoulders from its curvature' * detect['shoulders']}{cite('peakclimber')}."
    )


def _counting(config: Config) -> Iterator[str]:
    yield (
        "Each transition was smoothed to the width of its run's peaks, and its background was "
        "found by a morphological opening. Peaks were the apexes that stood "
        f"{config['detect']['prominence']:g} times above the counting noise."
    )


def _found(estimated: Config, name: str) -> list[Any]:
    """The distinct values that the channels gave."""
    return sorted({values[name] for values in estimated.values() if values.get(name)})


def _alignment(settings: Config, estimated: Config, cite: Citations) -> Iterator[str]:
    if settings["method"] == "none":
        yield "Traces were not warped."
        return
    reference = "a reference chosen by its similarity to the others"
    if chosen := _found(estimated, "reference"):
        reference += f" ({listed(chosen)})"
    if settings["reference"]:
        reference = f"sample {settings['reference']}"
    within = f", first within each {settings['within']}" if settings["within"] else ""
    yield f"Correlation optimised warping{cite('cow')} aligned the traces to {reference}{within}."
    names = {"segment": "segment length", "slack": "slack", "max_shift": "largest shift"}
    fixed = [
        f"the {name} was {settings[key]:g} min" for key, name in names.items() if settings[key]
    ]
    if fixed:
        yield f"{listed(fixed).capitalize()}."
    if free := [names[key] for key in ("segment", "slack") if not settings[key]]:
        verb = "were" if len(free) > 1 else "was"
        yield f"The {listed(free)} {verb} chosen by the warping effect{cite('barley')}."
    yield "A warp of more than a peak width was kept only if it brought more peaks together."
    if _found(estimated, "retention_components"):
        yield "Each compound's remaining shift was predicted by principal component regression."
    yield "Warps served only to match peaks; areas were measured on each sample's own time axis."


def _fit(settings: Config, samples: int, estimated: Config, cite: Citations) -> Iterator[str]:
    if settings["method"] == "valley":
        yield "Peaks were integrated between perpendiculars dropped at the valleys."
    elif settings["method"] == "emg":
        yield (
            "Each trace was fitted alone as a sum of exponentially modified Gaussians"
            f"{cite('peakclimber')}, with widths and tails bounded about those common to a cluster "
            "unless free ones left less than half the residual variance."
        )
    else:
        # Runs without peaks, or whose drift is in doubt, do not teach.
        panel = "up to " * (samples > 1) + count(min(settings["panel"], samples), "sample")
        panel = panel if samples else "the saved method's runs"
        yield f"The peak shape of each cluster was learned from {panel}."
        if settings["hidden_peaks"]:
            yield (
                "A compound with no apex or shoulder was admitted only if it explained why a "
                "peak's shape varied between samples."
            )
        yield (
            "A resolved peak was given its whole integral, and the integral of overlapping peaks "
            "was divided among them by that shape. Standard errors covered noise, overlap, the "
            "baseline and the shape."
        )
    yield _status(settings)


def _status(settings: Config) -> str:
    """The rule of `fit/status.py`. Only the study-wide fit finds what detection did not."""
    limit = f"{settings['detection_limit']:g}"
    above = f"A peak whose area exceeded {limit} times the error from noise was called detected"
    if settings["method"] != "study":
        return f"{above}, and any other not detected."
    return (
        f"{above} if its own trace showed an apex or a shoulder there. One that only the fit found "
        f"was called recovered if it exceeded {limit} standard errors. Any other was called not "
        "detected."
    )


def _quantities(
    config: Config, results: Results, curves: pd.DataFrame, cite: Citations
) -> Iterator[str]:
    steps = [
        NORMALISERS[method].format(name) + cite(method)
        for method, name in QuantifySettings.from_config(config).applied
    ]
    if steps:
        yield f"Areas were normalised by {', then by '.join(steps)}."
    yield from _regions(QuantifySettings.from_config(config), results.features)
    if "ratio_to" in results.features:
        yield "Some compounds were measured against internal standards of their own."
    if "response_factor" in results.features:
        yield "Areas were divided by the compounds' relative response factors, where given."
    fitted = curves[curves["c1"].notna()]
    references = fitted.get("reference", pd.Series("", fitted.index))
    for reference, rows in fitted[references != ""].groupby(references):
        which = listed(rows["compound"])
        yield f"Amounts of {which} came from the mean response of {reference} in the standards."
    for (model, weights), rows in fitted[references == ""].groupby(
        ["model", "weights"], sort=False
    ):
        which = listed(rows["compound"]) if len(rows) < 4 else count(len(rows), "compound")
        weighted = "" if weights == "none" else f" weighted by {weights.replace('x2', 'x²')}"
        yield f"The calibration of {which} used {MODELS.get(model, 'a quadratic')}{weighted}."
    if (results.measured["role"] == "blank").any():
        ratio = config["quantify"]["blank_ratio"]
        yield f"Features below {ratio:g} times their area in the blanks were marked as background."
        if config["quantify"]["background"] == "exclude":
            yield "Those without a name were left out of totals and tests."
        elif config["quantify"]["background"] == "subtract":
            yield "The blanks' mean area was subtracted from each area before normalisation."


def _regions(settings: QuantifySettings, features: pd.DataFrame) -> Iterator[str]:
    summed = any(step.method in SELF_SCALING for step in settings.applied)
    for name, words in REGIONS.items():
        if marked := list(features.get("region", ())).count(name):
            given = getattr(settings, name)
            side = "up to" if name == "front" else "from"
            how = "recognised in most runs" if given == "auto" else f"set as {side} {given} min"
            yield (
                f"{words.capitalize()}, {how}, held {count(marked, 'feature')}"
                f"{' and was left out of the normaliser' * summed}."
            )
            if given == "auto":
                yield SIGNS[name]


def _tests(
    config: Config, results: Results, views: Sequence[View], cite: Citations
) -> Iterator[str]:
    settings = config["compare"]
    tested = [view for view in views if view.tested]
    if not tested:
        return
    if replicates := CompareSettings(**settings).replicate_column(list(results.sheet)):
        yield f"Technical replicates, named by {replicates}, were averaged."
    designs = [settings, *settings["further"]]
    names = [d["by"] + (f" within {d['within']}" if d.get("within") else "") for d in designs]
    posthoc = settings["posthoc"]
    entered = {
        "tied": "ties, unless their best estimates reached the first decile of detected values",
        "estimate": "their best estimates",
        "zero": "zero",
    }[settings["not_detected"]]
    yield (
        f"Each feature was compared by {listed(dict.fromkeys(names))} with the {RANK_TEST}"
        f"{cite('kruskal')}, with exact or permutation p values for small groups, and pairs of "
        f"groups with {POSTHOC[posthoc]}{cite(posthoc)}. Values that were not detected entered "
        f"as {entered}."
    )
    if any(view.test != RANK_TEST for view in tested):
        others = [*settings["factors"], *settings["covariates"]]
        beside = f", which allowed for {listed(others)}" if others else ""
        beside += " and the factors' interactions" * bool(settings["interactions"] and others)
        yield f"Log quantities were also tested in a linear model{beside}."
    correction = settings["correction"]
    yield (
        f"P values were corrected by the {CORRECTIONS[correction]} method{cite(correction)}, and "
        f"a corrected value (q) below {settings['alpha']:g} was called significant."
    )
    if any(view.tested > 1 for view in tested):
        yield (
            f"Whole profiles were compared by PERMANOVA on {DISTANCES[settings['distance']]}, "
            "with each term given the others."
        )


def estimated_rows(estimated: Config) -> list[tuple[str, str, str]]:
    """What was estimated from the data, as channel, name and value.

    Of many channels, as in an SRM study, that would fill pages. They stay in the provenance.
    """
    if len(estimated) > MOST_UNCHOSEN:
        return []
    return [
        (channel, name.replace("_", " "), _shown(value))
        for channel, values in estimated.items()
        for name, value in values.items()
        if value is not None
    ]


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_shown(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_shown, value[:12])) + ", …" * (len(value) > 12)
    return f"{value:.4g}" if isinstance(value, float) else str(value)
