from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.job import job
from peakloom.ms.trace_feature import trace_feature

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    trace_feature(
        snakemake.wildcards.feature,
        snakemake.input,
        snakemake.input.runs,
        snakemake.params.paths,
        stem=snakemake.output.png,
        **snakemake.params.settings,
    )
