"""Draw every picture of the manual from simulated traces: python -m docs.pictures [FOLDER]

It follows the tutorial, and photographs the reports with headless Chromium. The studies are kept
in FOLDER if one is named, and used again from there.
"""

import base64
import io
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from PIL import Image
from scipy.stats import norm
from selenium.webdriver.common.by import By

from docs.tutorial_runs import write_runs
from peakloom import Trace
from peakloom.analyses.coelution.plots import plot_clusters
from peakloom.chromatograms.fit.model import learned_shape
from peakloom.chromatograms.in_memory import measure_study
from peakloom.gcms.measure import measure_run
from peakloom.io.plotstyle import PALETTE, new_figure, style
from tests.analyses.coelution.test_clusters import separated
from tests.analyses.coelution.traces import SIGMA, study
from tests.gcms.studies import SETTINGS, learn, make_example, survey, write_example
from tests.report.browser import chromium, open_page
from tests.simulations.peaks import noise, peak
from tests.workflow.test_spectra import make as make_diode_array_study

DOCS = Path(__file__).parent
CENTRES = np.array([3.0, 3.35, 3.7, 8.0])
WINDOW = 1100, 1400  # pixels: the browser's window, and the largest picture


def save(png, name):
    """With a palette, which keeps the file small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail(WINDOW)
    reduced = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(DOCS / "images" / f"{name}.png", optimize=True)


def save_figure(figure, name):
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    save(png.getvalue(), name)


def humped(time, centre):
    """A shape that no EMG fits, as real detectors give."""
    return peak(time, centre, 0.75, 0.07, 0.22) + 0.25 * norm.pdf(time, centre + 0.6, 0.28) * (
        norm.cdf(time, centre, 0.07)
    )


def simulate():
    rng, time = np.random.default_rng(0), np.arange(0, 12, 1 / 300)
    areas = np.vstack([np.full(4, 10.0), rng.uniform(6, 16, (7, 4))])
    traces = {}
    for i, row in enumerate(areas):
        centres = CENTRES + (rng.normal(0, 0.06) if i else 0)
        signal = sum(area * humped(time, centre) for area, centre in zip(row, centres, strict=True))
        signal = signal * (1 + noise(rng, time.size, 0.01)) + noise(rng, time.size, 0.02)
        traces[f"s{i}"] = Trace(time, signal + 0.5)
    return traces


def draw_fit(axes, fit, title):
    time = fit.trace.time
    axes.plot(time, fit.trace.signal, color="0.15", lw=0.8)
    for colour, j in zip(PALETTE, np.flatnonzero(fit.peaks.rt < 4.2), strict=False):
        base = fit.baseline[fit.span(j)]
        name = f"{fit.peaks.area[j]:.1f}"
        axes.fill_between(
            time[fit.span(j)],
            base,
            base + fit.component(j),
            color=colour,
            alpha=0.5,
            lw=0,
            label=name,
        )
    axes.legend(title="Area (true: 10)")
    axes.set(xlim=(2.6, 5.4), xlabel="Time (min)", title=title)


def draw_method():
    traces = simulate()
    located, model, fits = measure_study(traces, "study")
    with style():
        figure = new_figure(9, 2.8)
        panels = figure.subplots(1, 3, sharey=True)
        draw_fit(panels[0], measure_study(traces, "valley")[2]["s0"], "Valley drop")
        draw_fit(panels[1], measure_study(traces, "emg")[2]["s0"], "One EMG a peak")
        draw_fit(panels[2], fits["s0"], "Peakloom")
        panels[0].set_ylabel("Signal")
        save_figure(figure, "three-methods")

        figure = new_figure(9, 2.8)
        raw, aligned, shape = figure.subplots(1, 3)
        for prepared, _, warp in located.values():
            raw.plot(prepared.trace.time, prepared.smooth, lw=0.8)
            aligned.plot(warp.to_study(prepared.trace.time), prepared.smooth, lw=0.8)
        raw.set(xlim=(2.5, 5), xlabel="Time (min)", ylabel="Signal", title="Eight traces")
        aligned.set(xlim=(2.5, 5), xlabel="Study's clock (min)", title="Aligned")
        learned, time = learned_shape(model, 3.4), np.linspace(-0.5, 2, 500)
        true = humped(time, 0)
        shape.plot(time - time[true.argmax()], true, color="0.7", lw=3, label="True")
        shape.plot(learned.time, learned.signal, lw=1, label="Learned")
        shape.set(xlim=(-0.4, 1.6), xlabel="From the apex (min)", title="The learned shape")
        shape.legend()
        save_figure(figure, "learned-shape")


def draw_clusters():
    """Twelve samples hold one compound, and eight another that elutes one sigma later."""
    compounds = [{2 if i < 12 else 2 + SIGMA: 1 + i / 10} for i in range(20)]
    [found] = separated(*study(compounds))
    with TemporaryDirectory() as scratch:
        plot_clusters(found, found.tree, Path(scratch, "clusters"))
        save(Path(scratch, "clusters.png").read_bytes(), "coelution-clusters")


def peakloom(folder, *arguments):
    subprocess.run([sys.executable, "-m", "peakloom", *arguments], cwd=folder, check=True)


def tutorial_block(start):
    """The tutorial's code block that starts so, so that the pictures follow its text."""
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```\w*\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return next(block for block in blocks if block.startswith(start))


def first_run(folder):
    """The tutorial up to the first report."""
    if not folder.exists():
        write_runs(folder / "runs")
        peakloom(folder, "init", "demo", *sorted(map(str, folder.glob("runs/*.csv"))))
        sheet = pd.read_csv(folder / "demo/samples.tsv", sep="\t")
        standard = sheet["sample"].str.startswith("std")
        sheet["group"] = sheet["sample"].str[:-2].str.replace("_", " ").mask(standard, "")
        sheet["role"] = np.where(standard, "standard", "")
        sheet.to_csv(folder / "demo/samples.tsv", sep="\t", index=False)
    peakloom(folder, "run", "demo", "--cores", "1")
    return folder / "demo/results/report.html"


def calibrated_run(first, folder):
    """The rest of the tutorial, on a copy."""
    if not folder.exists():
        shutil.copytree(first, folder)
    files = {
        "compounds.csv": "compound,",
        "standards.csv": "sample,compound,",
        "config/config.yaml": "samples:",
    }
    for name, start in files.items():
        (folder / "demo" / name).write_text(tutorial_block(start), encoding="utf-8")
    peakloom(folder, "run", "demo", "--cores", "1")
    return folder / "demo/results/report.html"


def open_report(browser, path):
    """Without the menu, which floats over the page."""
    open_page(browser, path)
    browser.execute_script("document.querySelector('nav').style.visibility = 'hidden'")


@contextmanager
def open_camera():
    with chromium() as browser:
        browser.set_window_size(*WINDOW)
        # The photograph has no scroll bar, so the page must be laid out without one.
        browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        yield browser


def photograph(browser, name, top, bottom=None, margin=12):
    """The page from the top of one element to the bottom of another, by CSS selectors."""
    first, last = (browser.find_element(By.CSS_SELECTOR, css).rect for css in (top, bottom or top))
    clip = {
        "x": first["x"] - margin,
        "y": first["y"] - margin,
        "width": first["width"] + 2 * margin,
        "height": last["y"] + last["height"] - first["y"] + 2 * margin,
        "scale": 1,
    }
    options = {"clip": clip, "captureBeyondViewport": True}
    save(base64.b64decode(browser.execute_cdp_cmd("Page.captureScreenshot", options)["data"]), name)


def draw_reports(folder):
    first = first_run(folder / "first")
    calibrated = calibrated_run(folder / "first", folder / "calibrated")
    with open_camera() as browser:
        open_report(browser, first)
        photograph(browser, "report-findings", "header", "#attention")
        open_report(browser, calibrated)
        browser.find_element(By.PARTIAL_LINK_TEXT, "caffeine").click()
        photograph(browser, "report-feature", "#feature-detail")
        photograph(browser, "report-calibration", "#calibration", "#calibration .caption")


def draw_spectra(folder):
    if not folder.exists():
        make_diode_array_study(folder)
    peakloom(folder, "run", ".", "--cores", "1")
    with open_camera() as browser:
        open_report(browser, folder / "results/report.html")
        photograph(browser, "report-spectrum", "#spectrum", margin=0)
        photograph(browser, "report-map", "#map", margin=0)


def draw_example(folder, example, figure, name):
    """One figure of an example study, as the workflow draws it."""
    if not (folder / example).exists():
        peakloom(folder, "simulate", example, "--example", example)
    peakloom(folder, "run", example, "--cores", "1")
    save((folder / example / "results" / figure).read_bytes(), name)


def draw_gcms(folder):
    if not folder.exists():
        write_example(folder)
    peakloom(folder, "run", ".", "--cores", "1")
    with open_camera() as browser:
        open_report(browser, folder / "results/report.html")
        row = pd.read_parquet(folder / "results/features.parquet").compound.eq("minor").argmax()
        browser.execute_script("return chooseFeature(arguments[0])", int(row))
        photograph(browser, "report-gcms", "#feature-detail", "#main-ions", margin=0)


def draw_deconvolution():
    runs = {sample: survey(scans) for sample, scans in make_example().runs.items()}
    run, outline = runs["sample01"]
    fit = measure_run("sample01", run, outline, learn(runs)[0], SETTINGS).fit
    with style():
        figure = new_figure(height=2.6)
        ions, compounds = figure.subplots(1, 2, sharex=True)
        ions.plot(run.time, run.to_matrix() / 1e3, linewidth=0.6)
        ions.set(title="Every ion", xlabel="Time (min)", ylabel="Thousand counts")
        compounds.plot(fit.trace.time, fit.trace.signal / 1e3, "k", label="Total ion current")
        for j, name in ((1, "First compound"), (2, "Second compound")):
            time = fit.trace.time[fit.span(j)]
            compounds.fill_between(time, fit.component(j) / 1e3, alpha=0.5, label=name)
        compounds.set(title="Deconvolved", xlabel="Time (min)", xlim=(1.22, 1.44))
        compounds.locator_params(axis="x", nbins=5)
        compounds.legend()
        save_figure(figure, "gcms-pair")


if __name__ == "__main__":
    draw_method()
    draw_clusters()
    draw_deconvolution()
    with TemporaryDirectory() as scratch:
        studies = Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()
        draw_reports(studies)
        draw_spectra(studies / "spectra")
        draw_example(studies, "assay", "limits/limits.png", "assay-limits")
        draw_example(studies, "fingerprint", "figures/classes.png", "example-fingerprint")
        draw_example(studies, "course", "figures/course.png", "example-course")
        draw_gcms(studies / "gcms")
