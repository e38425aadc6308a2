"""Run the mzML branch without Snakemake, and write small runs whose content is plain to see."""

from dataclasses import replace

import numpy as np

from peakloom.chromatograms.detect.apexes import DetectSettings
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.ms.align.study import plan_study, plan_with
from peakloom.ms.collect.tables import collect
from peakloom.ms.detect.run import RunSettings, process_file
from peakloom.ms.detect.scatter import study_scatter
from peakloom.ms.measure.reextract import extract_file
from peakloom.runtime.resources import SURVEYED_RUNS
from peakloom.runtime.schema import defaults
from tests.ms.simulated import write_mzml

MS = defaults("ms")
TIME = np.arange(0, 3, 0.01)
SIGMA = 0.03  # min


def run_settings(**changes):
    usual = dict.fromkeys(("time_range", "channels", "peak_width"))
    usual |= {
        "noise_threshold": MS["noise_threshold"],
        "detect": DetectSettings(**defaults("detect")),
    }
    return RunSettings(**usual | changes)


def measure_study(paths, scratch, saved=None, **changes):
    """The tables of a study whose samples are named after their files. `saved` is a method."""
    paths, settings = {path.name.split(".")[0]: path for path in paths}, run_settings(**changes)
    if settings.scatter is None:
        scatter = study_scatter(
            [*paths.values()][:SURVEYED_RUNS], settings.time_range, settings.channels
        )
        settings = replace(settings, scatter=scatter)
    runs = {
        Key(sample, polarity): run
        for sample, path in paths.items()
        for polarity, (run, _) in process_file(path, settings).items()
    }
    store.save(scratch / "runs.zip", runs)
    archives = [scratch / "runs.zip"]
    plan = plan_with(saved, archives) if saved else plan_study(archives, None, None)
    features, measured = {key.channel: table for key, table in plan.features.items()}, {}
    for sample, path in paths.items():
        keys = {channel: Key(sample, channel) for channel in features}
        found = extract_file(
            path,
            {channel: runs[key] for channel, key in keys.items()},
            features,
            {channel: plan.placed[key] for channel, key in keys.items()},
            settings.time_range,
            MS["signal_to_noise"],
            drawn=5,
        )
        measured |= {keys[channel]: record for channel, record in found.items()}
    lists = saved.channels if saved else ()
    return collect(runs.items(), features, plan.placed, measured, [], MS["signal_to_noise"], lists)


def plain_scans(peaks, seed=0, noise="spikes", points=1.5, jitter=0.03, time=TIME, background=()):
    """Gaussian `peaks` of (m/z, apex, area) on an even grid from m/z 200 to 201.

    An ion peak has a deviation of 0.002 and `points` points to it, which sum to its ion trace.
    `background` lists (m/z, level) of steady ions. The noise is about 100.
    """
    rng, grid = np.random.default_rng(seed), np.arange(200, 201, 0.002 / points)
    ions = np.array([*(peak[0] for peak in peaks), *(ion[0] for ion in background)])
    spectra = np.exp(-0.5 * ((grid - ions[:, None]) / 0.002) ** 2) / (points * np.sqrt(2 * np.pi))
    for t in time:
        heights = [
            area * np.exp(-0.5 * ((t - rt) / SIGMA) ** 2) / SIGMA / 2.5066 for _, rt, area in peaks
        ]
        heights = np.array([*heights, *(level for _, level in background)])
        signal = (heights * rng.normal(1, jitter, heights.size)) @ spectra
        if noise == "dense":
            signal += rng.normal(500, 100, grid.size)
        elif noise == "clipped":
            signal += rng.normal(0, 100, grid.size)
        elif noise == "spikes":
            signal[rng.integers(grid.size, size=10)] += rng.exponential(100, 10)
        yield t, grid, np.where(signal > 10, signal, 0)


def plain_study(folder, runs, **options):
    """The tables of a study with a list of peaks for each run, whose samples are s0, s1, ..."""
    paths = [folder / f"s{i}.mzML" for i in range(len(runs))]
    for seed, (path, peaks) in enumerate(zip(paths, runs, strict=True)):
        write_mzml(path, plain_scans(peaks, seed, **options))
    return measure_study(paths, folder)
