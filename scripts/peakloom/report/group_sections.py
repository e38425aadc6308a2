"""The report's sections on whole groups: their means and profiles, and the classes' sums."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from peakloom.core.pvalues import p_statement
from peakloom.io.section import Exhibit, Section
from peakloom.io.tables import read_table
from peakloom.report.digits import figure
from peakloom.report.findings import MOST_MESSAGES, count, listed
from peakloom.report.results import Files

_CLASS_TABLES = {
    "summary": "Each class's mean and spread in each group",
    "kruskal": "The Kruskal-Wallis test of each class",
    "posthoc": "Each pair of groups in each class, with its fold change",
    "linear_terms": "Each term of the linear model, for each class",
    "linear_contrasts": "The linear model's fold changes, for each class",
    "sums": "Each class's sum in each sample",
}


def read_group_sections(files: Files) -> dict[Path, Section]:
    """Those of the sections that have something to say, by the folders of their tables."""
    sections = {}
    if "summary" in files and (section := _describe_groups(files)).tables:
        sections[Path(files["summary"]).parent] = section
    if "class_sums" in files:
        sections[Path(files["class_sums"]).parent] = _describe_classes(files)
    return sections


def state_main_profile(files: Files) -> list[str]:
    """What the main comparison's test of the whole profile found, if there was one."""
    if "permanova" not in files:
        return []
    table = read_table(files["permanova"])
    return list(_state_profiles(table[_is_main(table)]))


def _is_main(table: pd.DataFrame) -> pd.Series:
    return table["comparison"] == table["comparison"].iloc[0]


def _scope(comparison: str, level: str) -> str:
    return f" where {comparison.partition(' within ')[2]} is {level}" if level else ""


def _state_profiles(table: pd.DataFrame) -> Iterator[str]:
    tested = table[table["p"].notna()].drop_duplicates(["comparison", "level", "term"])
    for (comparison, level), rows in tested.groupby(["comparison", "level"], sort=False):
        terms = [
            f"{row.term} explains {100 * row.r_squared:.1f} % ({p_statement('p', row.p)})"
            for row in rows.itertuples()
        ]
        scope = _scope(comparison, level)
        yield f"Of the variation between whole profiles{scope}, {listed(terms)}, by PERMANOVA."


def _describe_groups(files: Files) -> Section:
    summary = read_table(files["summary"])
    replicates = read_table(files["replicates"])
    profiles = read_table(files["permanova"])
    # The main comparison's sentence is among the study's findings.
    sentences = list(_state_profiles(profiles[~_is_main(profiles)]))[:MOST_MESSAGES]
    tables = []
    if (summary["n"] > 1).any() or len(replicates):
        tables.append(Exhibit("summary.parquet", "Each feature's mean and spread in each group"))
    if len(replicates):
        tables.append(Exhibit("replicates.parquet", "The spread of replicate injections"))
    if replicates["rsd_pct"].notna().any():
        sentences.append(
            f"The replicate injections of {count(replicates['specimen'].nunique(), 'specimen')} "
            f"have a median RSD of {figure(replicates['rsd_pct'].median())} %, over all features."
        )
    if profiles["p"].notna().any():
        tables.append(Exhibit("permanova.parquet", "The tests of the whole profile"))
    return Section("Groups", tuple(sentences), tables=tuple(tables))


def _describe_classes(files: Files) -> Section:
    tests = read_table(files["class_kruskal"]).dropna(subset="p")
    pairs = read_table(files["class_posthoc"])
    classes = read_table(files["class_sums"]).drop_duplicates("class")
    sizes = [f"{name} ({size})" for name, size in classes[["class", "compounds"]].to_numpy()]
    sentences = []
    if sizes:
        sentences.append(f"The classes, with their numbers of compounds, are {listed(sizes)}.")
    for row in tests[tests["significant"]][:MOST_MESSAGES].itertuples():
        keys = pairs[["comparison", "level", "feature"]] == [row.comparison, row.level, row.feature]
        differing = pairs[keys.all(axis=1) & pairs["significant"] & pairs["reason"].eq("")]
        folds = [
            f"{pair.group_b} has {figure(pair.fold_change)} times as much as {pair.group_a}"
            for pair in differing[:3].itertuples()
        ]
        by = row.comparison.partition(" within ")[0] + _scope(row.comparison, row.level)
        text = f"The sum of {row.feature} differs by {by} ({p_statement('q', row.q)})"
        sentences.append(f"{text}: {listed(folds)}." if folds else f"{text}.")
    # The linear model adds the other terms, and can tell where ranks have too few samples.
    terms = read_table(files["class_linear_terms"]).query("significant")
    ranked = tests[tests["significant"]]
    told = {
        (r.feature, r.comparison.partition(" within ")[0], r.level) for r in ranked.itertuples()
    }
    for row in terms.drop_duplicates(["feature", "term", "level"])[:MOST_MESSAGES].itertuples():
        if (row.feature, row.term, row.level) not in told:
            by = row.term + _scope(row.comparison, row.level)
            test = f"linear model, {p_statement('q', row.q)}"
            sentences.append(f"The sum of {row.feature} differs by {by} ({test}).")
    if len(tests) and ranked.empty and terms.empty:
        sentences.append("No class differs significantly.")
    caption = "Each class's sum. Groups that share a letter do not differ significantly."
    figures = (Exhibit("../../figures/classes.png", caption),) * ("class_figure" in files)
    return Section(
        "Classes",
        tuple(sentences),
        figures=figures,
        tables=tuple(Exhibit(f"{name}.parquet", text) for name, text in _CLASS_TABLES.items()),
        methods="The quantities of each class's compounds were summed, and tested like features.",
    )
