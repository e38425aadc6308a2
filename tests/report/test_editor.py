"""The page's editor saves only tables that the run takes, and loses no work."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select

from peakloom.chromatograms.edits.table import ACTIONS, Edit, read_edits
from peakloom.quantify.inputs import read_compounds
from tests.report.browser import click, downloaded, find, open_page, texts, wait_for
from tests.report.made import make, sheet_of


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Peaks at 1, 1.25, 1.5 and 1.75 min. The second is named, and an edit has ignored the last."""
    folder = tmp_path_factory.mktemp("edited")
    (folder / "compounds.csv").write_text("compound,rt,tolerance,class\nlactose,1.26,0.05,sugar\n")
    (folder / "edits.csv").write_text("action,from,to,reason\n\nignore,1.7,1.8,a ghost\n")
    tables = {name: str(folder / f"{name}.csv") for name in ("compounds", "edits")}
    made = make(folder, sheet_of(A=2), peaks=4, **tables)
    effect = {"line": 3, "action": "ignore", "from": 1.7, "to": 1.8, "sample": "", "channel": ""}
    effect |= {"reason": "a ghost", "matched": True, "effect": "Ignored F004."}
    made.files["edits"] = folder / "effects.json"
    made.files["edits"].write_text(json.dumps([effect]))
    return made.page()[0]


@pytest.fixture
def page(browser, report):
    """Loading is slow, so tests share the page, and each starts from the study's own tables."""
    if browser.current_url != report.as_uri():
        open_page(browser, report)
    browser.execute_script("for (const d of Object.values(drafts)) changeDraft(d, d.file.rows)")
    return browser


def fill(page, action, start, end):
    Select(find(page, "#edit-action")).select_by_visible_text(action)
    script = """[$('edit-from').value, $('edit-to').value] = arguments;
        $('edit-to').dispatchEvent(new Event('change'))"""
    page.execute_script(script, start, end)


def enter(page, *row):
    fill(page, *row)
    page.execute_script("$('edit-enter').click()")


def name(page, feature, text):
    """As the reader does it: the button, and then only the keyboard."""
    page.execute_script(f"return chooseFeature({feature}).then(() => $('edit-feature').click())")
    page.switch_to.active_element.send_keys(f"{text}\n")


def double_click(page, selector):
    button = find(page, selector)
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", button)
    ActionChains(page, duration=0).double_click(button).perform()


def saved_edits(page, folder):
    edits = read_edits(downloaded(page, folder / "edits", find(page, "#save-edits")))
    return [(edit.action, edit.start, edit.end, edit.reason) for edit in edits]


def saved_compounds(page, folder):
    return read_compounds(downloaded(page, folder / "names", find(page, "#save-compounds")))


def test_a_double_click_acts_once(page, tmp_path):
    fill(page, "merge", 0.9, 1.3)
    find(page, "#edit-reason").send_keys("one compound")
    double_click(page, "#edit-enter")
    enter(page, "merge", 0.9, 1.3)
    double_click(page, "#draft-edits td button")
    assert saved_edits(page, tmp_path) == [("merge", 0.9, 1.3, "one compound")]


def test_a_new_edit_replaces_the_one_that_it_contradicts(page, tmp_path):
    enter(page, "integrate", 0.8, 1.1)
    enter(page, "integrate", 0.85, 1.12)
    assert "replaces integrate from 0.8 to 1.1 min" in find(page, "#edit-done").text
    enter(page, "remove", 1.6, 1.9)
    assert saved_edits(page, tmp_path) == [("remove", 1.6, 1.9, ""), ("integrate", 0.85, 1.12, "")]


ROWS = st.tuples(
    st.sampled_from(ACTIONS),
    st.integers(0, 4),
    st.integers(1, 3),
    st.sampled_from(["", "A1"]),
    st.sampled_from(["", "254", "280"]),
).map(lambda r: Edit(r[0], r[1], r[1] + r[2], r[3] * (r[0] == "integrate"), r[4]))


@given(edits=st.lists(ROWS, min_size=2, max_size=12))
def test_the_run_takes_any_table_that_the_page_makes(browser, report, edits):
    if browser.current_url != report.as_uri():
        open_page(browser, report)
    columns = ["action", "from", "to", "sample", "channel"]
    rows = [dict(zip(columns, map(str, vars(edit).values()), strict=False)) for edit in edits]
    script = """const draft = drafts.edits;
        draft.rows = [];
        for (const row of arguments[0]) draft.rows = draft.withRow(row);
        return draft.rows"""
    kept = browser.execute_script(script, rows)
    lines = [columns, *([row[column] for column in columns] for row in kept)]
    (path := report.with_name("drawn.csv")).write_text("\n".join(map(",".join, lines)))
    assert len(read_edits(path)) == len(kept) and rows[-1] in kept


