# The files that the report's rules take and make.
RESULT_TABLES = {
    "sheet": SHEET,
    "areas": "results/areas.parquet",
    "features": "results/features.parquet",
    "samples": "results/samples.parquet",
    **({} if IS_MS else {"spectra": "results/spectra.parquet"}),
    **({} if IS_MS else {"vendor_peaks": "results/vendor_peaks.parquet"}),
    "injections": "results/work/injections.parquet",
    **({"edits": EFFECTS} if config["edits"] else {}),
}
CALIBRATION_TABLES = {
    "curves": rules.quantify.output.curves,
    "points": rules.quantify.output.points,
}
# The base peak traces of an mzML study are small, so one job packs them all.
REPORT_BATCHES = ["b0"] if IS_MS else list(BATCHES)
COURSE_FILES = [
    "results/stats/course.parquet",
    "results/stats/course_tests.parquet",
    "results/course/section.json",
]
LIMIT_FILES = [
    "results/limits.parquet",
    "results/limits/verdicts.parquet",
    "results/limits/limits.png",
    "results/limits/limits.svg",
    "results/limits/section.json",
]
GCMS_FILES = [
    "results/mass_spectra.parquet",
    "results/mass_spectra.msp",
    "results/gcms/matches.parquet",
    "results/gcms/section.json",
]
WIDE_TABLES = ["quantity", "amount", "status", "area", "area_se", "features", "peaks"]
RESULT_FIGURES = ["groups", "heatmap", "pca", "volcano"]
RESULT_FIGURES += ["calibration"] if config["standards"] else []
RESULT_FIGURES += ["classes"] if HAS_CLASSES else []


def list_unmade():
    """Optional results that this study lacks. Snakemake would leave an earlier run's in place."""
    optional = {
        "calibration": (config["standards"], []),
        "classes": (HAS_CLASSES, list(CLASS_TABLES.values())),
        "course": (config["course"]["along"], COURSE_FILES),
        "gcms": (IS_GCMS, GCMS_FILES),
        "limits": (config["limits"], LIMIT_FILES),
    }
    return [
        path
        for name, (wanted, tables) in optional.items()
        if not wanted
        for path in (f"results/figures/{name}.png", f"results/figures/{name}.svg", *tables)
    ]


def figures(category, *names):
    """Each figure as PNG, which `snakemake --report` shows with its caption, and as SVG."""
    files = []
    for name in names:
        shown = {"caption": f"../report/{name}.rst", "labels": {"figure": name}}
        png = report(f"results/figures/{name}.png", category=category, **shown)
        files += [png, f"results/figures/{name}.svg"]
    return files
