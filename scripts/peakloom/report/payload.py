"""The study's tables as the page's scripts take them, within a limit on their size.

resources/report/modules/payload.d.ts declares their types.
A function that leaves something out adds a sentence to `omitted`, which the page shows.
"""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from peakloom.io import plotstyle
from peakloom.report.account import Account
from peakloom.report.answer import choose_channel, has_patterns
from peakloom.report.codec import Quantised, coarse
from peakloom.report.columns import (
    amount_columns,
    amount_overview,
    comparison_columns,
    feature_columns,
    put_samples_first,
    sample_columns,
    table_columns,
)
from peakloom.report.findings import count
from peakloom.report.patterns import (
    Z_LIMIT,
    curve_line,
    equation,
    heat_map,
    principal_components,
    response_label,
)
from peakloom.report.results import AREA_PCT, RELATIVE_RT, SUITABILITY, Results, numbers, texts
from peakloom.report.tints import TINTS
from peakloom.report.views import Pair, View, feature_order
from peakloom.runtime.sheet import BETWEEN_FILES

Tree = dict[str, Any]
# What the page may hold for each megabyte of its limit. A cell takes up to 25 bytes, a test's
# figure about 3, so the two together fill at most 60 % of the page.
CELLS_PER_MB = 19_000
FIGURES_PER_MB = 40_000
_INJECTION = {
    "sample_name": "named {}",
    "acquired": "injected {}",
    "vial": "vial {}",
    "injection_volume": "{} µL",
    "method": "method {}",
}
MOST_VIEWS, MOST_PAIRS, MOST_AMOUNTS = 60, 45, 60_000
MOST_IN_OVERVIEW = 6000


def study_tree(account: Account, size_mb: float, omitted: list[str]) -> Tree:
    """The samples, features, measurements, comparisons and overview plots."""
    results = account.results
    views = account.views
    with_patterns = has_patterns(results, views[0], account.answer)
    before, after = feature_columns(results, views[0])
    table = results.features
    return {
        "colours": {
            "palette": plotstyle.PALETTE,
            "ink": plotstyle.INK,
            "grey": plotstyle.GREY,
            "faint": plotstyle.FAINT,
            "alert": plotstyle.ALERT,
            "tints": TINTS,
        },
        "units": {name: results.units.get(name, "") for name in ("area", "height")},
        "meanings": SUITABILITY
        | {"area_pct": AREA_PCT, "relative_rt": RELATIVE_RT.format(results.main[1])},
        "flowRate": results.flow_rate,
        "quantityLabel": results.quantity_label,
        "samples": {
            "name": texts(results.samples["sample"]),
            "outlier": results.outliers,
            "injection": _injection_lines(results),
            "file": [_name_files(path) for path in texts(results.sheet["path"])],
            "message": texts(results.samples["message"]),
            "measured": len(results.measured),
            "columns": sample_columns(results),
        },
        "features": {
            "id": texts(table["feature"]),
            "name": results.names,
            "label": results.labels,
            "channel": texts(table["channel"]),
            "rt": numbers(table["rt"]),
            "width": numbers(table["width"]),
            "height": coarse(np.fmax.reduce(results.matrix("height"), axis=1, initial=0), 4),
            "retained": results.retained,
            "mz": numbers(table["mz"]).tolist() if "mz" in table else None,
            "wavelength": numbers(table["wavelength"]).tolist() if "wavelength" in table else None,
            "columns": before,
            "remarks": after,
        },
        "values": _values(results, views[0], int(CELLS_PER_MB * size_mb), omitted),
        "comparisons": _comparisons(results, views, int(FIGURES_PER_MB * size_mb), omitted),
        "heat": _heat(results, views[0]) if with_patterns else None,
        "pca": _pca(results) if with_patterns else None,
        "opening": _choose_opening(account),
    }


def _injection_lines(results: Results) -> list[str]:
    """For each sample, what a printed peak table says of its injection."""
    facts = results.injections.reindex(results.samples["sample"], columns=list(_INJECTION))
    forms = list(_INJECTION.values())
    return [
        " · ".join(form.format(said) for form, said in zip(forms, row, strict=True) if said)
        for row in facts.astype(object).fillna("").to_numpy().tolist()
    ]


def _name_files(path: str) -> str:
    return ", ".join(PurePath(file).name for file in path.split(BETWEEN_FILES))


def _choose_opening(account: Account) -> Tree:
    """The channel, feature and sample that the page shows first."""
    results = account.results
    channel = choose_channel(results, account.answer)
    order = feature_order(results, account.views[0])
    wanted = account.answer.features & ~results.internal_standards
    if not account.differences:
        wanted &= (results.features["channel"] == channel).to_numpy(bool)
    first = [*order[wanted[order]][:1], *order[:1], 0][0]
    studied = results.measured.index[results.measured["role"] == "sample"]
    return {"channel": channel, "feature": first, "sample": [*studied[:1], None][0]}


