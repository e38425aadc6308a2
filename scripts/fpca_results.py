from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.io import store
from peakloom.io.section import write_section
from peakloom.job import job
from peakloom.separate.context import read_context
from peakloom.separate.fpca import FpcaSettings
from peakloom.separate.fpca_results import write_fpca
from peakloom.separate.profiles import Profiles
from peakloom.separate.purity import Purity
from peakloom.stats.settings import CompareSettings

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, settings = snakemake.input, snakemake.params.settings
    method = dict(settings["method"])
    figures = method.pop("figures")
    section = write_fpca(
        Path(snakemake.output.section).parent,
        (profiles for _, profiles in store.stream(given.profiles, Profiles)),
        store.load(given.purities, Purity),
        read_context(given.sheet, given.features, given.areas),
        FpcaSettings(**method),
        CompareSettings(**settings["compare"]),
        figures,
    )
    write_section(snakemake.output.section, section)
