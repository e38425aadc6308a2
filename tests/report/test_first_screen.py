"""What the page says first, and what it leaves out."""

from dataclasses import replace

import pandas as pd
import pytest

from peakloom import read_traces
from peakloom.chromatograms.collect import _join_notes
from peakloom.core.trace import Key
from peakloom.io.plotstyle import new_figure, save
from peakloom.io.section import Exhibit, Section, write_section
from peakloom.io.store import save as save_archive
from peakloom.io.tables import read_table, read_units, write_table
from peakloom.report.findings import findings
from tests.report.browser import find, open_page, texts
from tests.report.made import make, make_calibrated, sheet_of

SCREEN = 768  # pixels: the height of a small laptop's window


def change(made, name, how):
    path = made.files[name]
    write_table(path, how(read_table(path)), read_units(path))


def write_answer(made, name, sentence):
    save(new_figure(5, 3), made.folder / name / "chart")
    section = Section(name.title(), (sentence,), figures=(Exhibit("chart.png", name),))
    write_section(path := made.folder / name / "section.json", section)
    return path


def test_the_verdict_leads_and_else_the_course(browser, calibrated):
    course = write_answer(calibrated, "course", "The slope is 2 mM per hour.")
    limits = write_answer(calibrated, "limits", "PASS: all is within its limits.")
    assert calibrated.account([course]).findings[0].startswith("The slope")
    path, summary = calibrated.page([course, limits])
    page = open_page(browser, path)
    assert (
        texts(page, "#found li")[0] == summary["findings"][0] == "PASS: all is within its limits."
    )
    figure = find(page, "#answer-figure img")
    assert figure.get_attribute("alt") == "limits"
    assert figure.rect["y"] + figure.rect["height"] < SCREEN
    tops = [find(page, part).rect["y"] for part in ("#section-course", "#amounts", "#measuring")]
    assert tops == sorted(tops)


@pytest.fixture(scope="module")
def assay(tmp_path_factory):
    """A sound assay with an internal standard, which the blanks hold too, and one QC run.

    The third peak, which is flagged, has no name. The second is calibrated, and edited in one run.
    """
    folder = tmp_path_factory.mktemp("assay")
    make_calibrated(folder)
    with (folder / "compounds.csv").open("a") as table:
        table.write("phosphate,1,0.05\n")
    rows = [{"sample": f"s{x}", "group": "", "role": "standard", "scale": x} for x in (1, 2, 4, 8)]
    rows += [{"sample": f"u{k}", "group": "tea", "scale": 2 + k / 10} for k in range(13)]
    rows += [{"sample": "pool", "group": "", "role": "qc", "scale": 3}]
    tables = {name: str(folder / f"{name}.csv") for name in ("compounds", "standards")}
    made = make(folder, rows, **tables)

    def mark(features):
        is_added = features["compound"].eq("phosphate").fillna(False).astype(bool)
        return features.assign(internal_standard=is_added, background=is_added)

    def edit(areas):
        is_edited = areas["sample"].eq("u1") & areas["feature"].eq("F002")
        return areas.assign(flags=areas["flags"].mask(is_edited, "edited"))

    change(made, "features", mark)
    change(made, "areas", edit)
    return made.page()


@pytest.fixture
def assay_page(browser, assay):
    if browser.current_url != assay[0].as_uri():
        open_page(browser, assay[0])
    return browser


def test_amounts_lead_an_assay_with_their_peaks_flags(assay_page):
    assert texts(assay_page, "#found li") == [
        "The 13 samples hold 2.00 to 3.20 mM of =caffeine. 1 is flagged edited."
    ]
    assert find(assay_page, "#amounts tbody").rect["y"] < SCREEN
    for table in ("#amounts", "#curve-amounts"):
        [row] = [text for text in texts(assay_page, f"{table} tbody tr") if "edited" in text]
        assert row.startswith("u1tea")
    assert "=caffeine" in find(assay_page, "#feature-title").text


def test_a_sound_assay_needs_no_attention(assay_page, assay):
    assert assay[1]["attention"] == []
    assert not texts(assay_page, ".teaser, #attention h2")
    assert texts(assay_page, "#remarks dt") == ["Unresolved", "Edited"]
    assert not find(assay_page, "#remarks dl").is_displayed()


def test_an_assay_leaves_out_what_has_nothing_to_show(assay_page):
    assert not texts(assay_page, "#patterns, #sequence-qc, .chart.empty")
    said = find(assay_page, "main").text.lower()
    assert not [text for text in ("one group", "carry-over", "background") if text in said]


def test_every_calibrated_compound_has_its_sentence(calibrated):
    results = calibrated.results
    areas = results.areas
    areas.loc[areas["feature"].eq("F001") & areas["role"].eq("standard"), "amount"] = 1.0
    areas.loc[areas["feature"].eq("F001") & areas["role"].eq("sample"), "status"] = "not_detected"
    said = findings(results, calibrated.views, 0.05)
    assert said[0].startswith("The 2 samples hold 2.50 to 12.0 mM of =caffeine. 1 is flagged above")
    assert said[1] == "No sample has a peak of F001."


def test_a_tall_peak_that_is_left_out_keeps_its_label_off_the_legend(browser, tmp_path):
    rows = [row | {"scale": 1} for row in sheet_of(A=2)]
    made = make(tmp_path, rows, sizes=[9, 1.25, 1, 0.5])
    change(made, "features", lambda table: table.assign(ignored=[True, True, False, False]))
    page = open_page(browser, made.page()[0])
    assert {text[:4] for text in texts(page, "#overlay .annotation-text")} == {"F003", "F004"}


def test_a_samples_warning_names_its_channel():
    notes = {"210": ["it has a gap"], "254": ["it has a gap", "it is clipped"], "280": []}
    assert _join_notes(notes) == (
        "in channels '210', '254', it has a gap; in channel '254', it is clipped"
    )
    assert _join_notes({"254": notes["210"]}) == "it has a gap"


def test_several_channels_open_on_the_one_with_the_peaks_and_name_their_files(browser, tmp_path):
    made = make(tmp_path, sheet_of(A=2), peaks=4, channels=("210", "254"))
    for key, fit in made.fits.items():
        table = pd.DataFrame({"time": fit.trace.time, key.channel: fit.trace.signal})
        table.to_csv(tmp_path / f"{key.sample}_{key.channel}.csv", index=False)
    for sample in made.order:
        for trace in read_traces([tmp_path / f"{sample}_{nm}.csv" for nm in (210, 254)]):
            key = Key(sample, trace.channel)
            made.fits[key] = replace(made.fits[key], trace=trace)
    save_archive(made.traces[0], made.fits)
    path, summary = made.page()
    assert "F007 (channel 254)" in summary["attention"][0]
    page = open_page(browser, path)
    for menu in ("overlay", "sample", "edit"):
        assert texts(page, f"#{menu}-channel :checked") == ["254"]
    assert "254" in find(page, "#feature-title").text
    assert "file A1_254.csv" in find(page, "#injection-facts").text
    page.execute_script("$('sample-channel').selectedIndex = 0; return inspectSample(0)")
    assert "file A1_210.csv" in find(page, "#injection-facts").text
