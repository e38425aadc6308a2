from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.ms.explain.trace_feature import trace_feature
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    trace_feature(
        snakemake.wildcards.feature,
        snakemake.input,
        snakemake.input.runs,
        snakemake.input.placed,
        snakemake.params.paths,
        stem=snakemake.output.png,
        **snakemake.params.settings,
    )
