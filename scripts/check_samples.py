import json
from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.io.atomic import write_json
from peakloom.job import job
from peakloom.study.bad_samples import Signal, odd_samples, samples_to_skip

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    problems = [p for path in snakemake.input.problems for p in json.loads(Path(path).read_bytes())]
    signals = [s for path in snakemake.input.signals for s in json.loads(Path(path).read_bytes())]
    problems += odd_samples(Signal(*signal) for signal in signals)
    skipped = samples_to_skip(problems, **snakemake.params.settings)
    write_json(snakemake.output.checked, skipped)
