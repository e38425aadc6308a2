rule course:
    """Fit each series along a column of the sample sheet, and compare the groups' parameters."""
    input:
        areas=rules.quantify.output.areas,
        features=rules.quantify.output.features,
        curves=rules.quantify.output.curves,
        sheet=SHEET,
    output:
        parameters="results/stats/course.parquet",
        tests="results/stats/course_tests.parquet",
        figure=report(
            "results/figures/course.png",
            caption="../report/course.rst",
            category="Results",
            labels={"figure": "course"},
        ),
        vector="results/figures/course.svg",
        section="results/course/section.json",
    log:
        "logs/course.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1000, 10),
        runtime=minutes(),
    params:
        settings={
            "course": config["course"],
            "compare": config["compare"],
            "features": config["report"]["features"],
        },
        code=stamp("course/course"),
    script:
        "../scripts/course/course.py"
