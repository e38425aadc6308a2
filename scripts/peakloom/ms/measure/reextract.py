"""Re-extract every feature from one file."""

from pathlib import Path

import numpy as np

from peakloom.core.trace import Ints
from peakloom.ms.load.read import read_scans
from peakloom.ms.measure.areas import Shapes, measure
from peakloom.ms.measure.extract import plan_boxes, sum_boxes
from peakloom.ms.records import IonFeatures, IonTraces, MsRun, Placed, Reextracted

_POINTS = 40


def extract_file(
    path: str | Path,
    runs: dict[str, MsRun],
    features: dict[str, IonFeatures],
    placed: dict[str, Placed],
    time_range: tuple[float, float] | None,
    signal_to_noise: float,
    drawn: int,
) -> dict[str, Reextracted]:
    """Measure each channel's features, and keep the ion traces of the `drawn` largest."""
    features = {p: placed[p].wanted(features[p]) for p in runs}
    targets = {p: placed[p].targets for p in runs}
    boxes = {p: plan_boxes(run, features[p], targets[p]) for p, run in runs.items()}
    traces = sum_boxes(read_scans(path, time_range), runs, boxes)
    measured = {}
    for p, run in runs.items():
        table, shapes = measure(run, features[p], targets[p], boxes[p], traces[p], signal_to_noise)
        largest = np.argsort(-features[p].size, kind="stable")[:drawn]
        measured[p] = Reextracted(table, _resampled(shapes, largest))
    return measured


def _resampled(shapes: Shapes, features: Ints) -> IonTraces:
    features = features[np.diff(shapes.offsets)[features] > 1]
    at = np.linspace(shapes.offsets[features], shapes.offsets[features + 1] - 1, _POINTS, axis=1)
    index = np.arange(shapes.time.size)
    curves = (shapes.time, shapes.signal, shapes.baseline + shapes.own)
    return IonTraces(
        features, *((np.interp(at, index, c) if at.size else at).astype(np.float32) for c in curves)
    )
