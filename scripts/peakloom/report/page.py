"""report.html: one file that holds its data, its scripts and Plotly."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape

from peakloom.chromatograms.edits.table import ACTIONS
from peakloom.io.atomic import atomic
from peakloom.io.store import load
from peakloom.paths import RESOURCES
from peakloom.report import attachments
from peakloom.report.account import Account
from peakloom.report.answer import ANSWERING_SECTIONS
from peakloom.report.codec import pack
from peakloom.report.columns import put_samples_first, spell_amount_flags
from peakloom.report.differences import once_each
from peakloom.report.digits import figure
from peakloom.report.editing import editor_tree
from peakloom.report.findings import count, excluded, skipped
from peakloom.report.mass_spectra import mass_spectra_tree
from peakloom.report.methods import estimated_rows, write_methods
from peakloom.report.modules import write_import_map
from peakloom.report.payload import calibration_tree, study_tree
from peakloom.report.results import Files, Results, texts
from peakloom.report.sequence import sequence_tree
from peakloom.report.sketch import Sketch
from peakloom.report.views import View, feature_order
from peakloom.version import __version__

FOLDER = RESOURCES / "report"
SECTIONS_SHARE = 0.2
TOP_ROWS = 12
# Room for the text that is written last: what was left out, and the sections' exhibits' frames.
RESERVE = 20_000


@dataclass(frozen=True)
class Sources:
    """What the page holds besides the account.

    `tables` names the result files; the others are lists, which may be empty.
    """

    tables: Files
    sketches: Sequence[str | Path]
    ions: Sequence[str | Path]


def write_page(
    path: str | Path, account: Account, sources: Sources, config: Mapping[str, Any], title: str
) -> None:
    """Write the report."""
    tables, limit = sources.tables, config["report"]["size_mb"] * 1e6
    results = account.results
    views, curves = account.views, account.curves
    amounts = put_samples_first(results.amounts(curves))
    amounts["caution"] = spell_amount_flags(amounts)
    estimated = json.loads(Path(tables["estimated"]).read_text(encoding="utf-8"))
    omitted: list[str] = []
    sections = attachments.shown_sections(account.sections, SECTIONS_SHARE * limit, omitted)
    is_ms = "mz" in results.features

    traces, ordered = attachments.trace_tree(results, load(sources.sketches, Sketch))
    tree = study_tree(account, config["report"]["size_mb"], omitted) | traces
    tree |= {
        "isMs": is_ms,
        "massSpectra": mass_spectra_tree(tables, results),
        "sequence": sequence_tree(results),
        "editor": editor_tree(config, results),
        "calibration": calibration_tree(results, curves, account.points, omitted),
        "sectionTables": {one.name: [t["columns"] for t in one.tables] for one in sections},
    }
    methods = write_methods(config, results, views, curves, estimated, account.edits)
    parcels = {"study": attachments.as_text(pack(tree))}
    context: dict[str, Any] = {
        "title": title,
        "version": __version__,
        "date": f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        "results": results,
        "feature_rows": {name: row for row, name in enumerate(results.features["feature"])},
        "sample_names": texts(results.samples["sample"]),
        "groups": _group_sizes(results, views[0]),
        "lead": views[0],
        "skipped": skipped(results),
        "excluded": excluded(results),
        "edits": account.edits,
        "actions": ACTIONS,
        "has_sequence": bool(tree["sequence"]),
        "answer": account.answer,
        "findings": account.findings,
        "measuring": account.measuring,
        "leading": [one for name in ANSWERING_SECTIONS for one in sections if one.name == name],
        "has_amounts": bool(len(amounts)),
        "has_patterns": bool(tree["pca"] or tree["heat"]),
        "has_warps": bool(np.any(tree["warps"]["shifts"].values)),
        "differences": once_each(results, account.differences)[:TOP_ROWS],
        "amounts": amounts.to_dict("records") if len(amounts) <= TOP_ROWS else [],
        "notes": [note for note in account.notes if not note.minor],
        "remarks": [note for note in account.notes if note.minor],
        "calibrated": len(curves),
        "has_traces": bool(ordered),
        "is_ms": is_ms,
        "names_only": is_ms or "quantifier_mz" in results.features,
        "sections": sections,
        "methods": methods,
        "estimated": estimated_rows(estimated),
        "omitted": omitted,
        "parcels": parcels,
    }
    template = _template(results)
    room = limit - RESERVE - len(template.render(context).encode())
    parcels |= attachments.trace_parcels(ordered, room / 2 if sources.ions else room, omitted)
    room -= sum(len(text) + attachments.WRAPPING for n, text in parcels.items() if n != "study")
    order = feature_order(results, views[0])
    parcels |= attachments.ion_parcels(results, sources.ions, order, room, omitted)
    with atomic(path) as scratch:
        template.stream(context).dump(str(scratch), encoding="utf-8")


def _group_sizes(results: Results, view: View) -> list[tuple[Any, int]]:
    sizes = np.bincount(view.level[results.measured.index], minlength=len(view.levels))
    return [(level, int(size)) for level, size in zip(view.levels, sizes, strict=True) if size]


def _template(results: Results) -> jinja2.Template:
    rows = {name: row for row, name in enumerate(texts(results.features["feature"]))}

    def linked(text: str) -> Markup:
        link = Markup('<a href="#features" data-feature="{}">{}</a>')
        parts = re.split(r"(\w+)", text)
        html = Markup().join(link.format(rows[p], p) if p in rows else escape(p) for p in parts)
        return Markup(re.sub(r"`([\w.: ]+)`", r"<code>\1</code>", str(html)))

    def read_styles(*names: str) -> Markup:
        return Markup("\n".join((FOLDER / name).read_text(encoding="utf-8") for name in names))

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"linked": linked, "counted": count, "figure": figure}
    plotly = package_files("plotly") / "package_data" / "plotly.min.js"
    constants = {
        "style": read_styles("report.css", "editing.css"),
        "modules": Markup(write_import_map()),
        "plotly": Markup(plotly.read_text(encoding="utf-8")),
    }
    return environment.get_template("report.html.j2", globals=constants)
