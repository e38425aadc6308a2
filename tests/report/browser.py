"""Headless Chromium, for tests and benchmarks."""

import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
DRIVER = shutil.which("chromedriver")
FLAGS = [
    "--headless",
    "--window-size=1300,1000",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The page has no globals of its own. This gives tests all that its modules export.
EXPOSE = """Promise.all(
    Object.keys(JSON.parse(document.querySelector("[type=importmap]").textContent).imports)
        .map((name) => import(name))
).then((modules) => void Object.assign(window, ...modules))"""


@contextmanager
def chromium():
    """The browser and driver on PATH. Naming both keeps Selenium from downloading any."""
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        browser.set_script_timeout(120)
        yield browser


def errors(browser):
    """What the page has logged as an error since the last call, refused requests among them."""
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def wait_for(browser, expression):
    """Wait until a JavaScript expression is true, and fail at once on any error in the page."""

    def done(_):
        value = browser.execute_script(f"return {expression}")
        assert not (found := errors(browser)), found
        return value

    return WebDriverWait(browser, 120, poll_frequency=0.1).until(done, expression)


def open_page(browser, path):
    """Load a report from its file, and wait until every chart is drawn. Exports become global."""
    errors(browser)
    browser.get(path.resolve().as_uri())
    wait_for(browser, "document.body.dataset.ready")
    browser.execute_script(f"return {EXPOSE}")
    return browser


def find(page, selector):
    return page.find_element("css selector", selector)


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
    return page.execute_script(script, selector)


def click(page, element):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


def downloaded(page, folder, button):
    """Click a button, and give the one file that it saves into a new folder."""
    folder.mkdir()
    where = {"behavior": "allow", "downloadPath": str(folder)}
    page.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    click(page, button)

    def done(_):
        files = [file for file in folder.glob("[!.]*") if file.suffix != ".crdownload"]
        return files and files[0].stat().st_size and files[0]

    return WebDriverWait(page, 60, poll_frequency=0.1).until(done)


@pytest.fixture(scope="module")
def browser():
    if not (CHROMIUM and DRIVER):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    with chromium() as running:
        yield running
