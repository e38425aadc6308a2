import shutil
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.trace import Key
from peakloom.gcms.saved import load_deconvolution
from peakloom.io import store
from peakloom.io.atomic import atomic, write_json
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    path, _checksum = snakemake.params.saved
    model = load_deconvolution(path)[1]
    store.save(snakemake.output.model, {Key("", ""): model})
    write_json(snakemake.output.estimated, {"": model.estimates})
    with atomic(snakemake.output.method) as scratch:
        shutil.copyfile(path, scratch)
