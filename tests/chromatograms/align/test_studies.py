"""Matching in whole studies: real ones, known faults, and seeded ones with few peaks."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakloom import read_traces
from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.in_memory import UNLISTED, measure_study, measured_tables
from peakloom.chromatograms.preprocess.prepare import crop
from peakloom.quantify.results import quantify
from tests.simulations.measured import quantify_settings
from tests.simulations.peaks import trace
from tests.simulations.shared import fatty_acids, tool
from tests.studies import DATA

WIDTH = 0.1  # of the simulated peaks, in minutes
FIVE = [(1, 1), (2.8, 5), (3.9, 10), (5.3, 7), (7, 3)]
few = settings(max_examples=8)


@cache
def traces_of(name):
    if (DATA / name / "config").is_dir():
        traces, span = tool("score_lab").load(DATA / name)
        return {sample: crop(one, span) for sample, one in traces.items()}
    return {path.stem: read_traces(path)[0] for path in sorted((DATA / name).glob("*.csv"))}


@cache
def tables_of(name):
    return measured_tables(traces_of(name), "valley")


def simulated(runs, listing=UNLISTED):
    traces = {f"s{i}": trace(rows, seed=i, rate=2) for i, rows in enumerate(runs)}
    return measured_tables(traces, "valley", listing)


def largest(areas, low=-np.inf, high=np.inf):
    """Each sample's largest peak in a stretch."""
    inside = areas[areas["rt"].between(low, high) & (areas["status"] != "not_detected")]
    return inside.loc[inside.groupby("sample")["area"].idxmax()]


def doubted(rows):
    return rows["flags"].str.contains("ambiguous_match")


def warnings_of(tables, roles="sample"):
    """Each warned sample's message, as the table of samples finally gives it."""
    sheet = tables.samples[["sample"]].assign(group="", role=roles)
    final = quantify(
        tables.areas, tables.features, tables.samples, sheet, quantify_settings(normalise="none")
    )
    return final.samples.query("status == 'warning'").set_index("sample")["message"]


def faults_of(tables):
    warnings = warnings_of(tables)
    return list(warnings[warnings.str.contains("other compounds|failed|doubled")].items())


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("more_labs/srm_ala", 7.8, 8.8),
        ("more_faults/srm_weak_shifted", 7.8, 8.8),
        ("labs/caffeine_uv", 4.3, 4.8),
        ("faults/overload_split", 6, 7.2),
    ],
)
def test_a_real_compound_that_moves_is_one_feature(data, name, low, high):
    rows = largest(tables_of(name).areas, low, high)
    assert rows["feature"].nunique() == 1
    assert doubted(rows).mean() <= 0.15


def test_overloaded_serotonin_is_one_feature_without_its_name(data):
    truth = pd.read_csv(data / "labs/indoles_uv/truth.tsv", sep="\t")
    rows = truth.merge(tables_of("labs/indoles_uv").areas, on="sample", suffixes=("_true", ""))
    rows = rows[(rows["rt"] - rows["rt_true"]).abs() < 0.04]
    rows = rows.loc[rows.groupby(["sample", "compound"])["area"].idxmax()]
    serotonin = rows[rows["compound"] == "serotonin"]
    assert len(serotonin) == np.sum(truth["compound"] == "serotonin")
    assert serotonin["feature"].nunique() == 1
    assert doubted(rows).mean() <= 0.15


def test_no_caffeine_standard_is_warped_off_the_others(data):
    located = measure_study(traces_of("labs/caffeine_uv"), "valley")[0]
    standards = [located[f"std-{level}"] for level in (25, 50, 100, 150, 200)]
    times = [warp.to_study(peaks.rt)[peaks.area.argmax()] for _, peaks, warp in standards]
    assert np.ptp(times) < 0.12


@few
@given(st.integers(0, 1000), st.booleans())
def test_a_compound_that_wanders_by_a_few_widths_is_one_feature(seed, has_front):
    rng = np.random.default_rng(seed)
    times = 5 + WIDTH * rng.uniform(-1.75, 1.75, 7)
    areas = simulated([[(1, 2)] * has_front + [(t, rng.uniform(0.5, 3))] for t in times]).areas
    rows = largest(areas, 4, 6)
    assert len(rows) == 7
    assert rows["feature"].nunique() == 1


