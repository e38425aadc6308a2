if not config["saved_method"]:

    rule plan_alignment:
        """Choose the reference, the segment length and the slack from a subsample."""
        input:
            traces=work("preprocess"),
            peaks=work("detect"),
            checked=CHECKED,
        output:
            plan=PLAN,
        log:
            "logs/plan_alignment.log",
        conda:
            ENV
        resources:
            mem_mb=memory(1000, 0),
            runtime=minutes(),
        params:
            settings=config["align"],
            levels=alignment_levels,
            is_targeted=IS_TARGETED,
            code=stamp("align/plan_alignment"),
        script:
            "../scripts/align/plan_alignment.py"


rule align:
    """Warp each trace onto the study's clock."""
    input:
        traces=rules.preprocess.output.traces,
        peaks=rules.detect.output.peaks,
        plan=PLAN,
        model=[MODEL] if config["saved_method"] or IS_TARGETED else [],
        # A saved method judges each run alone, so a check of new runs is no news to the old.
        checked=ancient(CHECKED) if config["saved_method"] else CHECKED,
    output:
        warps="results/work/align/{batch}.zip",
    log:
        "logs/align/{batch}.log",
    conda:
        ENV
    threads: quick_batch_cores
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        levels=alignment_levels,
        listing=named_compounds,
        code=stamp("align/align"),
    script:
        "../scripts/align/align.py"
