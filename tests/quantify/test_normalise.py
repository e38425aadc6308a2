import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakloom.core.errors import InputError
from peakloom.io.tables import read_table, write_table
from peakloom.quantify.results import quantify, result_units
from peakloom.stats.units import AREA_COLUMNS, compared_values
from tests.simulations.measured import (
    compared,
    measured,
    quantified,
    quantify_settings,
    sheet_of,
    table_file,
    wide,
)

AREA = np.array([[1.0, 2, 5], [4, 4, 12], [3, 1, 6], [2, 8, 10]])
MASS = np.array([[2.0], [4], [5], [10]])
SPIKE, BY_MASS = {"internal_standard": "spike"}, {"column": "mass"}


@pytest.fixture
def compounds(tmp_path):
    return table_file(tmp_path / "c.tsv", ("compound", "rt", "tolerance"), ("spike", 2, 0.1))


@pytest.mark.parametrize(
    ("steps", "expected", "unit"),
    [
        ("none", AREA, "pA min"),
        ("total_area", AREA / AREA.sum(axis=1, keepdims=True), "fraction of total area"),
        (BY_MASS, AREA / MASS, "pA min per mass"),
        (SPIKE, AREA / AREA[:, [1]], "ratio to spike"),
        ([SPIKE, BY_MASS], AREA / AREA[:, [1]] / MASS, "ratio to spike per mass"),
        ([BY_MASS, SPIKE], AREA / AREA[:, [1]] / MASS, "ratio to spike per mass"),
    ],
)
def test_each_normalisation(steps, expected, unit, compounds):
    config = {"normalise": steps, "compounds": compounds}
    tables = quantified(AREA, sheet_of("aabb", mass=MASS[:, 0]), **config)
    np.testing.assert_allclose(wide(tables, "quantity"), expected)
    np.testing.assert_array_equal(wide(tables, "area"), AREA)
    assert tables.areas.amount.isna().all()
    assert tables.notes.empty
    units = result_units({"area": "pA min"}, tables.curves, quantify_settings(**config))
    assert units["quantity"] == unit


@pytest.mark.parametrize("steps", ["none", "total_area", BY_MASS, SPIKE, [SPIKE, BY_MASS]])
def test_the_error_of_a_quantity_is_that_of_a_ratio(steps, compounds):
    areas, features, samples = measured(AREA)
    se = 0.01 * np.arange(1.0, 13).reshape(AREA.shape)
    settings = quantify_settings(normalise=steps, compounds=compounds)
    sheet = sheet_of("aabb", mass=MASS[:, 0])
    tables = quantify(areas.assign(area_se=se.ravel()), features, samples, sheet, settings)
    # Relative errors add in quadrature. A mass and a total count as exact.
    relative = se / AREA
    if settings.named("internal_standard"):
        relative = np.sqrt(relative**2 + relative[:, [1]] ** 2)
    expected, analytes = wide(tables, "quantity") * relative, [0, 2]
    np.testing.assert_allclose(wide(tables, "quantity_se")[:, analytes], expected[:, analytes])


@pytest.mark.parametrize("other", [BY_MASS, SPIKE])
@pytest.mark.parametrize("method", ["pqn", "total_area"])
def test_a_redundant_step_is_left_out_in_either_order(method, other, compounds):
    # One composition, 1.5 times the mass in group b, and the same spike in all.
    rng, mass = np.random.default_rng(0), np.repeat([1, 1.5], 8)
    area = np.outer(mass, rng.uniform(1, 10, 31)) * rng.lognormal(0, 0.03, (16, 31))
    if other == SPIKE:
        area[:, 1] = 200
    sheet = sheet_of("a" * 8 + "b" * 8, mass=mass)
    alone = quantified(np.delete(area, [1] * (other == SPIKE), 1), sheet, normalise=method)
    for steps in ([method, other], [other, method]):
        config = {"normalise": steps, "compounds": compounds}
        tables = quantified(area, sheet, **config)
        np.testing.assert_allclose(wide(tables, "quantity")[:, -1], wide(alone, "quantity")[:, -1])
        (note,) = tables.notes.message
        assert f"{next(iter(other.values()))!r} is left out" in note and method in note
        unit = result_units({"area": "pA"}, tables.curves, quantify_settings(**config))["quantity"]
        assert unit == {"pqn": "pA", "total_area": "fraction of total area"}[method]
    main, _ = compared(compared_values(tables.areas, tables.features), sheet)
    assert not main.kruskal.significant.any()


