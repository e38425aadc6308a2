from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.detect.apexes import DetectSettings
from peakloom.chromatograms.detect.batch import try_detect
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.job import job
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    settings = DetectSettings(**snakemake.params.settings)
    traces = store.stream(snakemake.input.traces, Prepared)
    found = dict(
        shared_out(lambda one: (one[0], try_detect(one[1], settings)), traces, snakemake.threads)
    )
    faults = {key.sample: fault for key, fault in found.items() if isinstance(fault, str)}
    store.save(snakemake.output.peaks, {k: p for k, p in found.items() if k.sample not in faults})
    problems = [{"sample": sample, "message": fault} for sample, fault in faults.items()]
    write_json(snakemake.output.problems, problems)
