"""The workflow and `fit_study` go through the same stages."""

from dataclasses import replace

import pandas as pd
import pytest

from peakloom import fit_study, read_traces
from peakloom.runtime.schema import defaults
from peakloom.simulate.demo.traces import write_study
from tests.studies import run
from tests.workflow.small import RECIPE


@pytest.mark.slow
def test_more_runs_than_the_panel_holds_get_the_same_areas(tmp_path):
    study = write_study(tmp_path / "study", replace(RECIPE, per_group=20))
    sheet = pd.read_csv(study / "samples.tsv", sep="\t")
    assert len(sheet) > defaults("fit")["panel"]
    run(study, "results/areas.parquet")

    traces = {row.sample: read_traces(study / row.path)[0] for row in sheet.itertuples()}
    tables = fit_study(traces), pd.read_parquet(study / "results/areas.parquet")

    columns = ["rt", "area", "area_se", "status", "flags"]
    library, workflow = (t.set_index(["sample", "feature"]).sort_index()[columns] for t in tables)
    pd.testing.assert_frame_equal(library, workflow, rtol=1e-9)
