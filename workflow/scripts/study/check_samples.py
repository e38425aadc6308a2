import json
from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.injection import InstrumentRecord
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.bad_samples import (
    Signal,
    odd_flow_rates,
    odd_samples,
    read_signals,
    samples_to_skip,
)
from peakloom.runtime.job import job
from peakloom.runtime.saved_method import unlike_method

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    problems = [p for path in snakemake.input.problems for p in json.loads(Path(path).read_bytes())]
    bad = {problem["sample"] for problem in problems}
    signals = [one for one in read_signals(snakemake.input.signals) if one.sample not in bad]
    saved = snakemake.params.saved_signals
    problems += (
        unlike_method(signals, (Signal(*s) for s in saved)) if saved else odd_samples(signals)
    )
    problems += odd_flow_rates(store.load(snakemake.input.records, InstrumentRecord), problems)
    skipped = samples_to_skip(problems, **snakemake.params.settings)
    write_json(snakemake.output.checked, skipped)
