from peakloom.quantify.inputs import has_classes
from peakloom.quantify.settings import CONFIG_KEYS as QUANTIFY_KEYS

TRANSITION_RESULTS = {
    "qualifiers": "results/transitions/qualifiers.parquet",
    "transitions": "results/transitions/section.json",
}
HAS_CLASSES = has_classes(config["compounds"])
_TESTS = ["kruskal", "posthoc", "linear_terms", "linear_contrasts"]
CLASS_TABLES = {
    f"class_{name}": f"results/stats/classes/{name}.parquet"
    for name in ["sums", "summary", *_TESTS]
}
TEST_TABLES = {
    **{
        name: f"results/stats/{name}.parquet"
        for name in ["comparisons", *_TESTS, "summary", "replicates", "permanova"]
    },
    **{f"further_{name}": f"results/stats/further/{name}.parquet" for name in _TESTS},
    **(CLASS_TABLES if HAS_CLASSES else {}),
}


rule quantify:
    """Name, normalise and calibrate the measured areas, and compare the groups."""
    input:
        areas="results/work/measured/areas.parquet",
        features="results/work/measured/features.parquet",
        samples="results/work/measured/samples.parquet",
        records=[] if IS_MS or IS_GCMS else work("records"),
        estimated="results/work/measured/estimated.json" if IS_SRM else [],
    output:
        **({} if IS_MS else {"vendor_peaks": "results/vendor_peaks.parquet"}),
        **(TRANSITION_RESULTS if IS_SRM else {}),
        **TEST_TABLES,
        sheet=SHEET,
        injections="results/work/injections.parquet",
        areas="results/areas.parquet",
        features="results/features.parquet",
        samples="results/samples.parquet",
        notes="results/notes.parquet",
        curves="results/calibration/curves.parquet",
        points="results/calibration/points.parquet",
        recovery="results/calibration/recovery.parquet",
    log:
        "logs/quantify.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 30),
        runtime=minutes(),
    params:
        settings={key: config[key] for key in QUANTIFY_KEYS},
        compare=config["compare"],
        tests=list(TEST_TABLES),
        rows=sheet_rows,
        tables={key: checksum(config[key]) for key in ("compounds", "standards") if config[key]},
        code=stamp("quantify/quantify"),
    script:
        "../scripts/quantify/quantify.py"
