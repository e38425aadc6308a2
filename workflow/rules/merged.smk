# Released rules whose work another rule now does. Their names go on working, and mean that rule.
MERGED_RULES = {
    "sheet": "quantify",
    "compare": "quantify",
    "provenance": "report",
    "export": "report",
    "workbook": "report",
    "plot_groups": "report",
    **({"save_method": "collect"} if COLLECT_SAVES_METHOD else {}),
}
# These took a moment on the login node, so their resources say nothing about a larger job's.
_WERE_LOCAL = ("sheet", "provenance")

for _former, _merged in MERGED_RULES.items():
    if _former not in _WERE_LOCAL:
        internals.pass_on_requests(workflow, _former, _merged)

    rule:
        name:
            _former
        input:
            outputs_of(_merged),
