from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.io import store
from peakloom.job import job
from peakloom.ms.study import plan_study
from peakloom.trace import Key

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    plan = plan_study(snakemake.input.runs, **snakemake.params.settings)
    store.save(snakemake.output.features, plan.features)
    store.save(snakemake.output.placed, plan.placed)
    store.save(snakemake.output.warps, plan.warps)
    store.save(
        snakemake.output.validation, {Key("", ""): plan.validation} if plan.validation else {}
    )