def test_of_total_area_and_pqn_the_last_counts_and_a_column_left_out_may_have_gaps():
    sheet = sheet_of("aabb", mass=[1, "", 2, 3])
    tables = quantified(AREA, sheet, normalise=["pqn", "total_area", BY_MASS])
    np.testing.assert_allclose(wide(tables, "quantity").sum(axis=1), 1)
    assert [note.split()[0] for note in tables.notes.message] == ["pqn", "column"]


@given(st.integers(0, 2**31))
def test_pqn_removes_dilution_and_keeps_a_dominant_change(seed):
    rng = np.random.default_rng(seed)
    profile, dilution = rng.uniform(1, 10, 9), rng.lognormal(0, 0.7, (7, 1))
    change = np.ones((7, 9))
    change[4:, 0] = 50
    tables = quantified(profile * dilution * change, sheet_of("aaaabbb"), normalise="pqn")
    quantity = wide(tables, "quantity")
    np.testing.assert_allclose(quantity / quantity[0], change)


def test_each_channel_has_its_own_total():
    tables = quantified(AREA, sheet_of("aabb"), ["210", "210", "318"], normalise="total_area")
    np.testing.assert_allclose(wide(tables, "quantity")[0], [1 / 3, 2 / 3, 1])


@pytest.mark.parametrize("steps", ["total_area", "pqn", SPIKE])
def test_a_sample_that_cannot_be_normalised_is_named_and_left_out(steps, compounds):
    area, sheet = np.vstack([AREA, [0.001, 0.001, 0]]), sheet_of("aabbb")
    tables = quantified(area, sheet, normalise=steps, compounds=compounds)
    assert np.isnan(wide(tables, "quantity")).any(axis=1).tolist() == [False] * 4 + [True]
    assert list(tables.samples.status) == ["ok"] * 4 + ["warning"]
    assert "'s0004'" in tables.notes.message[0]
    main, _ = compared(compared_values(tables.areas, tables.features), sheet)
    assert main.comparisons.sizes[0] == [2, 2]
    assert (main.kruskal.reason[1] == "This is the internal standard.") == (steps == SPIKE)


def test_an_internal_standard_that_matches_no_feature_stops_the_study(compounds):
    with pytest.raises(InputError, match="no feature matches the internal standard 'spike'"):
        quantified(AREA[:, :1], sheet_of("aabb"), normalise=SPIKE, compounds=compounds)


def test_blanks_mark_background_and_qc_samples_give_the_cv():
    # In the blank alike; carried over slightly; in one group alone; absent from the blank.
    area = [[5, 9, 0, 1]] * 3 + [[5, 9, 8, 1], [4, 0.1, 0.5, 0]]
    area += [[5, 9, 0, qc] for qc in (0.9, 1, 1.1)]
    sheet = sheet_of("aaabxqqq", role=["sample"] * 4 + ["blank"] + ["qc"] * 3)
    features = quantified(area, sheet).features
    assert list(features.background) == [True, False, False, False]
    np.testing.assert_allclose(features.blank_ratio, [1.25, 90, 16, np.nan])
    np.testing.assert_allclose(features.qc_cv_pct, [0, 0, np.nan, 10], atol=1e-12)


