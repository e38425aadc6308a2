"""The later stages' checks of a study, light enough to run before any job starts."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from peakloom.analyses.course.settings import CourseSettings, course_problems
from peakloom.analyses.retention.settings import RetentionSettings, retention_problems
from peakloom.chromatograms.edits.table import edit_problems
from peakloom.core.errors import InputError
from peakloom.quantify.check import quantify_problems
from peakloom.quantify.limit_table import limit_problems
from peakloom.quantify.settings import QuantifySettings
from peakloom.runtime.columns import Rows
from peakloom.runtime.sheet import BETWEEN_FILES
from peakloom.stats.check import compare_problems
from peakloom.stats.settings import CompareSettings


def analysis_problems(config: Mapping[str, Any], rows: Rows) -> list[str]:
    """What is wrong with a study's tables, normalisers, comparisons and factors."""
    settings = QuantifySettings.from_config(config)
    problems = quantify_problems(settings, rows, lambda: _has_spectra(config, rows))
    if not rows:
        return problems
    return [
        *problems,
        *(
            edit_problems(config["edits"], [row["sample"] for row in rows])
            if config["edits"]
            else []
        ),
        *(
            limit_problems(config["limits"], settings, rows, bool(config["saved_method"]))
            if config["limits"]
            else []
        ),
        *compare_problems(CompareSettings(**config["compare"]), rows),
        *course_problems(CourseSettings(**config["course"]), rows),
        *retention_problems(RetentionSettings(**config["retention"]), rows),
    ]


def _has_spectra(config: Mapping[str, Any], rows: Rows) -> bool:
    from peakloom.io.spectra import holds_only_spectra  # the readers are slow to import

    if config["spectra"] or config["channels"]:
        return bool(config["spectra"])
    for row in (row for row in rows if row["role"] == "standard"):
        with suppress(InputError):
            return holds_only_spectra(row["path"].split(BETWEEN_FILES))
    return False