def test_two_series_that_each_keep_their_time_are_two_compounds():
    runs = [[(1, 2), (5 + 3 * WIDTH * (i % 2), 1 + i // 2)] for i in range(8)]
    rows = largest(simulated(runs).areas, 4, 6)
    assert list(pd.factorize(rows["feature"])[0]) == [0, 1] * 4


@pytest.mark.parametrize("left_out", ["", "SAH100", "SAH25", "adenosine25", "adenosine800"])
def test_two_real_series_stay_apart_whichever_run_is_left_out(data, left_out):
    traces = {name: one for name, one in traces_of("labs/sah_uv").items() if name != left_out}
    areas = measured_tables(traces, "valley").areas
    is_sah = areas["sample"].str.startswith("SAH")
    sah = largest(areas[is_sah], 8, 8.2)["feature"]
    adenosine = largest(areas[~is_sah], 7.73, 7.9)["feature"]
    assert len(sah) + len(adenosine) == len(traces)
    assert sah.nunique() == adenosine.nunique() == 1
    assert sah.iloc[0] != adenosine.iloc[0]


def test_the_markers_of_unlike_ladders_mostly_keep_their_features(data):
    truth = pd.read_csv(data / "more_labs/dna_ce/truth.tsv", sep="\t")
    rows = truth.merge(tables_of("more_labs/dna_ce").areas, on="sample", suffixes=("_true", ""))
    rows = rows[((rows["rt"] - rows["rt_true"]).abs() < 0.005) & (rows["area"] > 0)]
    strays = rows["feature"] != rows.groupby("compound")["feature"].transform(lambda f: f.mode()[0])
    assert len(rows) >= len(truth)
    assert strays.sum() <= 2


def test_single_standards_of_a_steady_sequence_are_seldom_in_doubt(data):
    areas = fatty_acids("sequence2", "whole_sequence.tsv", "valley")[0]
    singles = largest(areas, 13, 14.2).set_index("sample").loc["run02":"run07"]
    assert list(pd.factorize(singles["feature"])[0]) == [0, 0, 1, 1, 2, 2]
    assert doubted(singles).sum() <= 2


def test_a_stretched_run_of_two_markers_meets_the_ladder():
    ladder = [(time, 1) for time in np.linspace(2, 9, 8)]
    markers = [[(2 + 0.2 * late, 1), (9 + late, 1)] for late in (-0.4, -0.2, 0.1, 0.25, 0.45)]
    areas = simulated([ladder, ladder, *markers]).areas
    assert largest(areas, 8.4, 9.7)["feature"].nunique() == 1


@pytest.mark.parametrize("named", [False, True])
def test_the_areas_of_a_slow_run_are_flagged(data, named):
    compounds = [(f"c{k}", rt, 0.4, "") for k, rt in enumerate([2.8, 3.9, 5.3, 7.0])]
    listing = Listing(compounds * named, {})
    tables = measured_tables(traces_of("more_faults/slow_run"), "valley", listing)
    found = tables.areas[tables.areas["status"] != "not_detected"]
    assert doubted(found).equals(found["sample"] == "s5")
    assert list(warnings_of(tables).index) == ["s5"]


@pytest.mark.parametrize(
    ("name", "choices", "words"),
    [
        ("failed_injection", [["s3"]], "injection may have failed"),
        ("doubled_peaks", [["s4", "s5"]], "doubled"),
        ("two_methods", [["s0", "s2", "s4", "s6"], ["s1", "s3", "s5", "s7"]], "same method"),
    ],
)
def test_a_faulty_run_draws_a_warning_and_a_sound_one_none(data, name, choices, words):
    warnings = warnings_of(tables_of(f"more_faults/{name}"))
    assert list(warnings.index) in choices
    assert warnings.str.contains(words).all()


def test_peaks_of_two_methods_are_not_joined_in_silence(data):
    areas = tables_of("more_faults/two_methods").areas
    trusted = areas[(areas["status"] != "not_detected") & ~doubted(areas)]
    assert trusted.groupby("feature")["rt"].agg(np.ptp).max() < 0.2


def test_a_blank_is_no_failed_injection(data):
    roles = ["blank" if i == 3 else "sample" for i in range(8)]
    assert warnings_of(tables_of("more_faults/failed_injection"), roles).empty


@pytest.mark.parametrize(
    "runs",
    [
        [[(time, area * level) for time, area in FIVE] for level in (0.01, 0.05, 0.2, 1, 2, 5)],
        [FIVE] * 4 + [[FIVE[1]], [FIVE[3]]],
        [FIVE] * 4 + [[*FIVE[:3], (6, 8), (8, 6), (9, 5)]],
    ],
    ids=["a dilution series", "single standards", "a sample with other compounds"],
)
def test_runs_that_differ_by_design_are_not_called_faulty(runs):
    assert faults_of(simulated(runs)) == []


@pytest.mark.parametrize("name", ["labs/acids_ri", "labs/indoles_uv", "labs/sah_uv", "fly"])
def test_sound_real_runs_draw_no_warning_about_matching(data, name):
    assert faults_of(tables_of(name)) == []


def test_naming_four_fly_peaks_moves_no_area(data):
    listing = Listing([(f"c{rt}", rt, 0.2, "") for rt in (60.3, 61.22, 63.77, 66.69)], {})
    named = measured_tables(traces_of("fly"), "valley", listing)
    assert named.features["compound"].notna().sum() == 4
    pd.testing.assert_frame_equal(named.areas, tables_of("fly").areas)


@few
@given(st.integers(0, 1000))
def test_naming_a_feature_that_is_there_moves_no_area(seed):
    rng = np.random.default_rng(seed)
    times = 2 + np.cumsum(rng.uniform(0.15, 0.6, 12))
    runs = [
        list(zip(times + rng.normal(0, 0.03), rng.lognormal(0, 0.7, 12), strict=True))
        for _ in range(5)
    ]
    plain = simulated(runs)
    everywhere = plain.features["rt"][plain.features["detected_in"] == 5]
    listing = Listing([(str(rt), rt, 0.3, "") for rt in rng.choice(everywhere, 3, False)], {})
    pd.testing.assert_frame_equal(simulated(runs, listing).areas, plain.areas)


def test_a_name_does_not_claim_a_ripple_in_a_run_that_lacks_the_compound():
    runs = [[(1, 2), (5, 2 + i), (8, 2)] for i in range(4)] + [[(1, 2), (5.3, 0.03), (8, 2)]]
    named = simulated(runs, Listing([("x", 5.0, 0.4, "")], {}))
    pd.testing.assert_frame_equal(named.areas, simulated(runs).areas)


@pytest.mark.parametrize("slowing", [0.85, 1.25])
def test_a_slow_or_fast_run_among_crowded_ones_is_flagged(slowing):
    rng = np.random.default_rng(0)
    times = 0.5 + np.cumsum(rng.uniform(0.12, 0.3, 40))
    amounts = rng.lognormal(0, 1, 40)
    runs = [list(zip(factor * times, amounts, strict=True)) for factor in (1, 1, 1, 1, slowing)]
    found = simulated(runs).areas.query("status != 'not_detected'")
    assert doubted(found).equals(found["sample"] == "s4")


def test_a_name_joins_the_parts_of_a_compound():
    runs = [[(1, 2), (5 + 0.5 * (i % 2), 1 + i), (8, 2)] for i in range(6)]
    assert largest(simulated(runs).areas, 4, 6)["feature"].nunique() == 2
    named = simulated(runs, Listing([("x", 5.25, 0.4, "")], {}))
    assert largest(named.areas, 4, 6)["feature"].nunique() == 1


def test_the_unit_and_the_names_do_not_change_the_matching(data):
    traces = traces_of("labs/indoles_uv")
    renamed = {name[::-1]: replace(one, signal=1024 * one.signal) for name, one in traces.items()}
    areas = measured_tables(renamed, "valley").areas
    areas = areas.assign(sample=areas["sample"].str[::-1]).sort_values(["sample", "feature"])
    np.testing.assert_allclose(areas["area"] / 1024, tables_of("labs/indoles_uv").areas["area"])
