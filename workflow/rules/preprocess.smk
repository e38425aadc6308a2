rule preprocess:
    """Read a batch of files, and estimate each trace's peak width, noise and baseline."""
    input:
        raw=simulated_files,
    output:
        traces="results/work/preprocess/{batch}.zip",
        problems="results/work/preprocess/{batch}.json",
        signals="results/work/signals/{batch}.json",
        records="results/work/records/{batch}.zip",
    log:
        "logs/preprocess/{batch}.log",
    conda:
        ENV
    threads: batch_cores
    resources:
        mem_mb=memory(per_raw_mb=1),
        runtime=minutes(per_raw_mb=0.1),
    params:
        settings={
            key: config[key]
            for key in (
                "preprocess",
                "channels",
                "spectra",
                "time_unit",
                "flow_rate",
                "time_range",
            )
        },
        files=raw_checksums,
        reports=report_checksums,
        code=stamp("preprocess/preprocess"),
    script:
        "../scripts/preprocess/preprocess.py"
