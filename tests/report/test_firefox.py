import os

import pytest

from tests.report.firefox import FIREFOX, firefox, wait_until


@pytest.mark.slow
def test_the_page_works_in_firefox(calibrated, tmp_path):
    if not FIREFOX:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Firefox")
    with firefox(tmp_path / "profile") as send:

        def run(script):
            return send(
                "ExecuteScript", script=f"const $ = (id) => document.getElementById(id); {script}"
            )

        def load():
            send("Navigate", url=address)
            failure = "$('loading').textContent.includes('could not') && $('loading').textContent"
            assert (
                wait_until(lambda: run(f"return document.body.dataset.ready || {failure}"))
                == "true"
            )

        address = calibrated.page()[0].as_uri()
        load()
        for chart in ("overlay", "fit", "curve", "whole-fit", "edit-chart"):
            assert run(f"return $('{chart}').querySelectorAll('path.js-line').length"), chart
        assert "=caffeine" in run("return $('peak-table').textContent")

        run("$('edit-from').value = 1.4; $('edit-to').value = 1.6; $('edit-enter').click()")
        send("Navigate", url="about:blank")
        load()
        assert "add1.41.6" in run("return $('draft-edits').textContent")
