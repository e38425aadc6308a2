"""The page, in headless Chromium."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

from peakloom.core.trace import Key
from peakloom.io.plotstyle import new_figure, save
from peakloom.io.section import Exhibit, Section, write_section
from peakloom.io.tables import write_table
from peakloom.report.attachments import as_text
from peakloom.report.codec import Quantised, pack
from peakloom.version import __version__
from tests.report.browser import click, downloaded, find, open_page, texts, wait_for
from tests.report.made import AWKWARD, NOISE, SIGMA, make, sheet_of

OPTIONAL_CHARTS = {"spectrum", "map", "edit-chart", "pca", "volcano"}


def curve(page, chart, condition):
    script = f"const t = $('{chart}').data.find((t) => {condition}); return [t.x, t.y]"
    return np.array(page.execute_script(script), float)


@pytest.fixture(scope="module")
def trial_page(trial):
    folder = trial.folder / "shape"
    save(new_figure(2, 1), folder / "tails")
    write_table(folder / "tails.parquet", pd.DataFrame({"tail": np.arange(250.0)}), {"tail": "min"})
    section = Section(
        "Peak <shape>",
        summary=("Most peaks tail.",),
        attention=("F002 hides a second compound. Run `clusters`, or `<i>`.",),
        figures=(Exhibit("tails.png", "The tails"),),
        tables=(Exhibit("tails.parquet", "All tails"),),
        methods="Tails were measured.",
    )
    write_section(folder / "section.json", section)
    return trial.page([folder / "section.json"])[0]


@pytest.fixture
def page(browser, trial_page):
    """The trial's page. Loading is slow, so tests share it, and each sets what it depends on."""
    if browser.current_url != trial_page.as_uri():
        open_page(browser, trial_page)
    return browser


def test_it_reads_in_the_order_a_chemist_asks(page):
    parts = page.execute_script(
        "return [...document.querySelectorAll('aside, section')].map((e) => e.id)"
    )
    assert parts[:5] == ["skipped", "found", "traces", "leading", "attention"]
    assert "lost: lost.txt: it is cut short." in find(page, "#skipped").text
    assert "2 of 6 features differ between A, B and C" in find(page, "#found").text
    assert {text[:4] for text in texts(page, "#differences a")} == {"F001", "F006"}
    assert not texts(page, "#omitted, .chart.empty")
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_first_screen_has_labelled_peaks_beside_the_findings(page):
    traces, found = (find(page, selector).rect for selector in ("#overlay", "#found ul"))
    assert found["x"] + found["width"] <= traces["x"]
    assert max(part["y"] + part["height"] for part in (traces, found)) < 768
    assert re.fullmatch(rf"Report of 20\d\d-.* Peakloom {__version__}", find(page, "#made").text)
    assert {"F001  1.00", "F004  1.75"} < set(texts(page, "#overlay .annotation-text"))
    assert re.search(r"> \d+0, not detected in A", find(page, "#differences").text)


def test_an_optional_section_is_shown_and_its_notes_link_to_features(page):
    assert "Peak <shape>" in texts(page, "#attention dt")
    assert texts(page, "#attention code") == ["clusters"]
    assert "Run clusters, or `<i>`." in find(page, "#attention").text
    assert page.execute_script("return document.querySelector('#section-shape img').naturalWidth")
    assert "the first 200 of 250 rows" in find(page, "#section-shape summary").text
    assert texts(page, "#table-shape-0 th") == ["Tail (min)"]
    assert "Tails were measured." in find(page, "#methods").text
    click(page, find(page, "#attention").find_element(By.LINK_TEXT, "F002"))
    wait_for(page, "$('feature-title').textContent.startsWith('F002')")


def test_the_feature_table_sorts_and_searches(page):
    first = "#feature-table tbody td:first-child"
    heading = page.find_element(By.XPATH, "//*[@id='feature-table']//button[.='RT (min)']")
    click(page, heading)
    assert texts(page, first) == [f"F00{k}" for k in range(1, 7)]
    click(page, heading)
    assert texts(page, first) == [f"F00{k}" for k in range(6, 0, -1)]
    search = find(page, "#feature-table input")
    search.send_keys("UNRESOLVED")
    assert texts(page, first) == ["F003"]
    search.send_keys("\b" * 10)
    assert len(texts(page, first)) == 6
    for typed in ("1.8", "1,8"):
        search.send_keys(typed)
        assert "F004" in texts(page, first)  # at 1.75 min
        assert "F002" not in texts(page, first)
        search.send_keys("\b" * 3)


