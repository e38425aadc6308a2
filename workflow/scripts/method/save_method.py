from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.fit.summary import Summary, by_channel
from peakloom.chromatograms.method.saved import save_method
from peakloom.chromatograms.method.work_files import assemble_method
from peakloom.io import store
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    summaries = by_channel(store.stream(snakemake.input.summaries, Summary))
    method = assemble_method(snakemake.params.settings, dict(snakemake.input.items()), summaries)
    save_method(snakemake.output.method, method)
