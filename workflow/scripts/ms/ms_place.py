from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io import store
from peakloom.ms.align.saved import WHOLE_STUDY, SpectraMethod
from peakloom.ms.align.study import plan_with
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    method = store.load(snakemake.input.lists, SpectraMethod)[WHOLE_STUDY]
    plan = plan_with(method, snakemake.input.runs)
    store.save(snakemake.output.placed, plan.placed)
    store.save(snakemake.output.warps, plan.warps)
