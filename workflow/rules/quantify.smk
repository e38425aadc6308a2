from peakloom.quantify.settings import CONFIG_KEYS as QUANTIFY_KEYS

TRANSITION_RESULTS = {
    "qualifiers": "results/transitions/qualifiers.parquet",
    "transitions": "results/transitions/section.json",
}


rule quantify:
    """Name, normalise and calibrate the measured areas, and store the sheet as it was read."""
    input:
        areas="results/work/measured/areas.parquet",
        features="results/work/measured/features.parquet",
        samples="results/work/measured/samples.parquet",
        records=[] if IS_MS or IS_GCMS else work("records"),
        estimated="results/work/measured/estimated.json" if IS_SRM else [],
    output:
        **({} if IS_MS else {"vendor_peaks": "results/vendor_peaks.parquet"}),
        **(TRANSITION_RESULTS if IS_SRM else {}),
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
        mem_mb=memory(500, 20),
        runtime=minutes(),
    params:
        settings={key: config[key] for key in QUANTIFY_KEYS},
        rows=sheet_rows,
        tables={key: checksum(config[key]) for key in ("compounds", "standards") if config[key]},
        code=stamp("quantify/quantify"),
    script:
        "../scripts/quantify/quantify.py"
