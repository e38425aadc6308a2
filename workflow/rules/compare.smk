from peakloom.quantify.inputs import has_classes

CLASS_TABLES = {
    f"class_{name}": f"results/stats/classes/{name}.parquet"
    for name in "sums summary kruskal posthoc linear_terms linear_contrasts".split()
}
HAS_CLASSES = has_classes(config["compounds"])


rule compare:
    """Compare the groups, feature by feature, by class and as whole profiles."""
    input:
        areas=rules.quantify.output.areas,
        features=rules.quantify.output.features,
        curves=rules.quantify.output.curves,
        sheet=SHEET,
    output:
        **(CLASS_TABLES if HAS_CLASSES else {}),
        comparisons="results/stats/comparisons.parquet",
        kruskal="results/stats/kruskal.parquet",
        posthoc="results/stats/posthoc.parquet",
        linear_terms="results/stats/linear_terms.parquet",
        linear_contrasts="results/stats/linear_contrasts.parquet",
        summary="results/stats/summary.parquet",
        replicates="results/stats/replicates.parquet",
        permanova="results/stats/permanova.parquet",
        further_kruskal="results/stats/further/kruskal.parquet",
        further_posthoc="results/stats/further/posthoc.parquet",
        further_linear_terms="results/stats/further/linear_terms.parquet",
        further_linear_contrasts="results/stats/further/linear_contrasts.parquet",
    log:
        "logs/compare.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 10),
        runtime=minutes(),
    params:
        settings=config["compare"],
        code=stamp("compare/compare"),
    script:
        "../scripts/compare/compare.py"
