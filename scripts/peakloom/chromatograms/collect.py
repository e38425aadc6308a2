"""Gather every trace's peaks into tables with one row for each sample and feature.

A row owes nothing to the other runs: all that is study-wide in it is the method's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.edits.apply import Change
from peakloom.chromatograms.edits.effects import effects
from peakloom.chromatograms.edits.plan import Amended, amend, without_idle_features
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.fit.status import find_area_limit
from peakloom.chromatograms.fit.summary import Summary
from peakloom.chromatograms.method.catalogue import (
    Catalogue,
    completed,
    numbered,
    relabelled,
)
from peakloom.chromatograms.method.saved import Method
from peakloom.chromatograms.method.suitability import doubts
from peakloom.chromatograms.transitions.stages import is_targeted, qualifiers_of
from peakloom.core.areas import UNCOVERED, Measured, area_rows, assemble
from peakloom.core.errors import InputError
from peakloom.core.peaks import Flag
from peakloom.core.regions import region_at
from peakloom.core.tables.main import SPECTRA
from peakloom.core.tables.schema import TEXT, typed
from peakloom.core.trace import Bools, Ints
from peakloom.io.messages import in_channels

POORLY_EXPLAINED = 5  # per cent of the signal
SIMILARITY_SD = 0.1  # at the least: a change of amounts alone lowers the similarity by up to 0.3
RARE = 0.1  # of the runs
FIGURES = ["points", "noise", "noise_proportional", "peak_width", "peaks", "shift", "similarity"]


@dataclass(frozen=True, eq=False)
class Collected(Measured):
    """`edits` has a record of each edit and its effect."""

    edits: list[dict[str, Any]]
    spectra: pd.DataFrame


def collect(
    summaries: Mapping[str, Summary],
    method: Method,
    skipped: Mapping[str, str],
    is_saved: bool = False,
    listing: Listing | None = None,
    edits: Sequence[Edit] = (),
    changes: Mapping[str, Sequence[Change]] | None = None,
) -> Collected:
    """Make the tables of areas, features and samples. Features that the method lacks are N001 on.

    Args:
        summaries: every run's fitted peaks, by channel.
        method: the features and models that they were measured with.
        skipped: why each sample that was not measured was skipped.
        is_saved: whether the method was saved earlier, so that runs are checked against it.
        listing: the compounds as they are listed now. If there are any, they overrule the method's.
        edits: the rows of the table of edits.
        changes: what those edits did to the runs, by channel.
    """
    amended = {
        name: without_idle_features(one, {change.entry for change in (changes or {}).get(name, ())})
        for name, one in amend(method.channels, edits).items()
    }
    limit = method.settings["fit"]["detection_limit"]
    models = {name: channel.model for name, channel in method.channels.items()}
    found = {name: completed(amended[name].catalogue, summaries[name]) for name in amended}
    final = numbered({name: catalogue for name, (catalogue, _) in found.items()}, "N")
    targeted = is_targeted(models)
    qualifiers = qualifiers_of(models)
    areas = []
    features = []
    checked = {}
    for name, channel in method.channels.items():
        summary = summaries[name]
        entry = found[name][1]
        catalogue = final[name]
        known = amended[name].catalogue.named
        known = np.pad(known, (0, len(catalogue) - known.size))
        if listing and (windows := listing.windows(name)):
            catalogue = relabelled(catalogue, channel.model.features.windows, windows)
        areas.append(_channel_areas(name, summary, catalogue, entry, known, limit))
        features.append(_features(name, catalogue, amended[name]))
        if targeted:
            # The model knows a compound by its name at the time of learning, which may change.
            features[-1]["qualifiers"] = [
                ", ".join(qualifiers.get((compound, name), []))
                for compound in final[name].compound[catalogue.named]
            ]
        notes = doubts(summary, catalogue, entry, known, channel.suited) if is_saved else None
        checked[name] = _with_notes(summary, notes) if notes else summary
    unit = "; ".join(dict.fromkeys(_unit(name, summaries[name]) for name in sorted(summaries)))
    tables = assemble(
        pd.concat(areas, ignore_index=True),
        pd.concat(features).sort_values("feature", ignore_index=True),
        _samples(checked),
        skipped,
        {"height": unit, "area": "; ".join(f"{part} x min" for part in unit.split("; "))},
    )
    learned = {name: channel.catalogue for name, channel in method.channels.items()}
    return Collected(
        **vars(tables),
        spectra=_spectra(final),
        edits=effects(edits, learned, amended, final, changes or {}),
    )


def _channel_areas(
    channel: str, summary: Summary, catalogue: Catalogue, entry: Ints, known: Bools, limit: float
) -> pd.DataFrame:
    """`entry` is each peak's, and `known` marks the entries that the method reports."""
    peaks = summary.peaks
    quality = summary.quality
    used = catalogue.named
    # A new feature adds nothing to the runs that lack it, so that their totals stay as they were.
    listed = np.flatnonzero(np.r_[known, False][entry] | peaks.present)
    row = np.full((len(quality), len(catalogue)), -1)
    row[summary.trace[listed], entry[listed]] = listed
    row = row[:, used]
    centre = catalogue.rt[used]
    known = known[used]

    def spread(values: np.ndarray, absent: float) -> np.ndarray:
        return np.append(values, np.array(absent, values.dtype))[row]

    present = spread(peaks.present, False)
    rt = spread(peaks.rt, np.nan)
    width = np.where(row >= 0, spread(peaks.width, np.nan), catalogue.width[used])
    area_noise = np.array([run.area_noise for run in quality])
    noise = area_noise[:, None] * np.sqrt(width)
    area_limit = spread(find_area_limit(peaks, area_noise[summary.trace], limit), np.nan)
    se = np.where(row >= 0, spread(peaks.area_se, np.nan), noise)
    order = np.argsort(centre, kind="stable")
    flags = spread(peaks.flags, 0)
    for i in np.flatnonzero((row < 0).any(axis=1)).tolist():
        # A peak that was not found is placed by the sample's other peaks.
        guides = order[(known & (row[i] >= 0))[order]]
        lost = row[i] < 0
        shift = (
            np.interp(centre, centre[guides], (rt[i] - centre)[guides])
            if guides.size
            else quality[i].shift
        )
        rt[i, lost] = (centre + shift)[lost]
        flags[i, lost & ((rt[i] < quality[i].start) | (rt[i] > quality[i].end))] |= int(
            Flag.TRUNCATED
        )
    for i, run in enumerate(quality):
        for start, end in run.gaps:
            within = (rt[i] + width[i] > start) & (rt[i] - width[i] < end)
            flags[i, within & (end - start > width[i] / 2)] |= int(Flag.TRUNCATED)
    columns = {
        "feature": catalogue.name[used],
        "rt": rt,
        "height": spread(peaks.height, 0),
        "width": width,
        "area": spread(peaks.area, 0),
        "area_se": se,
        "area_se_shared": spread(peaks.area_se_shared, 0),
        "area_limit": np.where(row >= 0, area_limit, limit * noise),
        "flags": flags,
        "component": spread(summary.component, -1),
    }
    if catalogue.spectra and summary.spectra:
        usual, each = catalogue.spectra.responses(summary, entry)
        response = np.where(row >= 0, spread(each, 1), usual[used])
        for name in ("height", "area", "area_se", "area_se_shared", "area_limit"):
            columns[name] = columns[name] * response
        columns["purity"] = spread(summary.spectra.purity, np.nan)
    samples = [run.sample for run in quality]
    return area_rows(samples, channel, present, spread(peaks.seen, False), columns)


