"""Each feature's electron-impact spectrum and its best match, as the page needs them."""

import math
from typing import Any

from peakloom.io.tables import read_table
from peakloom.report.codec import coarse
from peakloom.report.results import Files, Results, texts

FAINTEST = 2  # of 999: a weaker ion would be less than a pixel high


def mass_spectra_tree(files: Files, results: Results) -> list[dict[str, Any]] | None:
    """An entry for each feature, or None for a study that was not deconvolved."""
    if "mass_spectra" not in files:
        return None
    found, matched = (_read_spectra(files, name) for name in ("mass_spectra", "match_spectra"))
    matches = read_table(files["matches"])
    best = matches[matches["rank"] == 1].set_index("feature").to_dict("index")
    entries = []
    for feature in texts(results.features["feature"]):
        match = None
        if feature in best:
            row = best[feature]
            figures = f"score {row['score']:.0f}"
            if math.isfinite(row["index_difference"]):
                figures += f", index difference {row['index_difference']:+.0f}"
            match = {"name": row["match"], "figures": figures, **matched[feature]}
        entries.append({**found[feature], "match": match})
    return entries


def _read_spectra(files: Files, name: str) -> dict[Any, dict[str, Any]]:
    table = read_table(files[name])
    return {
        feature: {"mz": ions["mz"].to_numpy(), "intensity": coarse(ions["intensity"].to_numpy())}
        for feature, ions in table[table["intensity"] >= FAINTEST].groupby("feature")
    }
