"""The fields of a saved method, which docs/saved-methods.md lists.

They are a promise to users. To rename one, or change its meaning, raise the format's version and go
on reading the old.
"""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from peakloom.chromatograms.align.features import Features
from peakloom.chromatograms.align.listed import Aim, Window
from peakloom.chromatograms.align.plan import Plan, Target
from peakloom.chromatograms.align.profile import CowParameters, Profile
from peakloom.chromatograms.align.retention import RetentionModel
from peakloom.chromatograms.align.sparse import DriftSd
from peakloom.chromatograms.align.spectra import FeatureSpectra
from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.fit.learn import assume_cluster
from peakloom.chromatograms.fit.least_squares import FORM
from peakloom.chromatograms.fit.model import ClusterModel, StudyModel
from peakloom.chromatograms.fit.shape import SHAPE_TERMS
from peakloom.chromatograms.method.catalogue import Catalogue
from peakloom.chromatograms.method.version_1 import migrate_model
from peakloom.chromatograms.method.wavelengths import EntrySpectra
from peakloom.io.fields import (
    NOT_NEGATIVE,
    NUMBER,
    NUMBERS,
    PAIR,
    POSITIVE,
    TRUTH,
    WHOLE,
    Fields,
    Form,
    as_rows,
    column,
)

_SPREADS = Form((FORM,), above=0)
# A feature's `peak`: each field's attribute and form, by the class that holds it.
_OF_RETENTION = {"centre": ("centre", NUMBER), "scatter": ("scatter", POSITIVE)}
_OF_FEATURES = {
    "detected_width": ("width", POSITIVE),
    "detected_height": ("height", NUMBER),
    "residual_range": ("residual_range", PAIR),
    "tallest": ("tallest", NUMBER),
    "window": ("compound", WHOLE),
    "hidden": ("hidden", TRUTH),
}
# The arrays of a cluster that have a row for each of its features.
_OF_CLUSTER = {
    "form": Form((FORM,)),
    "place_sd": POSITIVE,
    "misfit": POSITIVE,
    "tallest": NOT_NEGATIVE,
    "concealable": TRUTH,
    "broad": TRUTH,
    "narrow_widths": NOT_NEGATIVE._replace(shape=(2,)),
    "widenings": Form((2,), int, above=-1),
}
_REPORTED = {"rt": NUMBER, "width": POSITIVE, "area": NOT_NEGATIVE}


def features_as_json(catalogue: Catalogue, model: StudyModel) -> dict[str, Any]:
    """A channel's `front_end`, `wash_start`, `features`, `model` and `clusters`."""
    features, retention = model.features, model.features.retention
    holders = (retention, _OF_RETENTION), (features, _OF_FEATURES)
    peaks = {key: getattr(of, name) for of, keys in holders for key, (name, _) in keys.items()}
    peaks["prevalence"] = features.prevalence
    rows = as_rows({key: getattr(catalogue, key) for key in ("name", "compound", *_REPORTED)})
    how: list[dict[str, Any]] = [
        *({"peak": peak} for peak in as_rows(peaks | {"loadings": retention.loadings})),
        *({"capture": pair} for pair in catalogue.capture[len(model) :].tolist()),
    ]
    bounds = {"front_end": catalogue.front_end, "wash_start": catalogue.wash_start}
    if catalogue.spectra and features.spectra:
        _add_spectra(rows, how, catalogue.spectra, features.spectra)
    return {
        "spectra": features.spectra and _spectra_as_json(features.spectra),
        **{key: time if math.isfinite(time) else None for key, time in bounds.items()},
        "features": [row | own for row, own in zip(rows, how, strict=True)],
        "model": {
            "width": model.width,
            "shape": model.shape.tolist(),
            "lead": features.lead,
            "span": retention.span.tolist(),
            "drift_sizes": retention.drift_sizes.tolist(),
            "rank": retention.rank,
            "windows": [
                {"name": w.name, "rt": w.rt, "tolerance": w.tolerance, "calibrated": w.calibrated}
                | ({"aim": asdict(w.aim)} if w.aim else {})
                for w in features.windows
            ],
        },
        "clusters": [_cluster_as_json(cluster) for cluster in model.clusters],
    }