@pytest.mark.parametrize("steps", ["total_area", "pqn"])
def test_a_short_run_is_neither_zero_nor_too_high(steps):
    areas, features, samples = measured([[1, 3, 4], [1, 3, 0], [2, 6, 8], [1, 3, 4]])
    areas["flags"] = np.where(areas["area"] == 0, "truncated", "")
    sheet = sheet_of("aabb")
    tables = quantify(areas, features, samples, sheet, quantify_settings(normalise=steps))
    quantity = wide(tables, "quantity")
    np.testing.assert_allclose(quantity[1], [*quantity[0, :2], np.nan])
    assert "'s0001' do not cover all of 'F0003'" in tables.notes.message[0]
    main, _ = compared(compared_values(tables.areas, tables.features), sheet)
    assert list(main.kruskal.n) == [4, 4, 3]


def test_qc_samples_need_no_mass():
    sheet = sheet_of("aaqq", role=["sample", "sample", "qc", "qc"], mass=[1, 2, "", ""])
    tables = quantified(AREA, sheet, normalise=BY_MASS)
    assert tables.features.qc_cv_pct[0] == pytest.approx(100 * np.std([3, 2], ddof=1) / 2.5)
    assert set(tables.samples.status) == {"ok"}


def test_unequal_dilutions_are_noted_unless_a_normaliser_removes_them():
    sheet = sheet_of("aabb", Dilution=["", 1, 10, 10])
    assert "not the `quantity`" in quantified(AREA, sheet).notes.message[0]
    assert quantified(AREA, sheet, normalise="pqn").notes.empty


def test_row_order_changes_nothing_and_a_skipped_sample_keeps_its_row():
    areas, features, samples = measured(AREA)
    given = (areas[areas["sample"] != "s0001"], features, samples, sheet_of("aabb"))
    settings = quantify_settings(normalise="pqn")
    ordered = quantify(*given, settings)
    shuffled = quantify(*(table.sample(frac=1, random_state=1) for table in given), settings)
    for name in ("areas", "features", "samples"):
        tables = getattr(ordered, name), getattr(shuffled, name)
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert (len(ordered.areas), len(ordered.samples)) == (9, 4)


@pytest.mark.parametrize("steps", ["none", "total_area", "pqn"])
def test_a_study_without_features_gives_empty_tables(steps):
    areas, features, samples = measured(AREA)
    settings = quantify_settings(normalise=steps)
    tables = quantify(areas.iloc[:0], features.iloc[:0], samples, sheet_of("aabb"), settings)
    assert tables.areas.empty
    assert list(tables.areas) == list(quantified(AREA, sheet_of("aabb")).areas)


def test_the_shared_error_of_a_quantity_includes_the_internal_standard(tmp_path):
    areas, features, samples = measured(np.full((2, 2), [8.0, 2.0]))
    areas = areas.assign(area_se=0.1 * areas["area"], area_se_shared=[0.24, 0.08] * 2)
    compounds = table_file(tmp_path / "c.tsv", ["compound", "rt", "tolerance"], ["is", 2, 0.1])
    settings = quantify_settings(compounds=compounds, normalise={"internal_standard": "is"})
    tables = quantify(areas, features, samples, sheet_of("ab"), settings)
    np.testing.assert_allclose(wide(tables, "quantity_se_shared")[:, 0], 4 * np.hypot(0.03, 0.04))
    np.testing.assert_allclose(wide(tables, "quantity_se")[:, 0], 4 * np.hypot(0.1, 0.1))


def test_areas_from_before_the_shared_errors_still_open(tmp_path):
    tables = quantified(np.ones((2, 2)), sheet_of("ab"))
    assert (tables.areas["quantity_se_shared"] == 0).all()
    write_table(tmp_path / "old.parquet", tables.areas.filter(regex="(?<!_shared)$"))
    old = read_table(tmp_path / "old.parquet", AREA_COLUMNS)
    assert set(AREA_COLUMNS) - set(old) == {"quantity_se_shared"}
