"""Small finished studies with known peaks, made without running the workflow.

The fits are the true peaks; the result tables come from them by the real quantify and compare.
"""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from peakloom.chromatograms.align.warp import Warp
from peakloom.core.peaks import Peaks, TraceFit
from peakloom.core.trace import Key, Trace
from peakloom.io.store import save
from peakloom.io.tables import write_table
from peakloom.quantify.results import quantify, result_units
from peakloom.quantify.settings import QuantifySettings
from peakloom.report.account import read_account
from peakloom.report.batch import pack_traces
from peakloom.report.page import Sources, write_page
from peakloom.report.results import read_results
from peakloom.report.suitability import measure_figures
from peakloom.report.views import read_views
from peakloom.runtime.schema import config_schema, with_defaults
from peakloom.stats.settings import CompareSettings
from peakloom.stats.study import compare_study

SIGMA, NOISE, FOLD = 0.04, 0.05, 3
AWKWARD = ["001", "NA", "a b/c", "é", "=1+1", "<b>x</b> &amp;", "$x^$", '"q", %{x}', "</script>"]


@dataclass
class Made:
    folder: Path
    files: dict
    config: dict
    fits: dict
    traces: list
    warps: list
    order: list
    suitability: list

    @property
    def results(self):
        return read_results(self.files)

    @property
    def views(self):
        return read_views(self.files, self.results, self.config["compare"]["alpha"])

    def account(self, sections=()):
        results = read_results(self.files, self.order, self.suitability)
        return read_account(self.files, results, self.config["compare"]["alpha"], sections)

    def page(self, sections=(), ions=()):
        """Write report.html, and return its path and summary."""
        save(packed := self.folder / "sketches.zip", pack_traces(self.traces, self.warps)[0])
        path = self.folder / "report.html"
        account = self.account(sections)
        write_page(path, account, Sources(self.files, [packed], ions), self.config, "Trial")
        return path, account.summary()


def sheet_of(**sizes):
    """Rows of a sample sheet, such as A1, A2, B1 for `A=2, B=1`."""
    return [{"sample": f"{g}{i + 1}", "group": g} for g, n in sizes.items() for i in range(n)]


def make(folder, rows, peaks=6, channels=("",), ms=False, sizes=None, **settings):
    """The first peak is `FOLD` times larger outside the first group; the last is absent from it.

    A row may hold `role`, `scale` (of all its areas), `skipped` (a message), `outlier`, and
    `misshapen`, for peak shapes that lie two points late. `sizes` are the peaks' usual areas.
    """
    folder.mkdir(parents=True, exist_ok=True)
    config = with_defaults({"samples": "samples.tsv"} | settings, config_schema())
    rng = np.random.default_rng(1)
    size = rng.uniform(1, 5, peaks) if sizes is None else np.array(sizes)
    peaks = size.size
    rt = 1 + 0.25 * np.arange(peaks)
    fits, warps, areas, samples = {}, {}, [], []
    for row in rows:
        name = row["sample"]
        samples.append(_quality(row))
        for c, channel in enumerate(() if row.get("skipped") else channels):
            area = size * row.get("scale", rng.lognormal(0, 0.08, peaks)) * (c + 1)
            if peaks > 1 and "scale" not in row:
                first = row["group"] == rows[0]["group"]
                area[[0, -1]] *= (1, 0) if first else (FOLD, 1)
            shift = 0.3 if row.get("outlier") else rng.normal(0, 0.03)
            if not ms:
                key = Key(name, channel)
                fits[key] = _fit(rng, rt + shift, area, 2 + 0.25 * peaks, channel)
                if row.get("misshapen"):
                    fits[key] = replace(fits[key], modelled=np.roll(fits[key].total(), 2))
                ends = fits[key].trace.time[[0, -1]]
                warps[key] = Warp(ends, ends - shift, 0.99)
            ids = [f"F{c * peaks + j + 1:03d}" for j in range(peaks)]
            areas.append(_areas(name, channel, ids, rt + shift, area, ms))
    areas = pd.concat(areas, ignore_index=True)
    features = pd.DataFrame(
        {
            "feature": pd.array([f"F{j + 1:03d}" for j in range(peaks * len(channels))], "str"),
            "channel": pd.array(np.repeat(channels, peaks), "str"),
            "rt": np.tile(rt, len(channels)),
            "width": 2.355 * SIGMA,
            "detected_in": len(rows),
            "flags": "",
        }
    )
    if ms:
        features["mz"] = 100.12345 + 0.37 * np.arange(len(features))
    sheet = pd.DataFrame([{"path": "x", "role": "sample"} | row for row in rows])
    staged = ["scale", "skipped", "outlier", "misshapen"]
    sheet = sheet.drop(columns=staged, errors="ignore").fillna("")
    sheet = sheet[["sample", *sheet.columns.drop("sample")]].astype(str)
    sheet = sheet.sort_values("sample", ignore_index=True)
    files = _tables(folder, config, areas, features, pd.DataFrame(samples), sheet)
    save(folder / "fits.zip", fits)
    save(folder / "warps.zip", warps)
    figures = folder / "suitability.zip"
    save(figures, {key: measure_figures(fit) for key, fit in fits.items()})
    stored = [folder / "fits.zip"], [folder / "warps.zip"]
    order = [row["sample"] for row in rows]
    return Made(folder, files, config, fits, *stored, order, [] if ms else [figures])


