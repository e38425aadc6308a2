# With `ms.deconvolve`, a study takes these rules in place of preprocess, detect, align and fit.
GCMS_MODEL = "results/work/gcms/model.zip"


def with_checksum(path):
    """A param for an optional file of the user's: its path and its checksum, or nothing."""
    return verbatim([path, checksum(path)] if path else [])


rule gcms_read:
    """Read a batch's scans at unit mass, and estimate each run's noise, skew and ceiling."""
    output:
        scans="results/work/gcms/scans/{batch}.zip",
        outlines="results/work/gcms/outlines/{batch}.zip",
        problems="results/work/preprocess/{batch}.json",
    log:
        "logs/gcms_read/{batch}.log",
    conda:
        ENV
    threads: batch_cores
    resources:
        mem_mb=memory(1500, 0),
        runtime=minutes(per_raw_mb=0.1),
    params:
        settings={key: config[key] for key in ("preprocess", "detect", "time_range")},
        files=raw_checksums,
        code=stamp("gcms/gcms_read"),
    script:
        "../scripts/gcms/gcms_read.py"


if config["saved_method"]:

    rule gcms_use_method:
        """Unpack the saved method, in place of learning."""
        output:
            method=METHOD,
            model=GCMS_MODEL,
            estimated="results/work/measured/estimated.json",
        log:
            "logs/gcms_use_method.log",
        conda:
            ENV
        resources:
            mem_mb=memory(1000, 0),
            runtime=minutes(),
        params:
            saved=saved_method,
            code=stamp("gcms/gcms_use_method"),
        script:
            "../scripts/gcms/gcms_use_method.py"

else:

    rule gcms_learn:
        """Find the compounds and their spectra, from the ions of all runs together."""
        input:
            scans=work("gcms/scans"),
            outlines=work("gcms/outlines"),
            checked=CHECKED,
        output:
            model=GCMS_MODEL,
            plan=PLAN,
            estimated="results/work/measured/estimated.json",
        log:
            "logs/gcms_learn.log",
        conda:
            ENV
        resources:
            mem_mb=memory(2000, 0),
            runtime=minutes(20),
        params:
            align=verbatim(config["align"]),
            panel=config["fit"]["panel"],
            code=stamp("gcms/gcms_learn"),
        script:
            "../scripts/gcms/gcms_learn.py"


rule gcms_fit:
    """Give each compound its own chromatogram in each run, and measure that."""
    input:
        scans=rules.gcms_read.output.scans,
        outlines=rules.gcms_read.output.outlines,
        model=GCMS_MODEL,
    output:
        fits="results/work/fit/{batch}.zip",
        warps="results/work/align/{batch}.zip",
        summary="results/work/summary/{batch}.zip",
        ions="results/work/gcms/ions/{batch}.zip",
    log:
        "logs/gcms_fit/{batch}.log",
    conda:
        ENV
    threads: batch_cores
    resources:
        mem_mb=memory(1500, 0),
        runtime=minutes(),
    params:
        settings={key: config[key] for key in ("preprocess", "detect", "fit")},
        code=stamp("gcms/gcms_fit"),
    script:
        "../scripts/gcms/gcms_fit.py"


rule gcms_collect:
    """Gather the tables of areas, features, samples and spectra, and write the method."""
    input:
        **({"method": METHOD} if config["saved_method"] else {"plan": PLAN}),
        model=GCMS_MODEL,
        summaries=work("summary"),
        ions=work("gcms/ions"),
        checked=CHECKED,
    output:
        **({} if config["saved_method"] else {"method": METHOD}),
        areas="results/work/measured/areas.parquet",
        features="results/work/measured/features.parquet",
        samples="results/work/measured/samples.parquet",
        spectra="results/spectra.parquet",
        mass_spectra="results/mass_spectra.parquet",
        ions="results/work/gcms/ions.parquet",
    log:
        "logs/gcms_collect.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 4),
        runtime=minutes(),
    params:
        settings=measuring_settings(config),
        is_saved=bool(config["saved_method"]),
        compounds=with_checksum(config["compounds"]),
        code=stamp("gcms/gcms_collect"),
    script:
        "../scripts/gcms/gcms_collect.py"


rule gcms_identify:
    """Write the spectra as MSP, search the library for them, and write the report's section."""
    input:
        features="results/features.parquet",
        mass_spectra=rules.gcms_collect.output.mass_spectra,
    output:
        msp="results/mass_spectra.msp",
        matches="results/gcms/matches.parquet",
        match_spectra="results/work/gcms/match_spectra.parquet",
        section="results/gcms/section.json",
    log:
        "logs/gcms_identify.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 0),
        runtime=minutes(20),
    params:
        library=with_checksum(config["ms"]["library"]),
        code=stamp("gcms/gcms_identify"),
    script:
        "../scripts/gcms/gcms_identify.py"


# What the report takes besides.
GCMS_TABLES = {
    "mass_spectra": rules.gcms_collect.output.mass_spectra,
    "matches": rules.gcms_identify.output.matches,
    "match_spectra": rules.gcms_identify.output.match_spectra,
}