def _features(channel: str, catalogue: Catalogue, amended: Amended) -> pd.DataFrame:
    used = catalogue.named
    rt = pd.Series(catalogue.rt[used])
    compound = pd.Series(catalogue.compound[used], dtype=TEXT)
    ignored = np.zeros(len(catalogue), bool)
    for placed in amended.of("ignore"):
        ignored |= placed.holds(catalogue.rt)
    columns = {
        "feature": pd.Series(catalogue.name[used], dtype=TEXT),
        "channel": channel,
        "compound": compound.mask(compound == ""),
        "rt": rt,
        "width": catalogue.width[used],
        "region": region_at(rt, catalogue.front_end, catalogue.wash_start),
        "ignored": ignored[used],
    }
    if catalogue.spectra:
        columns["wavelength"] = catalogue.spectra.reported[used]
    return pd.DataFrame(columns)


def _spectra(catalogues: Mapping[str, Catalogue]) -> pd.DataFrame:
    """Each feature's spectrum, scaled to 1 at its wavelength. No rows without spectra."""
    rows = []
    for catalogue in catalogues.values():
        if spectra := catalogue.spectra:
            scaled = spectra.absorbance / spectra.at(spectra.reported, spectra.absorbance)[:, None]
            rows += [
                {"feature": name, "wavelength": wavelength, "absorbance": value}
                for name, spectrum in zip(catalogue.name, scaled, strict=True)
                for wavelength, value in zip(spectra.wavelength, spectrum, strict=True)
                if name
            ]
    return typed(rows, SPECTRA.dtypes).sort_values(["feature", "wavelength"], ignore_index=True)


