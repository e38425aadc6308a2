"""Gather the measurements of a study of mass spectra into the tables that quantification reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.core.areas import Measured, area_rows, assemble, feature_names
from peakloom.core.numerics import evenly
from peakloom.core.tables.main import AREAS
from peakloom.core.tables.ms import TABLES
from peakloom.core.tables.schema import TEXT
from peakloom.core.trace import Key
from peakloom.ms.align.saved import ChannelList
from peakloom.ms.collect.groups import IonEvidence, IonGroups, group_ions
from peakloom.ms.collect.newcomers import Completed, with_newcomers
from peakloom.ms.records import UNIT, IonFeatures, MsRun, Placed, Reextracted

_SOURCES = list(TABLES["sources"].columns)
_BOX = [name for name in _SOURCES if name not in AREAS.columns]

_GROUPING_RUNS = 200  # more runs would cost time, and hardly change a correlation
_UNGROUPED = IonGroups(np.empty(0, int), [], np.empty(0, int))


@dataclass(frozen=True, eq=False)
class MsTables(Measured):
    """`sources` gives each area's box of raw points, and `steps` each run's transformations.

    `features` also has `place`, a feature's index among those of its polarity that were extracted.
    """

    sources: pd.DataFrame
    steps: pd.DataFrame
    ions: pd.DataFrame
    estimated: dict[str, dict[str, float]]


def collect(
    runs: Iterable[tuple[Key, MsRun]],
    features: Mapping[str, IonFeatures],
    placed: Mapping[Key, Placed],
    measured: Mapping[Key, Reextracted],
    skipped: Sequence[Mapping[str, str]],
    signal_to_noise: float,
    saved: Sequence[ChannelList] = (),
    drawn: int | None = None,
    electron_impact: bool = False,
) -> MsTables:
    """Keep the features that reach `signal_to_noise` in some sample, and name them.

    Those that a `saved` method names stay in any case. A run keeps `drawn` ion traces at most.
    Ions that were made by `electron_impact` get no adduct names.
    """
    whole, method = with_newcomers(features, placed, measured), {c.channel: c for c in saved}
    listed = _named(_features(whole, signal_to_noise, method), features, saved)
    features, placed, measured = whole.features, whole.placed, whole.measured
    rows, quality, steps, ions = {}, {}, {}, {}
    for key, run in runs:
        ours = listed[listed["channel"] == key.channel]
        rows[key] = _rows(key, run, ours, placed[key], measured[key], signal_to_noise)
        doubts = _doubts(method[key.channel], ours, rows[key], placed[key]) if saved else []
        quality[key] = _quality(key, run, placed[key], doubts)
        ions[key] = _ions(key, ours, measured[key])[:drawn]
        steps[key] = _steps(key, run, placed[key], rows[key], signal_to_noise)
    areas, steps_table, ions_table = (
        pd.concat([parts[key] for key in sorted(parts)], ignore_index=True)
        for parts in (rows, steps, ions)
    )
    listed = _with_groups(listed, features, areas, not electron_impact)
    by_feature = areas.groupby("feature")
    # Where a run has no scans the area could be anything, so its error is the feature's largest.
    for column in ("area_se", "area_limit"):
        areas[column] = areas[column].mask(
            np.isinf(areas[column]), by_feature["area"].transform("max")
        )
    figures = pd.DataFrame([key._asdict() | quality[key] for key in sorted(quality)])
    typical = ["peak_width", "noise", "noise_proportional"]
    tables = assemble(
        areas.drop(columns=_BOX).assign(area_se_shared=0.0),
        listed.drop(columns="place"),
        _samples(figures),
        {row["sample"]: row["message"] for row in skipped},
        {"height": UNIT, "area": f"{UNIT}·min"},
    )
    return MsTables(
        **vars(tables) | {"features": tables.features.assign(place=listed["place"])},
        sources=areas[_SOURCES],
        steps=steps_table,
        ions=ions_table,
        estimated=figures.groupby("channel")[typical].median().to_dict("index"),
    )


def _features(
    whole: Completed, threshold: float, method: Mapping[str, ChannelList]
) -> pd.DataFrame:
    """`feature` is empty where the saved method gives no name."""
    parts = []
    for channel, table in sorted(whole.features.items()):
        snr = [m.table.snr for key, m in whole.measured.items() if key.channel == channel]
        names = np.full(len(table), "", object)
        if channel in method:
            names[: len(method[channel].names)] = method[channel].names
        place = np.flatnonzero((np.max(snr, axis=0) >= threshold) | (names != ""))
        columns = {name: getattr(table, name)[place] for name in ("mz", "rt", "width")}
        head = {"feature": pd.array(names[place], TEXT), "channel": channel}
        parts.append(pd.DataFrame({**head, **columns, "place": place}))
    return pd.concat(parts, ignore_index=True)


def _named(
    listed: pd.DataFrame, learned: Mapping[str, IonFeatures], saved: Sequence[ChannelList]
) -> pd.DataFrame:
    """F001 and on for what this study `learned`, and N001 and on for what its method lacks."""
    names = listed["feature"].copy()
    if not saved:
        own = listed["place"] < np.array([len(learned[channel]) for channel in listed["channel"]])
        names[own] = feature_names(own.sum()).array
    free, new = (
        feature_names(len(names[names.str.startswith("N") | names.eq("")]), "N"),
        names == "",
    )
    names[new] = free[~free.isin(names)].array[: new.sum()]
    return listed.assign(feature=names).sort_values("feature", ignore_index=True)


def _doubts(
    method: ChannelList, listed: pd.DataFrame, rows: pd.DataFrame, placed: Placed
) -> list[str]:
    """Why the method may not suit a run. Any run has faint ions of its own, so they pass."""
    sizes = method.ions.features.size
    large = (rows["status"] == "detected") & (
        rows["area"] > (np.median(sizes) if sizes.size else 0)
    )
    new = listed[large.to_numpy() & ~listed["feature"].isin(method.names).to_numpy()]
    told = [f"{row.feature} at {row.rt:.2f} min and m/z {row.mz:.4f}" for row in new.itertuples()]
    return list(method.suited.notes(placed.figures, told))


def _with_groups(
    listed: pd.DataFrame, features: Mapping[str, IonFeatures], areas: pd.DataFrame, adducts: bool
) -> pd.DataFrame:
    """Add `ion_group`, `ion` and `charge`. The rows of `areas` follow `listed` in each run."""
    parts = []
    for channel in features:
        rows, cells = (table[table["channel"] == channel] for table in (listed, areas))
        shape, own = (-1, max(len(rows), 1)), features[channel].take(rows["place"].to_numpy())
        area, apex = (
            column.to_numpy(float).reshape(shape).T
            for column in (cells["area"], cells["rt"].where(cells["status"] == "detected"))
        )
        runs = evenly(area.shape[1], _GROUPING_RUNS)
        evidence = IonEvidence(own.mz, own.rt, own.width, own.spread, area[:, runs], apex[:, runs])
        polarity = channel.partition(" ")[0]
        found = group_ions(evidence, polarity, adducts) if len(rows) else _UNGROUPED
        parts.append(
            rows.assign(
                ion_group=rows["feature"].array[found.main],
                ion=pd.array([name or None for name in found.ion], TEXT),
                charge=pd.array([z or None for z in found.charge.tolist()], "Int64"),
            )
        )
    return pd.concat(parts).sort_index()


def _rows(
    key: Key,
    run: MsRun,
    listed: pd.DataFrame,
    placed: Placed,
    measured: Reextracted,
    threshold: float,
) -> pd.DataFrame:
    place = listed["place"].to_numpy()
    found, peak = measured.table.take(place), placed.targets.peak[place]
    columns = vars(found) | {
        "width": np.where(peak < 0, listed["width"], np.r_[run.peaks.width, 0][peak]),
        "component": -1,
        "mz_observed": np.r_[run.peaks.mz, np.nan][peak],
    }
    rows = area_rows([key.sample], key.channel, ~(found.snr < threshold)[None], peak >= 0, columns)
    return rows.assign(feature=listed["feature"].array)


def _quality(key: Key, run: MsRun, placed: Placed, doubts: Sequence[str]) -> dict[str, object]:
    peaks = int((placed.targets.peak >= 0).sum())
    notes = [*run.notes, *["no peak stands clear of the noise"] * (peaks == 0), *doubts]
    return {
        "message": "; ".join(f"{key.channel or 'MS1'} scans: {note}" for note in notes),
        "spectra": "profile" if run.profile else "centroid",
        "scans": run.time.size,
        "points": run.steps[0].points,
        "noise": float(np.median(run.trace_noise)),
        "noise_proportional": run.proportional,
        "peak_width": run.width,
        "regions": placed.regions,
        "peaks": peaks,
        "shift": placed.shift,
        "mass_shift_ppm": placed.mass_shift_ppm,
    }


def _samples(figures: pd.DataFrame) -> pd.DataFrame:
    """One row a sample: counts are summed over its polarities, and other figures averaged."""
    how: dict[str, object] = {
        "message": lambda texts: "; ".join(dict.fromkeys(filter(None, texts)))
    }
    how |= {"spectra": "first"} | dict.fromkeys(("scans", "points", "regions", "peaks"), "sum")
    how = {name: how.get(name, "mean") for name in figures.columns.drop(["sample", "channel"])}
    return figures.groupby("sample", as_index=False).agg(how)


def _steps(
    key: Key, run: MsRun, placed: Placed, rows: pd.DataFrame, threshold: float
) -> pd.DataFrame:
    shifts = f"{placed.shift:+.3f} min and {placed.mass_shift_ppm:+.1f} ppm"
    later = [
        ("regions", "connected points", len(run.regions), "regions"),
        ("filter", "see the summary", placed.regions, "regions"),
        (
            "alignment",
            f"{shifts}, from {placed.anchors:,} anchors",
            (placed.targets.peak >= 0).sum(),
            "peaks",
        ),
        (
            "re-extraction",
            f"signal-to-noise at least {threshold:g}",
            (rows["snr"] >= threshold).sum(),
            "peaks",
        ),
    ]
    steps = [*((step.name, step.settings, step.points, "points") for step in run.steps), *later]
    columns = [*key._fields, "step", "settings", "left", "of"]
    return pd.DataFrame([(*key, *step) for step in steps], columns=columns)


def _ions(key: Key, listed: pd.DataFrame, measured: Reextracted) -> pd.DataFrame:
    traces = measured.traces.take(np.isin(measured.traces.feature, listed["place"]))
    names = listed.set_index("place")["feature"].loc[traces.feature].array
    curves = {
        n: pd.Series(list(getattr(traces, n)), dtype=object) for n in ("time", "signal", "fit")
    }
    return pd.DataFrame({"sample": key.sample, "feature": names, **curves})