@pytest.mark.parametrize("typed", ["1.8 min", "1.75min", "1.77", "1,770 min"])
def test_a_search_finds_a_peak_by_its_time(page, typed):
    search = find(page, "#feature-table input")
    search.send_keys(typed)
    found = texts(page, "#feature-table tbody td:first-child")
    search.send_keys("\b" * len(typed))
    assert found[0] == "F004" and ("min" not in typed or len(found) == 1)


def test_back_returns_to_the_previous_feature(page):
    page.execute_script("return chooseFeature(0)")
    for row in (2, 4):
        click(page, find(page, f"#feature-table tr[data-row='{row}']"))
    for step, name in (("back", "F003"), ("back", "F001"), ("forward", "F003")):
        page.execute_script(f"history.{step}()")
        wait_for(page, f"$('feature-title').textContent.startsWith('{name}')")


@pytest.mark.parametrize(("chart", "detail"), [("fit", "B2"), ("groups", "Kruskal-Wallis")])
def test_a_saved_chart_says_what_it_shows(page, tmp_path, chart, detail):
    page.execute_script("return chooseFeature(3, 7)")
    file = downloaded(page, tmp_path / "saved", find(page, f"#{chart} [data-title='Save as SVG']"))
    title = next(e for e in ElementTree.parse(file).iter() if e.get("class") == "gtitle")
    for said in (file.name, " ".join(title.itertext())):
        assert all(part in said for part in ("F004", "1.75", detail)), said
    assert file.suffix == ".svg"


def test_no_column_is_cut_off(page):
    script = """const box = $("section-shape").appendChild(element("div"));
        const numbers = indices(10).map((k) => ({title: `Figure ${k}`, values: [1.234e-7]}));
        const words = ["a rather long name of a sample", "poor fit, below LOQ, above range"];
        showTable(box, [...numbers, ...words.map((text) => ({title: "Text", values: [text]}))]);
        const cut = findAll(".scroller").filter((one) => one.scrollWidth > one.clientWidth);
        const squeezed = box.querySelector(".tight") !== null;
        box.remove();
        return [cut.map((one) => one.parentElement.id), squeezed]"""
    assert page.execute_script(script) == [[], True]


def test_the_grid_shows_a_feature_in_every_sample_and_the_worst_first(page, trial):
    page.execute_script("return chooseFeature(1)")
    assert texts(page, "#grid b") == trial.order[:-1]
    assert len(texts(page, "#grid .own")) == len(texts(page, "#grid .residual")) == 18
    Select(find(page, "#grid-order")).select_by_visible_text("worst first")
    wait_for(page, "$('grid').firstChild.title == 'C6'")
    page.execute_script("return chooseFeature(5)")
    assert texts(page, "#grid b")[0] == "C6"  # before the runs that lack this peak
    page.execute_script("$('grid').children[0].click()")
    wait_for(page, "$('fit-facts').textContent.includes('misfit')")
    assert Select(find(page, "#fit-sample")).first_selected_option.text == "C6"


def test_each_injection_has_its_peak_table_on_screen_and_on_paper(page, trial):
    page.execute_script("return inspectSample(7)")
    heads = texts(page, "#peak-table th")
    cells = np.reshape(texts(page, "#peak-table td"), (-1, len(heads)))
    table, peaks = pd.DataFrame(cells, columns=heads), trial.fits[Key("B2", "")].peaks
    expected = {
        "RT (min)": peaks.rt,
        "Area (mAU·min)": peaks.area,
        "Area %": 100 * peaks.area / peaks.area.sum(),
        "Height (mAU)": 10 * peaks.area,
        "Plates": (peaks.rt / SIGMA) ** 2,
        "Tailing": np.ones(6),
    }
    for title, values in expected.items():
        assert table[title].to_numpy(float) == pytest.approx(values, rel=0.005), title
    assert table["Resolution"][1:].to_numpy(float) == pytest.approx(0.25 / 4 / SIGMA, rel=0.005)
    assert table["Remarks"].tolist() == ["", "", "unresolved", "", "", ""]

    page.execute_script("return layOutInjections([7, 0])")
    paper = base64.b64decode(page.execute_cdp_cmd("Page.printToPDF", {})["data"])
    assert len(re.findall(rb"/Type /Page\b", paper)) == 2
    assert not texts(page, "#printout article")  # the next print is of the whole report again


