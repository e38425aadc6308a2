"""Simulate chromatograms from a recipe. No code is shared with the stages that measure them."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import log_ndtr

from peakloom.core.trace import Floats, Trace
from peakloom.io.atomic import atomic
from peakloom.simulate.demo.recipe import Recipe, trace_path

LONG_TAIL = 5


@dataclass(frozen=True, eq=False)
class DemoRun:
    """A simulated trace, with each compound's true apex time and area."""

    trace: Trace
    rt: Floats
    area: Floats


def simulate(recipe: Recipe, sample: str) -> DemoRun:
    """One of `recipe.samples()`. A sample stays the same when others are added."""
    group = recipe.groups.index(recipe.samples()[sample])
    area = np.array([c.area * (c.effect[group] if c.effect else 1.0) for c in recipe.compounds])
    return simulate_areas(recipe, sample, area)


def simulate_areas(recipe: Recipe, sample: str, area: Floats) -> DemoRun:
    """A run of any name, whose compounds have these areas before the recipe's `variation`."""
    rng = np.random.default_rng([recipe.seed, *sample.encode()])
    time = np.linspace(0, recipe.duration, round(recipe.duration * recipe.points_per_minute) + 1)
    nominal = np.array([compound.rt for compound in recipe.compounds])
    along = nominal / recipe.duration

    offset, stretch, bend = rng.normal(0, recipe.drift, 3) * [0.5, 1, 0.4]
    rt = nominal + offset + stretch * along + bend * np.sin(np.pi * along)
    rt += rng.normal(0, recipe.jitter, rt.size)
    area = area * rng.lognormal(0, recipe.variation, area.size)

    fine = np.linspace(-2, 4, 6001)
    apex = fine[np.argmax(_shape(fine, recipe))]
    peaks = np.zeros(time.size)
    for at, size, sigma in zip(rt, area, np.interp(along, [0, 1], recipe.sigma), strict=True):
        peaks += size / sigma * _shape((time - at) / sigma + apex, recipe)

    x = time / recipe.duration
    wander = 0.1 * np.sin(2 * np.pi * (x + rng.random()))
    baseline = recipe.baseline * (rng.uniform(0.8, 1.2) * x**2 + wander)
    scatter = np.hypot(recipe.noise, recipe.noise_proportional * peaks)
    noise = scatter * _correlated_noise(rng, time.size, recipe.noise_correlation)
    return DemoRun(Trace(time, peaks + baseline + noise, unit="mAU"), rt, area)


def write_traces(folder: str | Path, recipe: Recipe) -> None:
    """Write traces/SAMPLE.csv, and truth.tsv with sample, compound, rt, area and changed."""
    truth = []
    for sample in recipe.samples():
        run = simulate(recipe, sample)
        write_trace(trace_path(sample, str(folder)), run.trace)
        for i, compound in enumerate(recipe.compounds):
            changed = len(set(compound.effect)) > 1
            truth.append([sample, f"c{i + 1:02}", run.rt[i], run.area[i], changed])
    write_tsv(Path(folder, "truth.tsv"), ["sample", "compound", "rt", "area", "changed"], truth)


def write_trace(path: str | Path, trace: Trace) -> None:
    with atomic(path) as scratch:
        points = np.column_stack([trace.time, trace.signal])
        np.savetxt(scratch, points, "%.5f", ",", header="Time (min),Signal (mAU)", comments="")


def write_sheet(path: str | Path, recipe: Recipe, folder: str = ".") -> None:
    """Write the sample sheet for traces that lie under `folder`."""
    rows = [[name, trace_path(name, folder), group] for name, group in recipe.samples().items()]
    write_tsv(path, ["sample", "path", "group"], rows)


def write_study(folder: str | Path, recipe: Recipe) -> Path:
    """Write a study that is ready to run: config, samples.tsv, traces/ and truth.tsv."""
    write_traces(folder, recipe)
    write_sheet(Path(folder, "samples.tsv"), recipe)
    with atomic(Path(folder, "config", "config.yaml")) as scratch:
        scratch.write_text("samples: samples.tsv\n", encoding="utf-8")
    return Path(folder)


def _shape(z: Floats, recipe: Recipe) -> Floats:
    """A peak of unit area, `z` sigmas from its centre: a Gaussian smeared by two exponentials."""
    short, long = (
        np.exp(0.5 / tau**2 - z / tau + log_ndtr(z - 1 / tau)) / tau
        for tau in (recipe.tail, LONG_TAIL * recipe.tail)
    )
    return (1 - recipe.long_tail_share) * short + recipe.long_tail_share * long


def _correlated_noise(rng: np.random.Generator, size: int, correlation: float) -> Floats:
    """Noise of unit variance, whose neighbouring points correlate as given."""
    kernel = correlation ** np.arange(200)
    white = rng.standard_normal(size + kernel.size - 1)
    return np.convolve(white, kernel / np.linalg.norm(kernel), "valid")


def write_tsv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([header, *rows])
