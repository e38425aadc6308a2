rule detect:
    """Find each trace's apexes and shoulders."""
    input:
        traces=rules.preprocess.output.traces,
    output:
        peaks="results/work/detect/{batch}.zip",
        problems="results/work/detect/{batch}.json",
    log:
        "logs/detect/{batch}.log",
    conda:
        ENV
    threads: quick_batch_cores
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        settings=config["detect"],
        code=stamp("detect/detect"),
    script:
        "../scripts/detect/detect.py"
