from typing import TYPE_CHECKING

import peakloom.startup

from peakloom.column.diagnose import ShapeSettings, diagnose
from peakloom.column.learned import LearnedShapes
from peakloom.io import store
from peakloom.io.tables import write_table
from peakloom.job import job, progress
from peakloom.peaks.table import TraceFit
from peakloom.preprocess.prepared import Prepared

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    keys = set(store.keys(given.fits))
    pairs = zip(
        store.stream(given.fits, TraceFit),
        store.stream(given.prepared, Prepared, keys),
        strict=True,
    )
    peaks, models = diagnose(
        progress(((key, fit, one) for (key, fit), (_, one) in pairs), len(keys), "peak shapes"),
        LearnedShapes.read(given.model),
        ShapeSettings(**snakemake.params.settings),
        snakemake.threads,
    )
    write_table(snakemake.output.peaks, peaks)
    write_table(snakemake.output.models, models)
