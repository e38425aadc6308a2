from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.warp import Warp
from peakloom.chromatograms.edits.apply import Change, apply_edits
from peakloom.chromatograms.edits.plan import amend
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.fit.measure import FitSettings
from peakloom.chromatograms.fit.summary import Summary, by_channel, summarise_edited
from peakloom.chromatograms.method.saved import load_method
from peakloom.chromatograms.preprocess.prepared import Prepared
from peakloom.core.peaks import Peaks, TraceFit
from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.job import job, progress
from peakloom.runtime.workers import shared_out

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given, method = snakemake.input, load_method(snakemake.input.method)
    amended = amend(method.channels, [Edit(**row) for row in snakemake.params.edits])
    peaks, warps = store.load(given.peaks, Peaks), store.load(given.warps, Warp)
    settings = FitSettings(**method.settings["fit"])

    def edited(
        item: tuple[tuple[Key, Prepared], tuple[Key, TraceFit]],
    ) -> tuple[Key, TraceFit, Summary, list[Change]]:
        (key, trace), (_, fit) = item
        own = method.channels[key.channel], amended[key.channel], settings
        new, made = apply_edits(key.sample, (trace, peaks[key], warps[key]), fit, *own)
        features = method.channels[key.channel].model.features
        return key, new, summarise_edited(key.sample, trace, warps[key], fit, new, features), made

    streams = store.stream(given.traces, Prepared, warps), store.stream(given.fits, TraceFit)
    done = shared_out(edited, zip(*streams, strict=True), snakemake.threads)
    summaries, changes = [], []
    with store.writing(snakemake.output.fits) as add:
        for key, fit, summary, made in progress(done, len(warps), "edit"):
            add(key, fit)
            summaries.append((key, summary))
            changes += [(key.channel, *change) for change in made]
    store.save(snakemake.output.summary, {Key("", c): s for c, s in by_channel(summaries).items()})
    write_json(snakemake.output.changes, changes)