def _with_notes(summary: Summary, notes: Sequence[Sequence[str]]) -> Summary:
    runs = zip(summary.quality, notes, strict=True)
    return replace(summary, quality=tuple(replace(r, notes=(*r.notes, *n)) for r, n in runs))


def _unit(channel: str, summary: Summary) -> str:
    example = {entry.unit: entry.sample for entry in reversed(summary.quality) if entry.unit}
    if len({unit.replace(" ", "") for unit in example}) > 1:
        found = " and ".join(f"{sample!r} is in {unit}" for unit, sample in example.items())
        where = f" in channel {channel!r}" if channel else ""
        raise InputError(
            f"Areas cannot be compared{where}: sample {found}. Export all in one unit."
        )
    return next(iter(example), "signal")


def _samples(summaries: Mapping[str, Summary]) -> pd.DataFrame:
    """With several channels, a sample's figures are those of the first, and its warnings of all."""
    channels = [_quality(summaries[name]) for name in sorted(summaries)]
    table = channels[0][[*FIGURES, "alignment_outlier", "unexplained_pct"]].copy()
    table["alignment_outlier"] = np.any(
        [channel["alignment_outlier"] for channel in channels], axis=0
    )
    said = {n: c["notes"].to_dict() for n, c in zip(sorted(summaries), channels, strict=True)}
    table["message"] = [
        _join_notes({name: notes[sample] for name, notes in said.items()}) for sample in table.index
    ]
    return table.rename_axis("sample").reset_index()


def _join_notes(by_channel: Mapping[str, Sequence[str]]) -> str:
    """A sample's notes as one message. A note that only some channels have names them."""
    holders: dict[str, dict[str, None]] = {}
    for channel, notes in by_channel.items():
        for note in notes:
            holders.setdefault(note, {})[channel] = None
    return "; ".join(
        in_channels(note, list(channels), len(by_channel)) for note, channels in holders.items()
    )


def _quality(summary: Summary) -> pd.DataFrame:
    table = pd.DataFrame([vars(entry) for entry in summary.quality]).set_index("sample")
    found = summary.study_rt[summary.peaks.present & (summary.feature >= 0)]
    first, last = (found.min(), found.max()) if found.size else (np.inf, -np.inf)
    late = table["start"] - table["shift"] - first
    early = last - table["end"] + table["shift"]
    table["cut_short"] = np.maximum(late, early) > table["peak_width"].median()
    # A blank or a standard is unlike the reference by design, and not for want of alignment.
    full = table["peaks"] >= max(0.7 * table["peaks"].median(), 1)
    unlike = _far_out(-table["similarity"], full, SIMILARITY_SD) & ~table["mismatched"]
    # Several such runs are a kind of their own, as mixed standards are.
    unlike &= unlike.sum() <= max(RARE * len(table), 2)
    moved = _far_out(
        (table["shift"] - table["shift"].median()).abs(), full, table["peak_width"].median() / 5
    )
    table["alignment_outlier"] = unlike | moved | table["ambiguous"]
    reasons = {
        "its peaks could be other compounds, since nothing fixes its drift (list what it holds in "
        "`standards`, or add a mixture to the sequence)": table["ambiguous"] & ~table["mismatched"],
        "its peaks are not at the other runs' times, so they could be other compounds (check that "
        "it was run by the same method, at the same flow)": table["ambiguous"]
        & table["mismatched"],
        UNCOVERED: table["cut_short"],
        "it is unlike the other samples after alignment": unlike,
        "its retention is shifted far more than the other samples'": moved,
        "the fit leaves much of its signal unexplained": table["unexplained_pct"]
        > POORLY_EXPLAINED,
    }
    holding = pd.DataFrame(reasons).to_numpy(bool).tolist()
    table["notes"] = [
        (*notes, *compress(reasons, holds))
        for notes, holds in zip(table["notes"], holding, strict=True)
    ]
    return table


def _far_out(values: pd.Series, among: pd.Series, least: float) -> pd.Series:
    """More than five robust standard deviations, each at least `least`, above the median."""
    if not among.any():
        return among
    excess = values - values[among].median()
    return among & (excess > 5 * max(1.48 * excess[among].abs().median(), least))
