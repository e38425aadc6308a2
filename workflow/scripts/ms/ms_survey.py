from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.core.trace import Key
from peakloom.io import store
from peakloom.ms.detect.scatter import Scatter, study_scatter
from peakloom.runtime.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    ppm, paths = snakemake.params.ppm, [path for path, _ in snakemake.params.files]
    scatter = Scatter(ppm) if ppm else study_scatter(paths, **snakemake.params.settings)
    store.save(snakemake.output.scatter, {Key("", ""): scatter} if scatter else {})
