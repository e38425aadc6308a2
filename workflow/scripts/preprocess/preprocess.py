from functools import partial
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.preprocess.batch import detach_record, prepare_file
from peakloom.chromatograms.preprocess.prepare import PreprocessSettings
from peakloom.core.injection import InstrumentRecord
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.bad_samples import Signal
from peakloom.runtime.job import job, progress
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, files = dict(snakemake.params.settings), dict(sorted(snakemake.params.files.items()))
    settings = PreprocessSettings(**given.pop("preprocess"))
    task = partial(prepare_file, settings=settings, **given)
    done = shared_out(task, [path for path, _checksum in files.values()], snakemake.threads)
    problems, signals = [], []
    records: dict[Key, InstrumentRecord] = {}
    with store.writing(snakemake.output.traces) as add:
        for sample, (traces, problem) in progress(
            zip(files, done, strict=True), len(files), "preprocess"
        ):
            problems += [{"sample": sample, "message": problem}] if problem else []
            for prepared, record in map(detach_record, traces):
                key = Key(sample, prepared.trace.channel)
                add(key, prepared)
                records |= {key: record} if record != InstrumentRecord() else {}
                signals.append(Signal.of(sample, prepared.trace))
    store.save(snakemake.output.records, records)
    write_json(snakemake.output.problems, problems)
    write_json(snakemake.output.signals, signals)
