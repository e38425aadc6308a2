# The files that the report's rules take and make.
RESULT_TABLES = {
    "sheet": SHEET,
    "areas": "results/areas.parquet",
    "features": "results/features.parquet",
    "samples": "results/samples.parquet",
    **({} if IS_MS else {"spectra": "results/spectra.parquet"}),
    **({"edits": EFFECTS} if config["edits"] else {}),
}
TEST_TABLES = dict(rules.compare.output.items())
CALIBRATION_TABLES = {
    "curves": rules.quantify.output.curves,
    "points": rules.quantify.output.points,
}
# The base peak traces of an mzML study are small, so one job packs them all.
REPORT_BATCHES = ["b0"] if IS_MS else list(BATCHES)
WIDE_TABLES = ["quantity", "amount", "status", "area", "area_se", "features", "peaks"]


def figures(category, *names):
    """Each figure as PNG, which `snakemake --report` shows with its caption, and as SVG."""
    files = []
    for name in names:
        shown = {"caption": f"../report/{name}.rst", "labels": {"figure": name}}
        png = report(f"results/figures/{name}.png", category=category, **shown)
        files += [png, f"results/figures/{name}.svg"]
    return files