def _values(results: Results, view: View, cells: int, omitted: list[str]) -> Tree:
    kept = np.sort(feature_order(results, view)[: max(cells // len(results.samples), 1)])
    if kept.size < len(results.features):
        omitted.append(
            f"Each sample's values are included for {kept.size:,} of "
            f"{count(len(results.features), 'feature')}: those that differ or have a "
            "name, then the well measured. All are in areas.parquet."
        )
    row = np.full(len(results.features), -1)
    row[kept] = np.arange(kept.size)
    names = ["area", "area_se", "rt"]
    coded = {"status": "statuses", "flags": "flags"}
    if results.normalised:
        names.append("quantity")
    if results.areas["amount_flags"].ne("").any() or results.areas["amount"].notna().any():
        names += ["amount", "amount_low", "amount_high"]
        coded["amount_flags"] = "amountFlags"
    columns: Tree = {name: results.matrix(name)[kept] for name in names}
    columns |= {"height": coarse(results.matrix("height")[kept], 16)}
    columns |= {"area_pct": coarse(results.area_pct[kept], 16)}
    if results.relative_rt is not None:
        columns["relative_rt"] = coarse(results.relative_rt[kept], 16)
    figures = (name for name in (*SUITABILITY, "purity") if name in results.areas)
    columns |= {name: coarse(results.matrix(name)[kept]) for name in figures}
    tree: Tree = {"row": row, "columns": columns}
    for name, key in coded.items():
        codes, distinct = pd.factorize(results.areas[name].fillna(""))
        columns[name], tree[key] = results.spread(codes, fill=-1)[kept], list(distinct)
    columns["component"] = results.spread(results.areas["component"].to_numpy(), fill=-1)[kept]
    return tree


def _comparisons(
    results: Results, views: Sequence[View], room: int, omitted: list[str]
) -> list[Tree]:
    trees: list[Tree] = []
    shortened = 0
    for view in views[:MOST_VIEWS]:
        room -= 5 * view.p.size + view.level.size
        if room < 0 and trees:
            break
        pairs = view.pairs[: int(np.clip(room // max(5 * view.p.size, 1), 1, MOST_PAIRS))]
        room -= 5 * view.p.size * len(pairs)
        shortened += len(pairs) < len(view.pairs)
        trees.append(
            {
                **{key: getattr(view, key) for key in ("name", "test", "by", "level", "p", "q")},
                "significant": view.significant,
                "reason": view.reason if view.tested else [""] * len(view.reason),
                "order": feature_order(results, view),
                "levels": [asdict(level) for level in view.levels],
                "pairs": [_pair(pair) for pair in pairs],
                "columns": comparison_columns(view),
            }
        )
    if len(trees) < len(views):
        omitted.append(f"{len(trees)} of {len(views)} tests are shown. All are under stats/.")
    if shortened:
        omitted.append("Only the first pairs of groups are shown. All are under stats/.")
    return trees


def _pair(pair: Pair) -> Tree:
    bounds = {int(f): pair.fold_text(int(f)) for f in np.flatnonzero(pair.side)}
    return vars(pair) | {"name": pair.name, "bounds": bounds}


def _heat(results: Results, view: View) -> Tree | None:
    heat = heat_map(results, view)
    if heat is None:
        return None
    return {
        "z": Quantised(heat.z.ravel(), 0.05, 0),
        "limit": Z_LIMIT,
        "samples": heat.samples.tolist(),
        "features": heat.features.tolist(),
        "eligible": heat.eligible,
    }


def _pca(results: Results) -> Tree | None:
    found = principal_components(results)
    if found is None:
        return None
    return {
        "x": found.scores[:, 0],
        "y": found.scores[:, 1],
        "explained": found.explained,
        "samples": found.scaled.samples.tolist(),
        "features": found.scaled.features.size,
        "eligible": found.scaled.eligible,
    }


def calibration_tree(
    results: Results, curves: pd.DataFrame, points: pd.DataFrame, omitted: list[str]
) -> Tree:
    """Each curve with its standards and the amounts that it gives, and a table of the curves."""
    trees = []
    rows = pd.Index(results.features["feature"])
    amounts = put_samples_first(results.amounts(curves))
    most = MOST_AMOUNTS // max(len(curves), 1)
    if len(amounts) > MOST_AMOUNTS:
        omitted.append(f"Amounts are listed for {most:,} samples. All are in wide/amount.csv.")
    if len(amounts) > MOST_IN_OVERVIEW:
        omitted.append(
            f"The first table has {MOST_IN_OVERVIEW:,} of the amounts. All are in wide/amount.csv."
        )
    for curve in curves.to_dict("records"):
        own = points[points["compound"] == curve["compound"]]
        x, y = curve_line(curve)
        trees.append(
            {
                "compound": curve["compound"],
                "feature": rows.get_loc(curve["feature"]),
                "unit": curve["unit"],
                "equation": equation(curve),
                "rSquared": curve["r_squared"],
                "xTitle": plotstyle.label("Amount", curve["unit"]),
                "yTitle": response_label(curve, results.units.get("area", "")),
                "amounts": amount_columns(
                    amounts[amounts["feature"] == curve["feature"]][:most], curve["unit"]
                ),
                "line": {"x": x, "y": y},
                "sample": texts(own["sample"]),
                "used": own["used"].tolist(),
                **{name: numbers(own[name]) for name in ("amount", "response", "error_pct")},
            }
        )
    shown = "compound equation r_squared model weights standards lowest highest unit lod loq"
    table = curves.assign(equation=[tree["equation"] for tree in trees])
    return {
        "curves": trees,
        "columns": table_columns(table[[*shown.split(), "message"]], {}),
        "overview": amount_overview(results, amounts[:MOST_IN_OVERVIEW]) if len(amounts) else [],
    }