def _cluster_as_json(cluster: ClusterModel) -> dict[str, Any]:
    return {
        "members": cluster.features.tolist(),
        **{name: getattr(cluster, name).tolist() for name in _OF_CLUSTER},
        "overlap_doubt": cluster.overlap_doubt,
        "run_sd": cluster.run_sd.tolist(),
        "shape": cluster.shape.tolist(),
        "covariance": cluster.covariance[np.tril_indices(len(cluster.covariance))].tolist(),
    }


def _add_spectra(
    rows: list[dict[str, Any]],
    how: list[dict[str, Any]],
    entries: EntrySpectra,
    own: FeatureSpectra,
) -> None:
    for row, spectrum in zip(rows, entries.absorbance.tolist(), strict=True):
        row["spectrum"] = spectrum
    for row, misfit in zip(how, own.misfit.tolist(), strict=False):
        row["peak"]["spectral_misfit"] = misfit


def _spectra_as_json(spectra: FeatureSpectra) -> dict[str, Any]:
    return {key: getattr(spectra, key).tolist() for key in ("wavelength", "weight", "directions")}


def _entry_spectra(channel: Fields) -> EntrySpectra | None:
    if not channel.has("spectra"):
        return None
    wavelength = channel.child("spectra").array("wavelength", NUMBERS)
    if wavelength.size < 2 or (np.diff(wavelength) <= 0).any():
        channel.child("spectra").refuse("wavelength")
    absorbance = column(channel.children("features"), "spectrum", Form((wavelength.size,)))
    chosen = channel.number("wavelength") if channel.has("wavelength") else None
    return EntrySpectra(wavelength, absorbance, chosen)


def _feature_spectra(channel: Fields, peaks: list[Fields]) -> FeatureSpectra | None:
    if not (entries := _entry_spectra(channel)):
        return None
    shared, size = channel.child("spectra"), entries.wavelength.size
    return FeatureSpectra(
        entries.wavelength,
        shared.array("weight", Form((size,), above=0)),
        shared.array("directions", Form((None, size))),
        entries.absorbance[: len(peaks)],
        column(peaks, "spectral_misfit", POSITIVE),
    )


def catalogue_from(channel: Fields) -> Catalogue:
    rows = channel.children("features")
    capture = [[np.nan] * 2 if row.has("peak") else row.array("capture", PAIR) for row in rows]
    return Catalogue(
        name=np.array([row.text("name") for row in rows], object),
        compound=np.array([row.text("compound") for row in rows], object),
        **{key: column(rows, key, form) for key, form in _REPORTED.items()},
        capture=np.array(capture, float).reshape(-1, 2),
        front_end=channel.number("front_end") if channel.has("front_end") else -math.inf,
        wash_start=channel.number("wash_start") if channel.has("wash_start") else math.inf,
        spectra=_entry_spectra(channel),
    )


def model_from(channel: Fields, version: int) -> StudyModel:
    """`version` is that of the file's format."""
    rows, shared = channel.children("features"), channel.child("model")
    peaks = [row.child("peak") for row in rows[: sum(row.has("peak") for row in rows)]]

    def columns(keys: dict[str, tuple[str, Form]]) -> dict[str, Any]:
        return {name: column(peaks, key, form) for key, (name, form) in keys.items()}

    rank = int(shared.array("rank", Form(kind=int, above=-1)))
    retention = RetentionModel(
        span=shared.array("span", PAIR),
        drift_sizes=shared.array("drift_sizes", Form((4,))),
        loadings=column(peaks, "loadings", Form((rank,))),
        **columns(_OF_RETENTION),
    )
    windows = tuple(
        Window(
            row.text("name"),
            row.number("rt"),
            row.number("tolerance", POSITIVE),
            bool(row.array("calibrated", TRUTH)),
            _aim_from(row.child("aim")) if row.has("aim") else None,
        )
        for row in shared.children("windows")
    )
    lead, spectra = shared.number("lead"), _feature_spectra(channel, peaks)
    known = [peak.number("prevalence", POSITIVE) if peak.has("prevalence") else 1 for peak in peaks]
    features = Features(
        retention,
        prevalence=np.array(known, float),
        windows=windows,
        lead=lead,
        spectra=spectra,
        **columns(_OF_FEATURES),
    )
    if features.compound.max(initial=-1) >= len(windows):
        shared.refuse("windows", "lacks a window that a feature names")
    width = shared.number("width", POSITIVE)
    if version == 1:
        return migrate_model(features, peaks, shared, width)
    clusters = tuple(_cluster_from(fields, features) for fields in channel.children("clusters"))
    members = sorted(member for cluster in clusters for member in cluster.features.tolist())
    if members != list(range(len(features))):
        channel.refuse("clusters", "does not hold each feature once")
    return StudyModel(features, clusters, shared.array("shape", Form((SHAPE_TERMS,))), width)