def _quality(row):
    if row.get("skipped"):
        return {"sample": row["sample"], "status": "skipped", "message": row["skipped"]}
    figures = {"noise": NOISE, "similarity": 0.99, "alignment_outlier": bool(row.get("outlier"))}
    status, message = ("warning", "it is far shifted") if row.get("outlier") else ("ok", "")
    return {"sample": row["sample"], "status": status, "message": message, **figures}


def _fit(rng, rt, area, end, channel):
    time = np.arange(0, end, SIGMA / 5)
    baseline = 2 + 0.3 * time
    first = np.searchsorted(time, rt - 6 * SIGMA)
    height = area / (SIGMA * np.sqrt(2 * np.pi))
    curves = [
        h * np.exp(-0.5 * ((time[i : i + 60] - apex) / SIGMA) ** 2)
        for i, apex, h in zip(first, rt, height, strict=True)
    ]
    signal = baseline + rng.normal(0, NOISE, time.size)
    for i, curve in zip(first, curves, strict=True):
        signal[i : i + curve.size] += curve
    width, seen = np.full(rt.size, 2.355 * SIGMA), area > 0
    found = Peaks(
        rt, height, width, rt - 0.2, rt + 0.2, area, area / 99, seen, seen, first * 0, area * 0
    )
    return TraceFit.of(Trace(time, signal, channel, "mAU"), baseline, found, first, curves)


def _areas(sample, channel, ids, rt, area, ms):
    table = {
        "sample": sample,
        "channel": channel,
        "feature": pd.array(ids, "str"),
        "rt": rt,
        "height": area * 10,
        "width": 2.355 * SIGMA,
        "area": area,
        "area_se": 0.002 + area / 100,
        "area_limit": 0.006,
        "status": pd.array(np.where(area > 0, "detected", "not_detected"), "str"),
        "flags": pd.array(np.where(np.arange(area.size) == 2, "unresolved", ""), "str"),
        "component": -1 if ms else np.arange(area.size),
    }
    return pd.DataFrame(table)


def _tables(folder, config, areas, features, samples, sheet):
    settings = QuantifySettings.from_config(config)
    found = quantify(areas, features, samples, sheet, settings)
    units = result_units({"area": "mAU·min", "height": "mAU", "rt": "min"}, found.curves, settings)
    compare = CompareSettings(**config["compare"])
    tests = compare_study(found.areas, found.features, found.curves, sheet, compare)
    tables = vars(found) | {"sheet": sheet} | tests
    files = {name: folder / f"{name}.parquet" for name in tables}
    files |= {n: folder / f"stats/{n.replace('class_', 'classes/')}.parquet" for n in tests}
    for name, table in tables.items():
        write_table(files[name], table, units)
    files["estimated"] = folder / "estimated.json"
    files["estimated"].write_text(json.dumps({"": {"peak_width": 2.355 * SIGMA}}))
    return files


def make_calibrated(folder):
    """Four standards of the second peak, two unknowns at 2.5 and 12 mM, and a QC sample."""
    folder.mkdir(parents=True, exist_ok=True)
    levels = {"s1": 1, "s2": 2, "s4": 4, "s8": 8}
    (folder / "compounds.csv").write_text("compound,rt,tolerance\n=caffeine,1.25,0.05\n")
    lines = "".join(f"{name},=caffeine,{amount},mM\n" for name, amount in levels.items())
    (folder / "standards.csv").write_text(f"sample,compound,amount,unit\n{lines}")
    rows = [
        {
            "sample": name,
            "group": "std",
            "role": "standard",
            "scale": amount * (1 + (-0.005) ** k / 99),
        }
        for k, (name, amount) in enumerate(levels.items())
    ]
    rows += [{"sample": f"u{x}", "group": "tea", "scale": x} for x in (2.5, 12)]
    rows += [{"sample": "pool", "group": "qc", "role": "qc", "scale": 3}]
    tables = {name: str(folder / f"{name}.csv") for name in ("compounds", "standards")}
    return make(folder, rows, **tables)
