"""Acceptance limits, on studies whose areas and peak shapes are known."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from peakloom.core.trace import Key, Trace
from peakloom.io.section import read_section
from peakloom.io.store import save
from peakloom.io.tables import read_table, write_table
from peakloom.report.limits import section
from peakloom.report.limits.measures import add_shares
from peakloom.report.limits.noise import signal_to_noise
from peakloom.report.results import read_results
from peakloom.report.sheets import peak_table
from peakloom.report.workbook import export_workbook
from tests.report.made import SIGMA, make
from tests.report.test_suitability import fit_of

# The peaks are at 1, 1.25 and so on. The third is flagged, and has no name, like the fifth.
COMPOUNDS = """compound,rt,tolerance,response_factor
drug,1,0.05,
early,1.25,0.05,0.5
late,1.75,0.05,
"""
REFERENCES = [100, 101, 99.5]
RUNS = {
    "blank": ("blank", "", [0, 0, 0, 0, 0]),
    **{f"ref{n}": ("standard", "ref", [a, 0, 0, 0, 0]) for n, a in enumerate(REFERENCES)},
    "low": ("standard", "levels", [50, 0, 0, 0, 0]),
    "high": ("standard", "levels", [151, 0, 0, 0, 0]),
    "check": ("qc", "", [76, 0, 0, 0, 0]),
    "clean": ("sample", "lots", [100, 0, 0, 0, 0]),
    "dirty": ("sample", "lots", [94, 1, 0.04, 1, 3]),
}
NOMINAL = {"ref0": 10, "ref1": 10, "ref2": 10, "low": 5, "high": 15, "check": 8}
LINE = stats.linregress([10, 10, 10, 5, 15], [*REFERENCES, 50, 151])


def make_assay(folder, runs=RUNS, more=(), compounds=COMPOUNDS, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "compounds.csv").write_text(compounds)
    lines = "".join(f"{name},drug,{amount},mM\n" for name, amount in NOMINAL.items())
    (folder / "standards.csv").write_text(f"sample,compound,amount,unit\n{lines}")
    rows = [
        {"sample": name, "role": role, "group": group, "scale": np.array(areas, float)}
        for name, (role, group, areas) in runs.items()
    ]
    tables = {name: str(folder / f"{name}.csv") for name in ("compounds", "standards", "limits")}
    quantify = {"weights": "none"}
    return make(folder, [*rows, *more], sizes=[1] * 5, quantify=quantify, **tables, **settings)


@pytest.fixture(scope="module")
def assay(tmp_path_factory):
    return make_assay(tmp_path_factory.mktemp("assay"))


@pytest.fixture(autouse=True)
def undrawn(monkeypatch, request):
    """Drawing takes longer than all the rest."""
    if "drawn" not in request.node.name:
        monkeypatch.setattr(section, "draw_limits", lambda *arguments: None)


def judged(made, *limits):
    """Each limit is `compound,measure,min,max,role,group,threshold`."""
    lines = ["compound,measure,min,max,role,group,threshold", *limits]
    (made.folder / "limits.csv").write_text("\n".join(lines))
    results = read_results(made.files, made.order, made.suitability)
    fits = made.traces if made.suitability else []
    section.write_limits(made.folder, results, made.files, fits, made.config)
    checks = read_table(made.folder / "limits.parquet")
    assert not checks.passed[checks.value.isna()].any()
    assert (checks.remark[checks.value.isna()] != "").all()
    assert checks.line.nunique() == len(limits)
    return checks


def sentences(made):
    return read_section(made.folder / "limits/section.json").summary


def test_amount_recovery_and_linearity_follow_the_line_through_the_standards_alone(assay):
    checks = judged(
        assay, "drug,amount,9.5,10.5", "drug,recovery_pct,98,102", "drug,r_squared,0.9,"
    )
    clean, dirty, check = (np.array([100, 94, 76]) - LINE.intercept) / LINE.slope
    assert list(checks.value) == pytest.approx([clean, dirty, 100 * check / 8, LINE.rvalue**2])
    assert list(checks["sample"].fillna("")) == ["clean", "dirty", "check", ""]
    assert list(checks.passed) == [True, False, False, True]
    assert list(checks.unit) == ["mM", "mM", "%", ""]
    assert read_table(assay.files["recovery"]).recovery_pct.item() == checks.value[2]
    assert sentences(assay)[0].startswith("FAIL: 2 of 3 limits are not met (drug amount and drug")


def test_repeatability_is_that_of_the_replicate_standards(assay):
    expected = 100 * stats.variation(REFERENCES, ddof=1)
    for runs in (",", "standard,", ",ref"):
        checks = judged(assay, f"drug,rsd_pct,,1,{runs}")
        assert checks.value.item() == pytest.approx(expected)
        assert checks["sample"].item() == "ref0, ref1, ref2"
    assert sentences(assay) == ("PASS: the limit is met, by 1 value.",)
    assert not judged(assay, "drug,rsd_pct,,1,qc", "drug,rsd_pct,,1,,levels").passed.any()


def test_repeatability_goes_by_the_internal_standard_and_the_sheets_replicates(tmp_path):
    runs = {name: (*run[:2], [*run[2][:3], 2, 0]) for name, run in RUNS.items()}
    more = [
        {"sample": f"x{n}", "group": "x", "replicate_of": "x", "scale": np.array(areas)}
        for n, areas in enumerate([[80, 0, 0, 2, 0], [41, 0, 0, 1, 0]])
    ]
    made = make_assay(tmp_path, runs, more, normalise={"internal_standard": "late"})
    checks = judged(made, "drug,rsd_pct,,2,,x", "drug,area_pct,99.9,,,x")
    assert list(checks.value) == pytest.approx([100 * stats.variation([40, 41], ddof=1), 100, 100])
    of_standard = judged(made, "late,rsd_pct,,2,,x").value.item()
    assert of_standard == pytest.approx(100 * stats.variation([2, 1], ddof=1))


def test_a_skipped_replicate_standard_is_not_passed_over(tmp_path):
    runs = {name: run for name, run in RUNS.items() if name != "ref2"}
    lost = {"sample": "ref2", "role": "standard", "group": "ref", "skipped": "unreadable"}
    checks = judged(make_assay(tmp_path, runs, [lost]), "drug,rsd_pct,,50")
    assert not checks.passed.item()
    assert "not measured in ref2" in checks.remark.item()


def test_impurities_are_corrected_and_counted_above_the_threshold(assay):
    whole = judged(assay, "impurities,area_pct,,5", "unnamed,area_pct,,1")
    assert list(whole.value) == pytest.approx(np.array([0, 6.04, 0, 0.04, 3]) / 1.0004)
    above = judged(assay, "impurities,area_pct,,5,,,0.05", "unnamed,area_pct,,1,,,0.05")
    assert list(above.value) == pytest.approx([0, 6, 0, 3])
    assert list(above.passed) == [True, False, True, False]
    assert above.feature[3] == "F005"


def test_a_compound_marked_main_is_no_impurity(tmp_path):
    compounds = "compound,rt,tolerance,main\ndrug,1,0.05,yes\nother,2,0.05,Yes\n"
    checks = judged(make_assay(tmp_path, compounds=compounds), "impurities,area_pct,,5")
    assert checks.value[1] == pytest.approx(100 * 2.04 / 99.04)


@given(st.lists(st.floats(0.01, 1e4), min_size=1, max_size=8), st.floats(0, 10))
def test_the_reported_shares_sum_to_a_hundred(areas, threshold):
    constant = {"sample": "a", "channel": "", "flags": "", "counted": True, "detected": True}
    peaks = pd.DataFrame({"corrected": areas, "corrected_limit": 0.001, **constant})
    shares = add_shares(peaks, threshold)
    assert shares.area_pct[shares.reported].sum() == pytest.approx(100)
    assert (shares.area_pct[shares.reported] > threshold * (1 - 1e-9)).all()


def test_an_absent_peak_passes_only_as_a_bound_under_a_threshold(assay):
    checks = judged(assay, "late,area_pct,,5", "late,rt,,9", "late,tailing,,9")
    assert list(checks.passed) == list(checks["sample"] == "dirty")
    bounded = judged(assay, "late,area_pct,,5,,,0.05", "late,area_pct,,0.005,,,0.001")
    assert list(bounded.value[::2]) == pytest.approx([0.006, 0.006])
    assert list(bounded.passed[::2]) == [True, False]
    assert not judged(assay, "late,area_pct,0.001,5,,,0.05").passed[0]
    assert judged(assay, "drug,amount,,1,blank,,0").passed.item()
    assert not judged(assay, "unnamed,area_pct,,0.001").passed.any()


def test_the_shape_figures_of_gaussian_peaks(assay):
    checks = judged(assay, "drug,rt,0.8,1.2", "drug,plates,300,", "drug,tailing,,1.1,standard")
    rt, plates, tailing = (rows.value.to_numpy() for _, rows in checks.groupby("line"))
    assert rt.size == len(RUNS) - 1
    assert plates == pytest.approx((rt / SIGMA) ** 2, rel=0.005)
    assert tailing == pytest.approx(1, abs=0.005)
    assert checks.passed.all()
    # Standards of the drug alone are not asked for an impurity's peak, unless the limit says so.
    assert list(judged(assay, "late,rt,1,2")["sample"]) == ["check", "clean", "dirty"]


def test_resolution_is_to_the_nearer_side_and_needs_a_neighbour(assay):
    checks = judged(assay, "drug,resolution,1.5,,sample", "drug,resolution,1.5,,sample,,2.5")
    assert list(checks.value[1::2]) == pytest.approx([0.25 / 4 / SIGMA, 1 / 4 / SIGMA], rel=0.005)
    assert set(checks.remark[::2]) == {"the run has no other peak"}
    # One neighbour is unresolved, and the sound one on the other side must not stand in for it.
    assert not judged(assay, "early,resolution,1,,sample").passed.any()


def test_the_ratio_to_the_noise_is_twice_the_height_over_the_range():
    fit = fit_of((4, 3, 0.1, 0.1), noise=0)
    time = fit.trace.time
    noise = 0.02 * (-1.0) ** np.arange(time.size) + 0.5 * time
    noisy = replace(fit, trace=Trace(time, fit.trace.signal + noise))
    assert signal_to_noise(noisy, noisy) == pytest.approx(2 * 3 / 0.04, rel=0.02)
    blank = replace(fit_of(noise=0), trace=Trace(time, noise * np.where(abs(time - 4) < 1, 5, 1)))
    assert signal_to_noise(noisy, blank) == pytest.approx(2 * 3 / 0.2, rel=0.02)
    crowded = fit_of(*((rt, 1, 0.1, 0.1) for rt in (1, 3, 5, 7, 9)))
    assert np.isnan(signal_to_noise(crowded, crowded)).all()
    assert np.isnan(signal_to_noise(fit, fit_of(noise=0))).all()


def test_the_noise_is_read_in_the_blank(tmp_path):
    made = make_assay(tmp_path)
    blank = made.fits[Key("blank", "")]
    signal = blank.baseline + 10 * (-1.0) ** np.arange(blank.baseline.size)
    made.fits[Key("blank", "")] = replace(blank, trace=replace(blank.trace, signal=signal))
    save(made.traces[0], made.fits)
    height = 76 / (SIGMA * np.sqrt(2 * np.pi))
    assert judged(made, "drug,snr,10,,qc").value.item() == pytest.approx(2 * height / 20, rel=0.06)


def test_a_skipped_run_and_a_limit_that_matches_nothing_fail(tmp_path):
    made = make_assay(tmp_path, more=[{"sample": "lost", "group": "lots", "skipped": "unreadable"}])
    checks = judged(made, "drug,amount,1,20", "drug,rsd_pct,,50,,lots", "unnamed,area_pct,,50")
    assert list(checks["sample"][~checks.passed]) == ["lost", "clean, dirty, lost", "lost"]
    nothing = ["drug,rt,0,9,qc,lots", "ghost,rt,0,9", "late,r_squared,0,", "unnamed,rt,0,9,qc"]
    assert not judged(made, *nothing, "late,amount,0,9", "late,recovery_pct,0,200").passed.any()
    assert "could not be measured" in sentences(made)[0]


def test_mass_spectra_have_amounts_but_no_shapes(tmp_path):
    checks = judged(make_assay(tmp_path, ms=True), "drug,amount,1,20", "drug,tailing,,2")
    assert list(checks.passed) == [True, True, False]


def test_a_saturated_main_peak_leaves_no_shares(tmp_path):
    made = make_assay(tmp_path)
    areas = read_table(made.files["areas"])
    areas.loc[areas.compound == "drug", "flags"] = "clipped"
    write_table(made.files["areas"], areas)
    limits = "drug,amount,1,20", "impurities,area_pct,,50", "unnamed,area_pct,,50"
    assert not judged(made, *limits, "drug,rsd_pct,,50").passed.any()


def test_a_peak_that_no_feature_holds_is_an_unnamed_impurity(tmp_path):
    made = make_assay(tmp_path)
    for name in ("areas", "features"):
        table = read_table(made.files[name])
        write_table(made.files[name], table[table.feature != "F005"])
    checks = judged(made, "unnamed,area_pct,,1,,,0.05", "impurities,area_pct,,5,,,0.05")
    assert list(checks.value) == pytest.approx([0, 3, 0, 6])


def test_an_impurity_of_one_batch_cannot_hide_under_a_peak_of_the_blank(tmp_path):
    runs = RUNS | {"blank": ("blank", "", [0, 0, 0, 0, 0.1])}
    runs |= dict.fromkeys(("clean", "also clean"), ("sample", "lots", (100, 0, 0, 0, 0.1)))
    made = make_assay(tmp_path, runs)
    assert made.results.left_out[4]
    checks = judged(made, "unnamed,area_pct,,1,,,0.05", "impurities,area_pct,,5,,,0.05")
    assert list(checks.value) == pytest.approx([0, 3, 0, 0, 6, 0])
    shares = peak_table(made.results).table.query("feature == 'F005'").set_index("sample")
    assert shares["area_pct"].dropna().to_dict() == {"dirty": pytest.approx(3, abs=0.01)}


def test_a_compound_that_may_lie_beneath_another_peak_does_not_pass_as_absent(tmp_path):
    made = make_assay(tmp_path)
    assert judged(made, "drug,amount,,1,blank,,0").passed.item()
    areas = read_table(made.files["areas"])
    areas.loc[areas["sample"].eq("blank") & areas.compound.eq("drug"), "flags"] = "unresolved"
    write_table(made.files["areas"], areas)
    assert not judged(made, "drug,amount,,1,blank,,0").passed.item()


def test_a_run_that_ends_before_an_impurity_is_not_clean(tmp_path):
    made = make_assay(tmp_path)
    areas = read_table(made.files["areas"])
    areas.loc[areas["sample"].eq("clean") & areas.feature.eq("F005"), "flags"] = "truncated"
    write_table(made.files["areas"], areas)
    checks = judged(made, "unnamed,area_pct,,50", "impurities,area_pct,,50", "drug,area_pct,50,")
    assert list(checks["sample"][~checks.passed]) == ["clean"] * 3


def test_the_transitions_of_a_targeted_study_share_one_total(tmp_path):
    made = make_assay(tmp_path)
    made.traces.clear()
    for name, more in (("areas", {}), ("features", {"qualifiers": ""})):
        table = read_table(made.files[name]).dropna(subset="compound")
        write_table(made.files[name], table.assign(channel=table.compound, **more))
    checks = judged(made, "drug,area_pct,99,", "impurities,area_pct,,5", "unnamed,area_pct,,1")
    assert list(checks.value[:4]) == pytest.approx([100, 9400 / 97, 0, 300 / 97])
    assert list(checks.passed) == [True, False, True, True, False]


def test_the_peak_table_has_relative_retention_and_corrected_shares(assay):
    peaks = peak_table(assay.results).table.query("sample == 'dirty'")
    assert list(peaks.relative_rt) == pytest.approx(list(peaks.rt / peaks.rt.iloc[0]))
    assert list(peaks.area_pct) == pytest.approx(np.array([94, 2, 0.04, 1, 3]) / 1.0004)


def test_the_verdict_is_drawn_told_and_in_the_workbook(assay):
    judged(assay, "impurities,area_pct,,5.99999,,,0.05", "ghost,rt,1,", "drug,area_pct,100,100,qc")
    account = assay.account([assay.folder / "limits/section.json"])
    assert account.summary()["findings"][0] == sentences(assay)[0]
    assert "must be at most 5.99999 %. It is 6 in dirty" in sentences(assay)[1]
    assert (assay.folder / "limits/limits.png").exists()
    export_workbook(account, assay.folder / "study.xlsx")
    book = openpyxl.load_workbook(assay.folder / "study.xlsx")
    assert [cell.value for cell in book["limits"]["G"]] == ["passed", True, False, False, True]
    assert {"verdicts", "about"} < set(book.sheetnames)
    assert any(name.endswith("recovery") for name in book.sheetnames)