def test_an_edit_outside_the_run_is_refused(page):
    for start, end in ((40, 41), (2, 30), (-3, 1)):
        enter(page, "integrate", start, end)
        assert "not within the run" in find(page, "#edit-fault").text
    assert not page.execute_script("return drafts.edits.changed")


def test_a_dragged_integration_meets_its_neighbour(page):
    enter(page, "integrate", 0.8, 1.125)
    page.execute_script("$('edit-chart').emit('plotly_selected', {range: {x: [1.122, 1.4]}})")
    wait_for(page, "$('edit-to').value == '1.4'")
    assert find(page, "#edit-from").get_property("value") == "1.125"


def test_a_corrected_name_replaces_the_mistyped_one(page, tmp_path):
    name(page, 0, "gluocse")
    name(page, 0, "glucose")
    name(page, 1, "maltose")
    found = {compound.name: compound.rt for compound in saved_compounds(page, tmp_path)}
    assert found == {"maltose": 1.26, "glucose": 1}
    assert "sugar" in texts(page, "#draft-compounds td")
    name(page, 2, "glucose")
    assert page.execute_script("return drafts.compounds.rows.map((r) => r.rt)") == ["1.26", "1.5"]


def test_the_last_compound_can_be_deleted(page, tmp_path):
    page.execute_script("$('draft-compounds').open = true")
    click(page, find(page, "#draft-compounds td button"))
    assert saved_compounds(page, tmp_path) == []


def test_an_applied_edit_is_taken_back_where_it_is_listed(page, tmp_path):
    click(page, find(page, "#edit-effects button"))
    assert find(page, "#edit-withdrawn").is_displayed()
    assert saved_edits(page, tmp_path) == []
    click(page, find(page, "#edit-effects button"))
    assert not page.execute_script("return drafts.edits.changed")


def test_unsaved_work_survives_a_reload_and_a_new_run(page, report):
    enter(page, "merge", 0.9, 1.3)
    name(page, 2, "sucrose")
    open_page(page, report)
    assert "merge" in texts(page, "#draft-edits td")
    assert "sucrose" in texts(page, "#draft-compounds td")
    assert find(page, "#unsaved").is_displayed()
    # The next run read another file. Only what was never saved is added to that.
    script = """const file = {...drafts.edits.file, rows: [{action: "add", from: "2", to: "2.1"}]};
        drafts.edits.change(drafts.edits.rows);
        const {address} = drafts.edits;
        const stored = JSON.parse(localStorage.getItem(address));
        localStorage.setItem(address, JSON.stringify({...stored, saved: arguments[0]}));
        return new Draft("edits", file, editsClash).rows.map((row) => row.action)"""
    assert page.execute_script(script, False) == ["add", "merge"]
    assert page.execute_script(script, True) == ["add"]


def test_a_name_that_the_standards_need_cannot_be_lost(browser, calibrated):
    page = open_page(browser, calibrated.page()[0])
    name(page, 1, "theine")
    assert "standards.csv" in find(page, "#edit-fault").text
    page.execute_script("findAll('#draft-compounds td button')[0].click()")
    assert not page.execute_script("return drafts.compounds.changed")
    assert "standards: standards.csv" in texts(page, "#add-standards code")


def with_compounds(page, *rows):
    script = "changeDraft(drafts.compounds, arguments[0])"
    page.execute_script(script, [{"tolerance": "0.05"} | row for row in rows])


def test_a_ladder_cannot_be_put_out_of_order(page, tmp_path):
    rungs = [("C10", "1", "1000"), ("C11", "1.25", "1100")]
    with_compounds(page, *({"compound": c, "rt": rt, "retention_index": i} for c, rt, i in rungs))
    name(page, 2, "C10")
    assert "would elute after" in find(page, "#edit-fault").text
    name(page, 2, "C11")
    assert [row.rt for row in saved_compounds(page, tmp_path)] == [1, 1.5]


def test_a_renamed_transition_takes_its_qualifiers_along(page):
    channel = page.execute_script("return study.features.channel[0]")
    with_compounds(
        page,
        {"compound": "d5", "rt": "1", "channel": channel},
        {"compound": "d5", "rt": "1", "channel": "305>150"},
        {"compound": "drug", "rt": "1", "channel": "300>100", "internal_standard": "d5"},
    )
    page.execute_script("study.isTargeted = true")
    try:
        name(page, 0, "drug")
        assert "another compound" in find(page, "#edit-fault").text
        name(page, 0, "drug-d5")
    finally:
        page.execute_script("study.isTargeted = false")
    rows = page.execute_script("return drafts.compounds.rows")
    assert [row["compound"] for row in rows] == ["drug-d5", "drug-d5", "drug"]
    assert [row["channel"] for row in rows[:2]] == [channel, "305>150"]
    assert rows[2]["internal_standard"] == "drug-d5"
