from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io import store
from peakloom.ms.align.saved import WHOLE_STUDY
from peakloom.ms.align.study import plan_study
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    plan = plan_study(snakemake.input.runs, **snakemake.params.settings)
    store.save(snakemake.output.lists, {WHOLE_STUDY: plan.method})
    store.save(snakemake.output.features, plan.features)
    store.save(snakemake.output.placed, plan.placed)
    store.save(snakemake.output.warps, plan.warps)
    store.save(
        snakemake.output.validation, {WHOLE_STUDY: plan.validation} if plan.validation else {}
    )
