import shutil
from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.io import store
from peakloom.io.atomic import atomic
from peakloom.ms.align.saved import WHOLE_STUDY, load_spectra_method
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    (path, _checksum), output = snakemake.params.saved, snakemake.output
    method = load_spectra_method(path)
    records = {"lists": method, "scatter": method.scatter, "validation": method.validation}
    for name, record in records.items():
        store.save(output[name], {WHOLE_STUDY: record} if record else {})
    store.save(output.features, method.features)
    with atomic(output.method) as scratch:
        shutil.copyfile(path, scratch)
