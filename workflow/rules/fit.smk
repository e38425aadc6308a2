# What a method is made of, besides the fits.
LEARNED = {"plan": PLAN, "model": MODEL, "signals": work("signals", "json")}

if not config["saved_method"]:

    rule learn:
        """Learn the feature list, the retention model and the peak shapes from a panel of traces."""
        input:
            traces=work("preprocess"),
            peaks=work("detect"),
            plan=PLAN,
            checked=CHECKED,
        output:
            model=MODEL,
            estimated="results/work/measured/estimated.json",
        log:
            "logs/learn.log",
        conda:
            ENV
        resources:
            mem_mb=memory(2000, 0),
            runtime=minutes(),
        params:
            settings=config["fit"],
            levels=alignment_levels,
            listing=named_compounds,
            code=stamp("fit/learn"),
        script:
            "../scripts/fit/learn.py"


rule fit:
    """Measure every feature in each trace."""
    input:
        traces=rules.preprocess.output.traces,
        peaks=rules.detect.output.peaks,
        warps=rules.align.output.warps,
        model=MODEL,
    output:
        fits="results/work/fit/{batch}.zip",
        summary="results/work/summary/{batch}.zip",
    log:
        "logs/fit/{batch}.log",
    conda:
        ENV
    threads: batch_cores
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        settings=config["fit"],
        code=stamp("fit/fit"),
    script:
        "../scripts/fit/fit.py"


rule collect:
    """Gather the fits into tables of areas, features and samples, and write the method."""
    input:
        **(LEARNED if COLLECT_SAVES_METHOD else {"method": METHOD}),
        summaries=work("edited_summary" if config["edits"] else "summary"),
        changes=work("edited", "json") if config["edits"] else [],
        checked=CHECKED,
    output:
        **({"method": METHOD} if COLLECT_SAVES_METHOD else {}),
        areas="results/work/measured/areas.parquet",
        features="results/work/measured/features.parquet",
        samples="results/work/measured/samples.parquet",
        spectra="results/spectra.parquet",
        edits=EFFECTS,
    log:
        "logs/collect.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 15),
        runtime=minutes(),
    params:
        settings=measuring_settings(config),
        is_saved=bool(config["saved_method"]),
        compounds=verbatim(_listing()["compounds"]),
        edits=edit_rows,
        code=stamp("fit/collect"),
    script:
        "../scripts/fit/collect.py"
