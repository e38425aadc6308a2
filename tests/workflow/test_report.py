"""The report's rules, on finished studies."""

import zipfile

import pandas as pd
import pytest

from tests.report.browser import browser, open_page  # noqa: F401
from tests.studies import run
from tests.workflow.small import make, planned


@pytest.mark.parametrize("name", ["demo", pytest.param("fly", marks=pytest.mark.slow)])
def test_the_page_draws_every_chart_of_a_whole_study(browser, finished, name):  # noqa: F811
    results = finished(name) / "results"
    page = open_page(browser, results / "report.html")
    charts = "[...document.querySelectorAll('.chart')]"
    names = f"return {charts}.filter((c) => !c.data).map((c) => [c.id, c.innerText])"
    undrawn = dict(page.execute_script(names))
    # Only a diode-array study has these two.
    assert [undrawn.pop(name) for name in ("spectrum", "map")] == ["", ""]
    assert not undrawn

    # The component that the page highlights has the area that the table gives.
    areas = pd.read_parquet(results / "areas.parquet")
    row = areas.loc[areas["area"].idxmax()]
    script = """
        const [feature, sample] = [study.features.id.indexOf(arguments[0]), study.samples.name.indexOf(arguments[1])];
        return readTrace(traceOf(sample, "")).then((trace) => {
          const { start, values } = componentsOf(trace)[measurement(feature, sample).component];
          return values.reduce((sum, value, i) => sum + (i ? value * (trace.time[start + i] - trace.time[start + i - 1]) : 0), 0);
        })"""  # noqa: E501
    drawn = page.execute_script(script, row["feature"], row["sample"])
    assert drawn == pytest.approx(row["area"], rel=0.02)
    wide = pd.read_csv(results / "wide/area.csv", index_col="sample")
    assert wide.loc[row["sample"]].filter(like=row["feature"]).item() == pytest.approx(row["area"])
    figures = {path.stem for path in results.glob("figures/*.png")}
    assert len(figures) >= 7
    assert figures == {path.stem for path in results.glob("figures/*.svg")}


def test_snakemakes_own_report_holds_the_page_and_the_figures(copy_of):
    study = copy_of("small", make)
    run(study, "--report", study / "report.zip")
    names = {name.rsplit("/", 1)[-1] for name in zipfile.ZipFile(study / "report.zip").namelist()}
    assert {"report.html", "study.xlsx", "fits.png", "volcano.png"} <= names


def test_an_optional_target_refreshes_the_report_alone(copy_of):
    study = copy_of("small", make)
    jobs = planned(study, "shape")
    assert "report" in jobs
    assert not {"fit", "pack_traces", "plot_traces"} & set(jobs)


def test_an_optional_target_leaves_no_stale_export_or_figure(copy_of):
    jobs = planned(copy_of("small", make), "shape", "--config", "normalise=total_area")
    assert {"quantify", "report", "plot_traces"} <= set(jobs)
