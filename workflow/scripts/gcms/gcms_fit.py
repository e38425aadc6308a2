from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.trace import Key
from peakloom.gcms.ions import IonRun
from peakloom.gcms.learn import Deconvolution
from peakloom.gcms.measure import MeasuredRun, MeasureSettings, measure_run
from peakloom.gcms.scans import RunOutline
from peakloom.io import store
from peakloom.runtime.job import job, progress
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    output = snakemake.output
    settings = MeasureSettings.from_config(snakemake.params.settings)
    [model] = store.load(given.model, Deconvolution).values()
    keys = store.keys(given.scans)

    def measure(key: Key) -> MeasuredRun:
        run = store.load(given.scans, IonRun, {key})[key]
        outline = store.load(given.outlines, RunOutline, {key})[key]
        return measure_run(key.sample, run, outline, model, settings)

    done = progress(shared_out(measure, keys, snakemake.threads), len(keys), "fit")
    with (
        store.writing(output.fits) as add_fit,
        store.writing(output.warps) as add_warp,
        store.writing(output.summary) as add_summary,
        store.writing(output.ions) as add_ions,
    ):
        for key, measured in zip(keys, done, strict=True):
            add_fit(key, measured.fit)
            add_warp(key, measured.warp)
            add_summary(key, measured.summary)
            add_ions(key, measured.ions)