def test_a_chosen_feature_shows_its_groups_and_its_fit_in_any_sample(page, trial):
    click(page, find(page, "#feature-table tr[data-row='3']"))
    areas = trial.results.areas.query("feature == 'F004'").set_index("sample")["area"]
    for sample in ("A4", "C6"):
        Select(find(page, "#fit-sample")).select_by_visible_text(sample)
        shown = f"Area {areas[sample]:.3f}"
        wait_for(page, f"$('fit-facts').textContent.startsWith('{shown}')")
        fit = trial.fits[Key(sample, "")]
        wait_for(
            page,
            f"Math.abs(($('fit').range[0] + $('fit').range[1]) / 2 - {fit.peaks.rt[3]}) < 1e-3",
        )
        for condition, truth in (
            ("t.name == 'Signal'", fit.trace.signal),
            ("t.name == 'Fit'", fit.trace.signal - fit.misfit()),
            ("t.yaxis == 'y2'", fit.misfit()),
        ):
            x, y = curve(page, "fit", condition)
            nearest = np.rint(x / fit.trace.step).astype(int)
            assert np.abs(y - truth[nearest]).max() < NOISE / 2
        # The highlighted outline encloses the feature's area.
        x, y = curve(page, "fit", "t.name == 'Chosen'")[:, :-1]
        assert np.trapezoid(np.r_[y, y[0]], np.r_[x, x[0]]) == pytest.approx(areas[sample], 0.01)
    dots = page.execute_script(
        "return $('groups').data.filter((t) => t.customdata).map((t) => t.y)"
    )
    assert np.array(dots) == pytest.approx(areas.to_numpy().reshape(3, 6), rel=1e-5)


def test_the_overlay_aligns_and_zooms(page, trial):
    def outliers_apex():
        x, y = curve(page, "overlay", "t.text?.startsWith?.('A4')")
        return x[y.argmax()]

    fit = trial.fits[Key("A4", "")]
    own = fit.peaks.rt[fit.peaks.height.argmax()]
    assert outliers_apex() == pytest.approx(own - 0.3, abs=0.01)
    Select(find(page, "#overlay-clock")).select_by_visible_text("before alignment")
    wait_for(page, "$('overlay').layout.xaxis.title.text.startsWith('Retention')")
    assert outliers_apex() == pytest.approx(own, abs=0.01)

    click(page, find(page, "#overlay .legendtoggle"))
    hidden = "$('overlay').data.filter((t) => t.visible == 'legendonly').length == 7"
    wait_for(page, hidden)
    area = find(page, "#overlay .nsewdrag")
    ActionChains(page).click_and_hold(area).move_by_offset(40, 0).move_by_offset(
        40, 0
    ).release().perform()
    wait_for(page, "$('overlay').range[1] - $('overlay').range[0] < 0.6")
    wait_for(page, hidden)
    click(page, find(page, "#overlay [data-title='Autoscale']"))
    wait_for(page, "$('overlay').range[1] - $('overlay').range[0] > 3")
    click(page, find(page, "#overlay-split"))
    wait_for(page, "$('overlay').layout.yaxis3")


def test_labels_keep_clear_of_the_legend_with_a_row_for_each_group(page):
    script = """$("overlay-split").checked = true;
        $("overlay-clock").selectedIndex = 0;
        const edges = (css) => findAll(`#overlay ${css}`).map((e) => e.getBoundingClientRect());
        return showOverlay().then(() => [edges(".legend")[0].bottom, edges(".annotation-text")])"""
    legend, labels = page.execute_script(script)
    assert len(labels) == 6 and min(label["top"] for label in labels) > legend


def test_each_warp_is_drawn_and_the_outlier_marked(page):
    usual = curve(page, "warps", "t.name == 'Samples'")[1]
    assert np.isnan(usual).sum() == 17
    assert curve(page, "warps", "t.name == 'Outliers'")[1, :-1] == pytest.approx(0.3, abs=1e-3)
    assert texts(page, "#warps .annotation") == ["A4"]


def test_another_comparison_regroups_the_charts(page):
    choice = Select(find(page, "#comparison"))
    choice.select_by_visible_text("group within batch (x): Linear model")
    wait_for(page, "$('volcano-caption').textContent.includes('linear model')")
    assert page.execute_script("return $('groups').data.map((t) => t.y.length)") == [3, 3, 3]
    choice.select_by_index(0)
    wait_for(page, "$('volcano-caption').textContent.includes('ranks')")


@settings(max_examples=25)
@given(
    values=arrays(float, st.integers(0, 40), elements=st.floats(-1e12, 1e12)),
    step=st.floats(0, 10),
    order=st.integers(0, 2),
)
def test_parcels_survive_the_trip_to_the_page(browser, trial_page, values, step, order):
    if browser.current_url != trial_page.as_uri():
        open_page(browser, trial_page)
    tree = {"b": [Quantised(values, step, order), "é", np.nan], "a": np.r_[values, 3e-200, np.nan]}
    script = "return unpack(arguments[0]).then((t) => [[...t.b[0]], t.b.slice(1), [...t.a]])"
    stepped, others, floats = browser.execute_script(script, as_text(pack(tree)))
    allowed = max(step, np.ptp(values) / 2**26 if values.size else 0) / 2
    assert stepped == pytest.approx(values, abs=allowed + 1e-3)
    assert others == ["é", None]
    assert floats[:-1] == pytest.approx([*values, 3e-200], rel=5e-7, abs=1e-300)
    assert floats[-1] is None


