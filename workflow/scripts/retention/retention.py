from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.analyses.retention.analysis import analyse
from peakloom.analyses.retention.figures import draw
from peakloom.analyses.retention.section import section
from peakloom.analyses.retention.settings import RetentionSettings
from peakloom.analyses.retention.shifts import AREA_COLUMNS, one_ion_each, retention_times
from peakloom.core.tables.retention import TABLES
from peakloom.io.section import write_section
from peakloom.io.tables import read_table, text_table, write_result
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    areas = read_table(snakemake.input.areas, AREA_COLUMNS)
    rt = retention_times(one_ion_each(areas, read_table(snakemake.input.features)))
    settings = RetentionSettings(**snakemake.params.settings)
    analysis = analyse(rt, text_table(snakemake.params.rows), settings)
    for path in snakemake.output.tables:
        name = Path(path).stem
        write_result(path, analysis.tables[name], TABLES[name])
    figures = draw(analysis, Path(snakemake.output.figures))
    write_section(snakemake.output.section, section(analysis, figures))
