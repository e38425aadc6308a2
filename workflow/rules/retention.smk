RETENTION_TABLES = """components scores loadings score_regression terms coefficients asca
    asca_scores asca_loadings conversion prediction design_prediction""".split()


rule retention:
    """Say why peaks move."""
    input:
        "results/retention/section.json",
        main_results,


rule retention_results:
    """Explain the retention times by the columns of the sample sheet."""
    input:
        areas="results/work/measured/areas.parquet",
        features="results/work/measured/features.parquet",
    output:
        tables=expand("results/retention/{table}.parquet", table=RETENTION_TABLES),
        figures=directory("results/retention/figures"),
        section="results/retention/section.json",
    log:
        "logs/retention_results.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 10),
        runtime=minutes(),
    params:
        settings=config["retention"],
        rows=sheet_rows,
        code=stamp("retention/retention"),
    script:
        "../scripts/retention/retention.py"
