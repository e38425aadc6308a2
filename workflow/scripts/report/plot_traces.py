from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.report.results import read_results
from peakloom.report.trace_figures import write_trace_figures
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    results = read_results(dict(given.items()), snakemake.params.order)
    folder = Path(snakemake.output[0]).parent
    write_trace_figures(results, snakemake.params.settings["by"], given.traces, given.warps, folder)
