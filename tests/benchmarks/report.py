"""What the report's rules cost on large studies, and how large and quick the page is.

The studies have known peaks and skip the measuring stages. Each step runs in a process of its own.
Given the folders of finished studies, it prints their jobs' recorded costs instead.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from peakloom.runtime.job import job, read_outcome

RULES = ("pack_traces", "report", "plot_traces")
STUDIES = {
    "547 x 80": (547, 80, False),
    "5,470 x 80": (5470, 80, False),
    "mzML, 12 x 30,000": (12, 30_000, True),
}


def build(folder, samples, features, ms):
    from tests.report.made import make, sheet_of

    made = make(folder, sheet_of(A=samples // 2, B=samples - samples // 2), features, ms=ms)
    return vars(replace(made, fits={}))


def step(rule, made):
    """The work of one rule, with the imports that its script pays for."""
    folder, files, packed = made["folder"], made["files"], made["folder"] / "packed.zip"

    def library(name):
        return import_module(f"peakloom.{name}")

    library("runtime.startup")
    with job(folder / f"{rule}.log"):
        if rule == "pack_traces":
            sketches, figures = library("report.batch").pack_traces(made["traces"], made["warps"])
            library("io.store").save(folder / "suitability.zip", figures)
            return library("io.store").save(packed, sketches)
        results = library("report.results").read_results(files, made["order"], made["suitability"])
        if rule == "report":
            page = library("report.page")
            account = library("report.account").read_account(files, results, 0.05)
            figures = library("report.group_figures")
            figures.write_result_figures(account, files, made["config"], folder)
            sources = page.Sources(files, [packed], [])
            page.write_page(folder / "report.html", account, sources, made["config"], "Benchmark")
            library("report.export").export_csv(account, folder)
            return library("report.workbook").export_workbook(account, folder / "study.xlsx")
        write = library("report.trace_figures").write_trace_figures
        return write(results, "group", made["traces"], made["warps"], folder)


def show(name, logs, page):
    print(f"\n{name}")
    for rule in RULES:
        outcomes = [read_outcome(log) for log in logs(rule)]
        cpu, peak = sum(o["cpu_s"] for o in outcomes), max(o["peak_mb"] for o in outcomes)
        print(f"  {rule:<12} {cpu:6.1f} CPU s {peak:6d} MiB")
    print(f"  report.html  {page.stat().st_size / 1e6:6.1f} MB{browsing(page)}")


def browsing(page):
    """The page's own CPU time, which other work on the machine does not change."""
    from tests.report.browser import CHROMIUM, DRIVER, chromium, open_page

    if not (CHROMIUM and DRIVER):
        return ""
    with chromium() as browser:
        browser.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})

        def busy():
            metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
            return next(m["value"] for m in metrics if m["name"] == "ThreadTime")

        open_page(browser, page)
        loaded = busy()
        browser.execute_script("return chooseFeature(1)")
        time.sleep(0.5)
        held = browser.execute_script("return study.traces.filter(isHeld).length")
        return (
            f", {held} traces; {loaded:.1f} CPU s to open, {busy() - loaded:.2f} to show a feature"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", type=Path)
    given = parser.parse_args().studies
    for study in given:
        logs = study / "logs"
        show(
            study.name,
            lambda rule, logs=logs: [*logs.glob(f"{rule}.log"), *logs.glob(f"{rule}/*.log")],
            study / "results/report.html",
        )
    for name, size in {} if given else STUDIES.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
                made = pool.submit(build, folder, *size).result()
                for rule in RULES:
                    pool.submit(step, rule, made).result()
            show(name, lambda rule, folder=folder: [folder / f"{rule}.log"], folder / "report.html")


if __name__ == "__main__":
    main()
