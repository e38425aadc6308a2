import numpy as np
import pytest
from scipy.stats import sem

from peakloom.stats.units import compared_values
from tests.simulations.measured import compared, quantified, sheet_of, table_file, wide

# The third peak is of the solvent. The blanks also hold a little of the first.
SAMPLES = np.array([[10.0, 20, 31], [12, 22, 29], [20, 21, 32], [24, 19, 28]])
BLANKS = np.array([[0.9, 0, 30], [1.3, 0, 27], [0.8, 0, 33]])
AREA = np.vstack([SAMPLES, BLANKS])
SHEET = sheet_of([*"aabb", "", "", ""], role=["sample"] * 4 + ["blank"] * 3)


def shares(area):
    return area / area.sum(axis=1, keepdims=True)


def find_tested(tables):
    main, _ = compared(compared_values(tables.areas, tables.features), SHEET)
    return main.kruskal["p"].notna().tolist()


def test_background_is_left_out_of_the_total_and_the_tests():
    tables = quantified(AREA, SHEET, normalise="total_area")
    np.testing.assert_allclose(wide(tables, "quantity")[:4, :2], shares(SAMPLES[:, :2]))
    assert tables.features["background_excluded"].tolist() == [False, False, True]
    assert find_tested(tables) == [True, True, False]


@pytest.mark.parametrize("how", ["keep", "name"])
def test_background_that_is_kept_or_named_counts(how, tmp_path):
    listed = table_file(tmp_path / "c.tsv", ("compound", "rt", "tolerance"), ("x", 3, 0.1))
    config = {"compounds": listed} if how == "name" else {"quantify": {"background": "keep"}}
    tables = quantified(AREA, SHEET, normalise="total_area", **config)
    np.testing.assert_allclose(wide(tables, "quantity")[:4], shares(SAMPLES))
    assert tables.features["background"].tolist() == [False, False, True]
    assert find_tested(tables) == [True, True, True]


def test_the_blanks_mean_is_subtracted_with_its_error():
    net = np.maximum(SAMPLES - BLANKS.mean(axis=0), 0)
    tables = quantified(AREA, SHEET, quantify={"background": "subtract"})
    np.testing.assert_array_equal(wide(tables, "area"), AREA)
    np.testing.assert_allclose(wide(tables, "quantity")[:4], net)
    np.testing.assert_allclose(wide(tables, "quantity_se_shared")[0], sem(BLANKS))
    error = np.hypot(wide(tables, "area_se")[0], sem(BLANKS))
    np.testing.assert_allclose(wide(tables, "quantity_se")[0], error)
    tables = quantified(AREA, SHEET, normalise="total_area", quantify={"background": "subtract"})
    np.testing.assert_allclose(wide(tables, "quantity")[:4], shares(net))


def test_an_internal_standard_is_not_subtracted_from_itself(tmp_path):
    tables = quantified(
        AREA,
        SHEET,
        compounds=table_file(tmp_path / "c.tsv", ("compound", "rt", "tolerance"), ("x", 3, 0.1)),
        normalise={"internal_standard": "x"},
        quantify={"background": "subtract"},
    )
    np.testing.assert_allclose(wide(tables, "quantity")[:4, 1], SAMPLES[:, 1] / SAMPLES[:, 2])


def test_subtracting_without_blanks_is_pointed_out():
    tables = quantified(SAMPLES, sheet_of("aabb"), quantify={"background": "subtract"})
    assert "no blank was measured" in tables.notes["message"].item()
    np.testing.assert_array_equal(wide(tables, "quantity"), SAMPLES)
