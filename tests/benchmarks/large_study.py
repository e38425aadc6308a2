"""The CPU time of `peakloom run` on 547 `crowded` runs, against the released commit.

Each version first runs a few such traces, to compile its loops.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.small_study import time_run
from tests.simulations.shared import tool
from tests.studies import ROOT, released_code

TARGET = 0.8
COMPOUNDS = 80
WARM_UP_SAMPLES = 8


def write_crowded(folder, samples):
    generator = tool("truth_study")
    folder.mkdir()
    generator.write(folder, generator.crowded(np.random.default_rng(0), samples, COMPOUNDS, 1))
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=547)
    samples = parser.parse_args().samples
    with tempfile.TemporaryDirectory() as code, tempfile.TemporaryDirectory() as studies:
        few = write_crowded(Path(studies, "few"), WARM_UP_SAMPLES)
        many = write_crowded(Path(studies, "many"), samples)
        seconds = []
        for root in (released_code(Path(code), "0.2.0"), ROOT):
            time_run(root, few)
            seconds.append(time_run(root, many)[1])
    before, now = seconds
    print(f"CPU seconds: released {before:.1f}, now {now:.1f}")
    print(f"ratio {now / before:.2f} (target: {TARGET})")


if __name__ == "__main__":
    main()