def test_names_stay_text(browser, awkward):
    page = open_page(browser, awkward.page()[0])
    assert sorted(texts(page, "#sample-table tbody td:first-child")) == sorted(AWKWARD)
    assert sorted(texts(page, "#heat .ytick text")) == sorted(AWKWARD)
    assert texts(page, "#overlay .legendtext") == ["<i>$a_$", "_=b"]
    assert "<i>$a_$" in find(page, "header").text
    Select(find(page, "#overlay-channel")).select_by_visible_text("<280>")
    wait_for(page, "$('overlay').data.at(-1).customdata.join() == '3,4,5'")


def test_amounts_lead_a_calibrated_study(browser, calibrated):
    page = open_page(browser, calibrated.page()[0])
    rows = [" ".join(text.split()) for text in texts(page, "#amounts tbody tr")]
    assert float(rows[0].split()[2]) == pytest.approx(2.5, rel=0.01)
    assert "above range" in rows[1]
    assert curve(page, "curve", "t.mode == 'markers'")[0].tolist() == [1, 2, 4, 8]
    assert len(texts(page, "#curve-amounts tbody tr")) == 3
    assert re.fullmatch(r"y = [\d.]+ x . [\d.]+, R² = [\d.]+", find(page, "#curve-equation").text)
    page.execute_script("return inspectSample(5)")
    assert {"mM", "above range"} < set(texts(page, "#peak-table td"))


@pytest.mark.slow
def test_a_sparse_study_gives_a_page_that_says_why(browser, sparse):
    page = open_page(browser, sparse.page()[0])
    said = find(page, "main").text
    assert not {"NaN", "nan", "undefined", "None", "null"} & set(said.split())
    charts = page.find_elements(By.CSS_SELECTOR, ".chart")
    shown = {chart.get_attribute("id"): chart for chart in charts if chart.is_displayed()}
    hidden = {chart.get_attribute("id") for chart in charts} - set(shown)
    assert {name for name in hidden if "sequence" not in name} <= OPTIONAL_CHARTS
    for chart in shown.values():
        assert chart.text if "empty" in chart.get_attribute("class") else chart.get_property("data")
    assert ("No peak was found" in said) == sparse.results.features.empty


@pytest.mark.slow
def test_a_large_study_keeps_to_its_size_and_says_what_it_left_out(browser, tmp_path):
    made = make(tmp_path, sheet_of(A=12, B=12), peaks=30)
    whole = made.page()[0].stat().st_size
    made.config["report"]["size_mb"] = limit = (whole - 20_000) / 1e6
    path, _ = made.page()
    assert path.stat().st_size <= limit * 1e6
    page = open_page(browser, path)
    held = page.execute_script("return study.traces.filter(isHeld).map((t) => t.sample)")
    assert f"{len(held)} of 24 traces are included" in find(page, "#omitted").text
    assert abs(2 * sum(sample < 12 for sample in held) - len(held)) <= 1
    absent = min(set(range(24)) - set(held))
    Select(find(page, "#fit-sample")).select_by_value(str(absent))
    wait_for(page, "$('fit').textContent.includes('left out')")
    Select(find(page, "#fit-sample")).select_by_value(str(held[0]))
    wait_for(page, "$('fit').data?.length")


def test_mass_spectra_show_their_masses_and_ion_traces(browser, tmp_path):
    made = make(tmp_path, sheet_of(A=2, B=2), peaks=400, ms=True)
    ions = pd.DataFrame({"sample": ["A1", "B1"], "feature": "F400"})
    ions = ions.assign(time=[[1.0, 2, 3], [1.5, 2.5]], signal=[[0.0, 80, 0], [5.0, 7]])
    ions.to_parquet(tmp_path / "ions.parquet")
    page = open_page(browser, made.page(ions=[tmp_path / "ions.parquet"])[0])
    assert "for 1 of 400 features" in find(page, "#omitted").text
    find(page, "#feature-table input").send_keys("247.753")
    assert texts(page, "#feature-table tbody td:first-child") == ["F400"]
    click(page, find(page, "#feature-table tbody tr"))
    Select(find(page, "#fit-sample")).select_by_visible_text("B1")
    wait_for(page, "$('fit').data?.some((t) => t.name == 'B1')")
    assert curve(page, "fit", "t.name == 'B1'") == pytest.approx(
        np.array([[1.5, 2.5], [5, 7]]), 0.01
    )
