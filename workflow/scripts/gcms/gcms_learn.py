from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.chromatograms.align.plan import AlignSettings
from peakloom.core.trace import Key
from peakloom.gcms.ions import IonRun
from peakloom.gcms.learn import learn_compounds, plan_total
from peakloom.gcms.scans import RunOutline
from peakloom.io import store
from peakloom.io.atomic import write_json
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    archive_of = {key.sample: path for path in given.scans for key in store.keys(path)}

    def load(sample: str) -> IonRun:
        return store.load(archive_of[sample], IonRun, {Key(sample, "")})[Key(sample, "")]

    outlines = ((key.sample, one) for key, one in store.stream(given.outlines, RunOutline))
    settings = AlignSettings(**snakemake.params.align)
    model = learn_compounds(outlines, load, settings, snakemake.params.panel)
    first = Key(min(archive_of), "")
    plan = plan_total(
        first.sample, store.load(given.outlines, RunOutline, {first})[first], settings
    )
    store.save(snakemake.output.model, {Key("", ""): model})
    store.save(snakemake.output.plan, {Key("", ""): plan})
    write_json(snakemake.output.estimated, {"": model.estimates})
