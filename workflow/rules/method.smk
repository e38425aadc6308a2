# A study either learns its method and writes it down, or reads one that was saved.
if config["saved_method"]:

    rule use_method:
        """Unpack the saved method, in place of planning the alignment and learning."""
        output:
            method=METHOD,
            plan=PLAN,
            model=MODEL,
            estimated="results/work/measured/estimated.json",
        log:
            "logs/use_method.log",
        conda:
            ENV
        resources:
            mem_mb=memory(1000, 0),
            runtime=minutes(),
        params:
            saved=saved_method,
            code=stamp("method/use_method"),
        script:
            "../scripts/method/use_method.py"

elif not COLLECT_SAVES_METHOD:

    rule save_method:
        """Name the features, and write all that the study learned."""
        input:
            **LEARNED,
            summaries=work("summary"),
            checked=CHECKED,
        output:
            method=METHOD,
        log:
            "logs/save_method.log",
        conda:
            ENV
        resources:
            mem_mb=memory(1000, 15),
            runtime=minutes(),
        params:
            settings=measuring_settings(config),
            code=stamp("method/save_method"),
        script:
            "../scripts/method/save_method.py"


rule edit:
    """Lay the user's edits over a batch's fits."""
    input:
        traces=rules.preprocess.output.traces,
        peaks=rules.detect.output.peaks,
        warps=rules.align.output.warps,
        fits=rules.fit.output.fits,
        method=METHOD,
    output:
        fits="results/work/edited/{batch}.zip",
        summary="results/work/edited_summary/{batch}.zip",
        changes="results/work/edited/{batch}.json",
    log:
        "logs/edit/{batch}.log",
    conda:
        ENV
    threads: batch_cores
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        edits=edit_rows,
        code=stamp("method/edit"),
    script:
        "../scripts/method/edit.py"
