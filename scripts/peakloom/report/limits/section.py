"""The verdict on a study's limits: its tables, and the report's section `limits`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakloom.core.tables.limits import LIMITS, VERDICTS
from peakloom.core.tables.schema import TEXT, typed
from peakloom.io.section import Exhibit, Section, write_section
from peakloom.io.tables import read_table, write_result
from peakloom.quantify.inputs import read_standards
from peakloom.quantify.limit_table import Limit, read_limits
from peakloom.quantify.settings import QuantifySettings
from peakloom.report.findings import count, listed
from peakloom.report.limits.figure import draw_limits
from peakloom.report.limits.judge import Assay, judge
from peakloom.report.limits.peaks import gather_peaks
from peakloom.report.results import Files, Results
from peakloom.stats.settings import CompareSettings

# How many failing limits the verdict names, the section spells out, and the figure draws.
MOST_NAMED = 3
MOST_SPELT_OUT = 12
MOST_DRAWN = 24
# What each measure adds to the methods text.
_DEFINITIONS = {
    "recovery_pct": "recovery as the amount over the nominal one",
    "area_pct": "area % by the normalisation procedure, with response factors",
    "rsd_pct": "repeatability as 100 s / mean of the responses of replicate injections",
    "resolution": "resolution as 1.18 Δt / (w₁ + w₂), to the less resolved adjacent peak",
    "tailing": "the tailing factor as W / 2f at 5 % of the height",
    "plates": "the plate number as 5.54 (t / w)²",
    "snr": "the signal-to-noise ratio as 2H / h, over five widths at half height",
}


def write_limits(
    folder: Path,
    results: Results,
    files: Files,
    fits: Sequence[str | Path],
    config: Mapping[str, Any],
) -> Path:
    """Judge the study, write its tables, figure and section into `folder`.

    Args:
        folder: the folder of results.
        results: with the figures of `suitability` in its areas, if the study has traces.
        files: the paths of the tables `curves` and `points`.
        fits: the archives of the fitted traces. A study of mass spectra has none.
        config: the study's checked config.

    Returns:
        The path of the section.
    """
    limits = read_limits(config["limits"])
    standards = read_standards(config["standards"]) if config["standards"] else []
    nominal = typed(
        [{"sample": s.sample, "compound": s.compound, "nominal": s.amount} for s in standards],
        {"sample": TEXT, "compound": TEXT, "nominal": float},
    )
    curves = read_table(files["curves"])
    with_snr = any(limit.measure == "snr" for limit in limits)
    peaks = gather_peaks(
        results, QuantifySettings.from_config(config), curves, nominal, fits, with_snr
    )
    replicates = CompareSettings(**config["compare"]).replicate_column(list(results.sheet))
    points = read_table(files["points"])
    checks = judge(limits, Assay(results, peaks, curves, points, nominal, replicates))
    verdicts = summarise(limits, checks)

    write_result(folder / "limits.parquet", checks, LIMITS)
    write_result(folder / "limits/verdicts.parquet", verdicts, VERDICTS)
    drawn = verdicts.sort_values("verdict", key=lambda said: said == "pass", kind="stable")
    draw_limits(checks, drawn[:MOST_DRAWN].to_dict("records"), folder / "limits/limits")
    write_section(path := folder / "limits/section.json", describe(checks, verdicts))
    return path


def summarise(limits: Sequence[Limit], checks: pd.DataFrame) -> pd.DataFrame:
    """The table `verdicts`, from the table `limits`."""
    rows = []
    for limit in limits:
        covered = checks[checks["line"] == limit.line]
        value = covered["value"]
        rows.append(
            vars(limit)
            | {
                "runs": ", ".join(filter(None, [limit.role, limit.group, limit.channel])),
                "limit": _word_limit(limit, covered["unit"].iloc[0]),
                "verdict": "pass" if covered["passed"].all() else "FAIL",
                "lowest_value": value.min(),
                "highest_value": value.max(),
                "values": len(covered),
                "outside": (value.notna() & ~covered["passed"]).sum(),
                "not_measured": value.isna().sum(),
            }
        )
    return typed(rows, VERDICTS.dtypes)


def describe(checks: pd.DataFrame, verdicts: pd.DataFrame) -> Section:
    """The section, whose first sentence is the verdict."""
    failed = verdicts[verdicts["verdict"] != "pass"].to_dict("records")
    summary = [_word_verdict(checks, verdicts)]
    summary += [_word_failure(verdict, checks) for verdict in failed[:MOST_SPELT_OUT]]
    if (rest := len(failed) - MOST_SPELT_OUT) > 0:
        summary.append(f"The tables give {count(rest, 'more failing limit')}.")
    attention = []
    if len(doubted := checks[checks["passed"] & (checks["flags"] != "")]):
        flags = sorted({flag for flags in doubted["flags"] for flag in flags.split(",")})
        attention.append(
            f"Of the values that pass, {len(doubted):,} come from flagged peaks or amounts "
            f"({', '.join(flags).replace('_', ' ')}). The table of values marks them."
        )
    used = [text for name, text in _DEFINITIONS.items() if name in set(verdicts["measure"])]
    methods = "Unrounded values were compared with the limits, and a missing value was a failure."
    if used:
        methods += f" Following USP <621> and Ph. Eur. 2.2.46, we took {'; '.join(used)}."
    caption = "Each limit's values. The shaded range passes, and crosses fail."
    if len(verdicts) > MOST_DRAWN:
        caption += (
            f" These are {MOST_DRAWN} of {len(verdicts)} limits, with the failing ones first."
        )
    return Section(
        title="Limits",
        summary=tuple(summary),
        attention=tuple(attention),
        figures=(Exhibit("limits.png", caption),),
        tables=(
            Exhibit("verdicts.parquet", "The verdict on each limit"),
            Exhibit("../limits.parquet", "Every value against its limit"),
        ),
        methods=methods,
    )


def _word_limit(limit: Limit, unit: str) -> str:
    if np.isfinite(limit.min) and np.isfinite(limit.max):
        words = f"{limit.min:.10g} to {limit.max:.10g}"
    elif np.isfinite(limit.min):
        words = f"at least {limit.min:.10g}"
    else:
        words = f"at most {limit.max:.10g}"
    return f"{words} {unit}".strip()


def _name_few(names: Sequence[str], most: int = MOST_NAMED) -> str:
    rest = len(names) - most
    return listed([*names[:most], f"{rest:,} more"] if rest > 0 else names)


def _word_verdict(checks: pd.DataFrame, verdicts: pd.DataFrame) -> str:
    failed = verdicts[verdicts["verdict"] != "pass"]
    if failed.empty:
        met = "the limit is" if len(verdicts) == 1 else f"all {len(verdicts):,} limits are"
        return f"PASS: {met} met, by {count(len(checks), 'value')}."
    names = list(dict.fromkeys(failed["compound"] + " " + failed["measure"]))
    verb = "is" if len(failed) == 1 else "are"
    text = f"FAIL: {len(failed):,} of {count(len(verdicts), 'limit')} {verb} not met"
    text += f" ({_name_few(names)})"
    bad = checks[~checks["passed"] & (checks["measure"] != "rsd_pct")]
    if samples := list(bad["sample"].dropna().unique()):
        text += f", with failures in {_name_few(samples)}"
    if missing := int(failed["not_measured"].sum()):
        text += f"; {count(missing, 'value')} could not be measured"
    return f"{text}."


def _word_value(check: Mapping[Any, Any]) -> str:
    """With enough digits to show that it lies outside its limits."""
    for digits in range(4, 18):
        text = np.format_float_positional(check["value"], digits, fractional=False, trim="-")
        if float(text) < check["min"] or float(text) > check["max"]:
            break
    place = f" in {check['sample']}" if isinstance(check["sample"], str) else ""
    return text + place + (f" ({check['remark']})" if check["remark"] else "")


def _word_failure(verdict: Mapping[Any, Any], checks: pd.DataFrame) -> str:
    bad = checks[(checks["line"] == verdict["line"]) & ~checks["passed"]]
    text = f"{verdict['compound']} {verdict['measure']} must be {verdict['limit']}."
    if outside := bad[bad["value"].notna()].to_dict("records"):
        text += f" It is {_name_few([_word_value(check) for check in outside])}."
    for why, rows in list(bad[bad["value"].isna()].groupby("remark"))[:MOST_NAMED]:
        samples = list(rows["sample"].dropna().unique())
        text += f" It has no value{f' in {_name_few(samples)}' if samples else ''}: {why}."
    return text
