"""The whole loop: edit in the report, save, rerun, and see the change."""

import json

import pandas as pd
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select, WebDriverWait

from peakloom.cli import main
from tests.report.browser import browser, open_page, wait_for  # noqa: F401
from tests.studies import run
from tests.workflow import small

pytestmark = pytest.mark.slow
TARGETS = ["results/report.html", "results/provenance.json"]
REASON = '<b>one, "both"</b>'


def click(page, name):
    element = page.find_element("id", name)
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


def drag(page, start, end):
    """With the mouse, between two times of the editor's chart."""
    chart = page.find_element("id", "edit-chart")
    left, right = page.execute_script(
        """const [chart, ...times] = arguments;
        chart.scrollIntoView({block: "center"});
        const axis = chart._fullLayout.xaxis;
        const origin = axis._offset - chart.clientWidth / 2;
        return times.map((time) => Math.round(origin + axis.l2p(time)));""",
        *(chart, start, end),
    )
    mouse = ActionChains(page, duration=20).move_to_element_with_offset(chart, left, 0)
    mouse.click_and_hold().move_by_offset(20, 0).move_by_offset(right - left - 20, 0)
    mouse.release().perform()
    wait_for(page, f"Math.abs($('edit-to').valueAsNumber - {end}) < 0.02")


def enter(page, action, field, text):
    Select(page.find_element("id", "edit-action")).select_by_visible_text(action)
    page.find_element("id", field).send_keys(text)
    click(page, "edit-enter")


def save(page, study, key):
    """Follow the page's own instructions."""
    where = {"behavior": "allow", "downloadPath": str(study)}
    page.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    click(page, f"save-{key}")
    file, *setting, command = (
        c.text for c in page.find_elements("css selector", f"#draft-{key} code")
    )
    WebDriverWait(page, 60, poll_frequency=0.1).until(lambda _: (study / file).exists())
    small.configure(study, "\n".join(setting))
    assert command == "peakloom run ."


def test_an_edit_made_in_the_report_changes_the_next_one(copy_of, browser):  # noqa: F811
    study = copy_of("small", small.make)
    before = pd.read_parquet(study / "results/areas.parquet")
    page = open_page(browser, study / TARGETS[0])
    drag(page, 2.8, 3.5)
    assert "F002, F003" in page.find_element("id", "edit-help").text
    enter(page, "merge", "edit-reason", REASON)
    drag(page, 5.3, 5.7)
    enter(page, "remove", "edit-reason", "")
    page.execute_script("chooseFeature(0)")
    click(page, "edit-feature")
    enter(page, "integrate", "edit-reason", "")
    assert "from one foot" in page.find_element("id", "edit-fault").text
    enter(page, "ignore", "edit-reason", "")
    save(page, study, "edits")
    run(study, *TARGETS)

    page = open_page(browser, study / TARGETS[0])
    effects = page.find_element("id", "edit-effects").text
    assert REASON in effects and "is the sum of F002, F003" in effects
    assert "Line 3 of the edits" in page.find_element("id", "attention").text
    assert len(page.execute_script("return study.features.id")) == 3
    edits = json.loads((study / TARGETS[1]).read_text())["edits"]
    assert [(e["reason"], e["matched"]) for e in edits] == [(REASON, True), ("", False), ("", True)]
    after = pd.read_parquet(study / "results/areas.parquet")
    old, new = (t.pivot(index="sample", columns="feature", values="area") for t in (before, after))
    assert new[["F001", "F004"]].equals(old[["F001", "F004"]])
    assert new.iloc[:, 1].equals(old["F002"] + old["F003"])
    tests = pd.read_parquet(study / "results/stats/kruskal.parquet")
    assert tests["p"].isna().tolist() == [True, False, False]

    # The same again with a saved method, a name, one edit fewer and a run excluded.
    assert main(["freeze", str(study)]) == 0
    page.execute_script("chooseFeature(2)")
    click(page, "edit-feature")
    enter(page, "name", "edit-name", "caféine, 1")
    save(page, study, "compounds")
    page.execute_script("findAll('#edit-effects button').at(-1).click()")
    (study / "edits.tsv").unlink()
    save(page, study, "edits")
    sheet = pd.read_csv(file := next(study.rglob("samples.tsv")), sep="\t")
    sheet.loc[0, ["path", "role", "reason"]] = "gone.csv", "exclude", "air in the pump"
    sheet.to_csv(file, sep="\t", index=False)
    run(study, *TARGETS)

    page = open_page(browser, study / TARGETS[0])
    assert "air in the pump" in page.find_element("id", "excluded").text
    assert page.execute_script("return study.features.name")[2] == "caféine, 1"
    last = pd.read_parquet(study / "results/areas.parquet")
    kept = after[after["sample"] != sheet["sample"][0]].reset_index(drop=True)
    assert last[["area", "area_se", "flags"]].equals(kept[["area", "area_se", "flags"]])
    assert not pd.read_parquet(study / "results/features.parquet")["ignored"].any()
    samples = pd.read_parquet(study / "results/samples.parquet").set_index("role")
    assert samples.loc["exclude", "message"] == "air in the pump"
