"""How the cost of a study grows with its peaks. Each size runs in a process of its own."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from peakloom import Trace, fit_study
from peakloom.core.emg import emg

RUNS = 32  # a full panel
PEAKS_A_MINUTE = 4
POINTS_A_MINUTE = 600


def make_study(peaks, runs):
    """Tailing peaks 0.06 min wide at random places, so that a half of them overlap."""
    rng = np.random.default_rng(0)
    minutes = 2 + peaks / PEAKS_A_MINUTE
    times = np.arange(0, minutes, 1 / POINTS_A_MINUTE)
    gaps = 0.06 + rng.exponential(1 / PEAKS_A_MINUTE - 0.06, peaks)
    centres = 1 + gaps.cumsum() * (minutes - 2) / gaps.sum()
    amounts = rng.lognormal(0, 0.8, peaks)
    traces = {}
    for run in range(runs):
        signal = rng.normal(0, 0.01, times.size)
        moved = centres + rng.normal(0, 0.01) + rng.normal(0, 0.002, peaks)
        for centre, area in zip(moved, amounts * rng.lognormal(0, 0.2, peaks), strict=True):
            near = slice(*np.searchsorted(times, [centre - 0.2, centre + 0.5]))
            signal[near] += emg(times[near], area, centre, 0.02, 0.02)
        traces[f"run {run}"] = Trace(times, signal)
    return traces


def measure_cost(peaks):
    """CPU seconds, the most memory in MiB, and the number of features."""
    fit_study(make_study(10, 4))  # loads the compiled loops
    traces = make_study(peaks, RUNS)
    start = time.process_time()
    features = fit_study(traces)["feature"].nunique()
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, features


def main():
    seconds = {}
    for peaks in (50, 500):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds[peaks], memory, features = pool.submit(measure_cost, peaks).result()
        print(f"{peaks} peaks: {features} features, {seconds[peaks]:.1f} s, {memory:.0f} MiB")
    print(f"ten times the peaks take {seconds[500] / seconds[50]:.1f} times the CPU")


if __name__ == "__main__":
    main()
