from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.tables.stats import TABLES
from peakloom.io.tables import read_table, read_units, write_result
from peakloom.runtime.job import job
from peakloom.stats.settings import CompareSettings
from peakloom.stats.study import STUDY_COLUMNS, compare_study

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    tables = compare_study(
        read_table(snakemake.input.areas, STUDY_COLUMNS),
        read_table(snakemake.input.features),
        read_table(snakemake.input.curves),
        read_table(snakemake.input.sheet),
        CompareSettings(**snakemake.params.settings),
    )
    units = read_units(snakemake.input.areas)
    for name, path in snakemake.output.items():
        schema = TABLES[name.removeprefix("further_").removeprefix("class_")]
        write_result(path, tables[name], schema, units)
