rule check_samples:
    """Stop the study if a sample is unusable, once the other samples' work is done and kept."""
    input:
        problems=work("preprocess", "json") + ([] if IS_MS or IS_GCMS else work("detect", "json")),
        # Runs of other polarities are no bad samples but another study, which `ms_align` refuses.
        signals=[] if IS_MS or IS_GCMS else work("signals", "json"),
        records=[] if IS_MS or IS_GCMS else work("records"),
        options=check_options,
    output:
        checked=CHECKED,
    log:
        "logs/check_samples.log",
    localrule: True
    conda:
        ENV
    params:
        settings={"on_bad_sample": config["on_bad_sample"], "samples": len(SAMPLES)},
        saved_signals=verbatim([list(signal) for signal in SAVED_SIGNALS]),
        code=stamp("study/check_samples"),
    script:
        "../scripts/study/check_samples.py"
