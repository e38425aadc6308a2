from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io.store import save
from peakloom.report.batch import pack_traces
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    sketches, figures = pack_traces(snakemake.input.traces, snakemake.input.warps)
    save(snakemake.output.sketches, sketches)
    save(snakemake.output.suitability, figures)
