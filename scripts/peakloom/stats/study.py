"""All the tables under stats/ that a study's groups give."""

import pandas as pd

from peakloom.stats.classes import class_values, sum_classes
from peakloom.stats.compare import compare_all
from peakloom.stats.permanova import compare_profiles
from peakloom.stats.settings import CompareSettings
from peakloom.stats.summary import summarise_groups, summarise_replicates
from peakloom.stats.units import AREA_COLUMNS, compared_values

STUDY_COLUMNS = [*AREA_COLUMNS, "amount"]
_TESTS = ("kruskal", "posthoc", "linear_terms", "linear_contrasts")


def compare_study(
    areas: pd.DataFrame,
    features: pd.DataFrame,
    curves: pd.DataFrame,
    sheet: pd.DataFrame,
    settings: CompareSettings,
) -> dict[str, pd.DataFrame]:
    """The tables by name, from the result tables of `quantify` and the sample sheet as text.

    Those of the further comparisons start with `further_`. If the features have a `class`, the
    tables of the classes start with `class_`.
    """
    values = compared_values(areas, features)
    main, further = compare_all(values, sheet, settings)
    tables = {name: getattr(main, name) for name in _TESTS}
    tables |= {f"further_{name}": getattr(further, name) for name in _TESTS}
    tables["comparisons"] = pd.concat([main.comparisons, further.comparisons])
    tables["summary"] = summarise_groups(values, sheet, settings)
    tables["replicates"] = summarise_replicates(values, sheet, settings)
    tables["permanova"] = compare_profiles(values, sheet, settings)
    if "class" in features:
        units = dict(zip(curves["feature"], curves["unit"], strict=True))
        tables["class_sums"] = sum_classes(areas, features, units)
        values = class_values(tables["class_sums"])
        parts = compare_all(values, sheet, settings)
        for name in _TESTS:
            tables[f"class_{name}"] = pd.concat([getattr(part, name) for part in parts])
        tables["class_summary"] = summarise_groups(values, sheet, settings)
    return tables
