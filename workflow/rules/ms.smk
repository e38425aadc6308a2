# A study of mass spectra takes these rules in place of preprocess, detect, align and fit.
MS_TRACES = work("ms/base_peak")
MS_SCATTER, MS_LISTS, MS_FEATURES, MS_VALIDATION = (
    f"results/work/ms/{name}.zip" for name in ("scatter", "lists", "features", "validation")
)
MS_PLACED, MS_WARPS = (
    work(f"ms/{name}") if config["saved_method"] else [f"results/work/ms/{name}.zip"]
    for name in ("placed", "warps")
)
# The report has room for some 16,000 ion traces.
MS_DRAWN = max(16000 // len(SAMPLES), 20)
MS_IONS = ["results/work/ms/ions.parquet"]


rule ms:
    """Process the runs, and write the gallery, the label sheet and the report."""
    input:
        "results/ms/section.json",
        main_results,


rule ms_detect:
    """Find each run's regions of interest, and the peaks in them."""
    input:
        scatter=MS_SCATTER,
    output:
        runs="results/work/ms/detect/{batch}.zip",
        traces="results/work/ms/base_peak/{batch}.zip",
        problems="results/work/preprocess/{batch}.json",
    log:
        "logs/ms_detect/{batch}.log",
    conda:
        ENV
    resources:
        mem_mb=memory(2000, 0),
        runtime=minutes(per_raw_mb=0.1),
    params:
        settings={
            "time_range": config["time_range"],
            "channels": config["channels"],
            "peak_width": config["preprocess"]["peak_width"],
            "noise_threshold": config["ms"]["noise_threshold"],
            "detect": config["detect"],
        },
        files=raw_checksums,
        code=stamp("ms/ms_detect"),
    script:
        "../scripts/ms/ms_detect.py"


rule ms_extract:
    """Measure every feature in every run, from the raw points."""
    input:
        runs=rules.ms_detect.output.runs,
        features=MS_FEATURES,
        placed="results/work/ms/placed/{batch}.zip" if config["saved_method"] else MS_PLACED,
    output:
        measured="results/work/ms/extract/{batch}.zip",
    log:
        "logs/ms_extract/{batch}.log",
    conda:
        ENV
    resources:
        mem_mb=memory(2000, 0),
        runtime=minutes(per_raw_mb=0.1),
    params:
        settings={
            "time_range": config["time_range"],
            "signal_to_noise": config["ms"]["signal_to_noise"],
            # With a saved method, more samples must not rerun this.
            "drawn": 1000 if config["saved_method"] else MS_DRAWN,
        },
        files=raw_checksums,
        code=stamp("ms/ms_extract"),
    script:
        "../scripts/ms/ms_extract.py"


rule ms_collect:
    """Gather the measurements into the tables that quantification reads."""
    input:
        runs=work("ms/detect"),
        measured=work("ms/extract"),
        features=MS_FEATURES,
        placed=MS_PLACED,
        saved=[MS_LISTS] if config["saved_method"] else [],
        checked=CHECKED,
    output:
        areas="results/work/measured/areas.parquet",
        features="results/work/measured/features.parquet",
        samples="results/work/measured/samples.parquet",
        estimated="results/work/measured/estimated.json",
        places="results/work/ms/places.parquet",
        ions=MS_IONS[0],
        sources="results/ms/sources.parquet",
        steps="results/ms/transformations.parquet",
    log:
        "logs/ms_collect.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 6),
        runtime=minutes(),
    params:
        settings={
            "signal_to_noise": config["ms"]["signal_to_noise"],
            "drawn": MS_DRAWN,
            "electron_impact": IS_IMPACT,
        },
        code=stamp("ms/ms_collect"),
    script:
        "../scripts/ms/ms_collect.py"


LINEAGE = {
    "runs": work("ms/detect"),
    "areas": rules.ms_collect.output.areas,
    "places": rules.ms_collect.output.places,
    "features": MS_FEATURES,
    "placed": MS_PLACED,
}


# results/ms/labels.csv is the one file that no rule declares: Snakemake deletes outputs, and
# someone may have filled that sheet in.
rule ms_section:
    """Write the gallery of regions, the label sheet and the report's section."""
    input:
        **LINEAGE,
        steps=rules.ms_collect.output.steps,
        validation=MS_VALIDATION,
    output:
        section="results/ms/section.json",
        gallery="results/ms/gallery.html",
        png="results/ms/trace.png",
        svg="results/ms/trace.svg",
    log:
        "logs/ms_section.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 2),
        runtime=minutes(),
    params:
        settings={key: config["ms"][key] for key in ("noise_threshold", "signal_to_noise")},
        paths={name: sample.path for name, sample in SAMPLES.items()},
        electron_impact=IS_IMPACT,
        template=checksum(ROOT / "resources" / "ms" / "gallery.html.j2"),
        code=stamp("ms/ms_section"),
    script:
        "../scripts/ms/ms_section.py"


rule ms_trace:
    """Trace one feature to its raw points, in the sample where it is largest."""
    input:
        **LINEAGE,
    output:
        png=r"results/ms/trace/{feature,F\d+}.png",
        svg=r"results/ms/trace/{feature,F\d+}.svg",
    log:
        "logs/ms_trace/{feature}.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 2),
        runtime=minutes(),
    params:
        settings={"noise_threshold": config["ms"]["noise_threshold"]},
        paths={name: sample.path for name, sample in SAMPLES.items()},
        code=stamp("ms/ms_trace"),
    script:
        "../scripts/ms/ms_trace.py"