def _aim_from(fields: Fields) -> Aim:
    return Aim(
        centre=fields.number("centre"),
        reach=fields.number("reach", POSITIVE),
        apex=fields.number("apex"),
        height=fields.number("height"),
        rival=fields.number("rival"),
        standard=fields.text("standard"),
        quantifier=fields.text("quantifier"),
        doubted=bool(fields.array("doubted", TRUTH)),
    )


def _cluster_from(fields: Fields, features: Features) -> ClusterModel:
    members = fields.array("members", Form((None,), int, above=-1))
    if not members.size or members.max() >= len(features):
        fields.refuse("members")
    assumed = assume_cluster(features, members)
    rows = {
        name: fields.array(name, form._replace(shape=(members.size, *form.shape)))
        for name, form in _OF_CLUSTER.items()
    }
    return replace(
        assumed,
        overlap_doubt=fields.number("overlap_doubt", NOT_NEGATIVE),
        run_sd=fields.array("run_sd", _SPREADS),
        shape=fields.array("shape", Form((SHAPE_TERMS,))),
        covariance=_covariance(fields, assumed.shared.size),
        **rows,
    )


def _covariance(shared: Fields, size: int) -> np.ndarray:
    values = shared.array("covariance", NUMBERS)
    if values.size not in (0, size * (size + 1) // 2):
        shared.refuse("covariance", "does not fit the number of features")
    size *= values.size > 0
    matrix, lower = np.zeros((size, size)), np.tril_indices(size)
    matrix[lower] = matrix.T[lower] = values
    return matrix


def plan_as_json(plan: Plan) -> dict[str, Any]:
    cow, drift, grid = plan.cow_params, plan.drift, plan.reference.profile.grid
    return {
        "method": plan.method,
        "width": plan.width,
        "segment": cow.segment,
        "slack": cow.slack,
        "max_shift": cow.max_shift,
        "drift_sd": [drift.shift, drift.tilt, drift.rest],
        "grid": grid.tolist(),
        "targets": [
            {
                "level": target.level,
                "sample": target.sample,
                "profile": target.profile.values.tolist(),
                "landmarks": target.profile.landmarks.tolist(),
                "witnesses": target.profile.apexes.tolist(),
                "main": target.profile.main.tolist(),
                "heights": _known_heights(target.profile),
                "clock": [target.clock.own.tolist(), target.clock.study.tolist()],
            }
            for target in (plan.reference, *plan.levels)
        ],
    }


def _known_heights(profile: Profile) -> list[float] | None:
    return None if np.isnan(profile.heights).any() else list(profile.heights.tolist())


def plan_from(fields: Fields) -> Plan:
    grid, method = fields.array("grid", NUMBERS), fields.text("method")
    targets = [_target_from(target, grid) for target in fields.children("targets")]
    drift = DriftSd(*fields.array("drift_sd", NOT_NEGATIVE._replace(shape=(3,))).tolist())
    sound = {
        "grid": grid.size > 2 and (np.diff(grid) > 0).all(),
        "method": method in ("cow", "none"),
        "targets": targets,
        "drift_sd": drift.shift > 0 and drift.rest > 0,
    }
    for name in (name for name in sound if not sound[name]):
        fields.refuse(name)
    cow = CowParameters(*(fields.number(n, POSITIVE) for n in ("segment", "slack", "max_shift")))
    return Plan(
        method, targets[0], tuple(targets[1:]), cow, drift, fields.number("width", POSITIVE)
    )


def _target_from(fields: Fields, grid: np.ndarray) -> Target:
    apexes = fields.array("witnesses", NUMBERS)
    heights = np.full(apexes.size, np.nan)
    if fields.has("heights"):
        heights = fields.array("heights", Form((apexes.size,), above=0))
    clock = fields.array("clock", Form((2, None)))
    if not clock.size:
        fields.refuse("clock")
    profile = Profile(
        grid,
        fields.array("profile", Form((grid.size,))),
        fields.array("landmarks", NUMBERS),
        apexes,
        fields.array("main", Form((apexes.size,), bool)),
        heights,
    )
    warp = Warp(clock[0], clock[1], math.nan)
    return Target(fields.text("level"), fields.text("sample"), profile, warp)
