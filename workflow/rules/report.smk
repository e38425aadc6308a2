include: "report_files.smk"


rule pack_traces:
    """Shrink a batch's traces, fits and warps for the page, and measure its peaks' shapes."""
    input:
        traces=MS_TRACES if IS_MS else f"results/work/{FITS}/{{batch}}.zip",
        warps=MS_WARPS if IS_MS else "results/work/align/{batch}.zip",
    output:
        sketches="results/work/report/{batch}.zip",
        suitability="results/work/suitability/{batch}.zip",
    log:
        "logs/pack_traces/{batch}.log",
    conda:
        ENV
    resources:
        mem_mb=memory(500, 0.2),
        runtime=minutes(),
    params:
        code=stamp("report/pack_traces"),
    script:
        "../scripts/report/pack_traces.py"


SUITABILITY = [] if IS_MS else expand(rules.pack_traces.output.suitability, batch=REPORT_BATCHES)


rule report:
    """Write the report as a page, figures, CSV files and a workbook, and what it was made from."""
    input:
        **RESULT_TABLES,
        **TEST_TABLES,
        **CALIBRATION_TABLES,
        **(GCMS_TABLES if IS_GCMS else {}),
        notes=rules.quantify.output.notes,
        recovery=rules.quantify.output.recovery,
        estimated="results/work/measured/estimated.json",
        sketches=expand(rules.pack_traces.output.sketches, batch=REPORT_BATCHES),
        suitability=SUITABILITY,
        fits=work(FITS) if config["limits"] and not IS_MS else [],
        sections=sections,
        ions=MS_IONS if IS_MS else [rules.gcms_collect.output.ions] if IS_GCMS else [],
    output:
        page=report(
            "results/report.html",
            caption="../report/report.rst",
            category="Report",
            labels={"file": "report.html"},
        ),
        summary="results/work/report/summary.json",
        wide=expand("results/wide/{table}.csv", table=WIDE_TABLES),
        workbook=report(
            "results/wide/study.xlsx",
            caption="../report/workbook.rst",
            category="Report",
            labels={"file": "study.xlsx"},
        ),
        provenance="results/provenance.json",
        figures=figures("Results", *RESULT_FIGURES),
        limits=LIMIT_FILES if config["limits"] else [],
    log:
        "logs/report.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1500, 8),
        runtime=minutes(),
    params:
        settings=config,
        order=verbatim(list(SAMPLES)),
        files=input_checksums,
        unmade=list_unmade(),
        code=stamp("report/report"),
    script:
        "../scripts/report/report.py"


# This takes about as long as `report`, and runs beside it.
rule plot_traces:
    """Draw the chromatograms, their warps and their fits for publication."""
    input:
        **RESULT_TABLES,
        traces=MS_TRACES if IS_MS else work(FITS),
        warps=MS_WARPS if IS_MS else work("align"),
    output:
        figures("Chromatograms", "traces", "warps", "fits"),
    log:
        "logs/plot_traces.log",
    conda:
        ENV
    resources:
        # Most of the input is traces, of which only a few are held at a time.
        mem_mb=memory(1500, 0.5),
        runtime=minutes(10, 0.01),
    params:
        settings={"by": config["compare"]["by"]},
        order=verbatim(list(SAMPLES)),
        code=stamp("report/plot_traces"),
    script:
        "../scripts/report/plot_traces.py"


REPORT = [*rules.report.output, *rules.plot_traces.output]
