from pathlib import Path
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io import store
from peakloom.io.section import write_section
from peakloom.io.tables import read_table
from peakloom.ms.explain.gallery import choose_cards, write_gallery, write_sheet
from peakloom.ms.explain.section import ms_section
from peakloom.ms.explain.trace_feature import trace_feature
from peakloom.ms.records import MsRun, Validation
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, settings = snakemake.input, snakemake.params.settings
    folder = Path(snakemake.output.section).parent
    cards = choose_cards(store.stream(given.runs, MsRun))
    write_gallery(snakemake.output.gallery, cards)
    sheet_is_new = write_sheet(folder / "labels.csv", cards)
    traced = trace_feature(
        None,
        given,
        given.runs,
        given.placed,
        snakemake.params.paths,
        settings["noise_threshold"],
        folder / "trace",
    )
    validation = next(iter(store.load(given.validation, Validation).values()), None)
    features, steps = read_table(given.places), read_table(given.steps)
    impact = snakemake.params.electron_impact
    section = ms_section(features, steps, validation, traced, sheet_is_new, settings, impact)
    write_section(snakemake.output.section, section)
