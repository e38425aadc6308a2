"""The measured areas as matrices of samples by features."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakloom.core.trace import Bools, Floats, Ints
from peakloom.io.numbers import parse_numbers
from peakloom.io.tables import places
from peakloom.runtime.columns import find_column


@dataclass(frozen=True, eq=False)
class AreaGrid:
    """`sheet` describes the rows and `features` the columns. What was not measured is NaN.

    `matrix[grid.cells]` lists any such matrix in the order of the long table.
    """

    sheet: pd.DataFrame
    features: pd.DataFrame
    area: Floats
    area_se: Floats
    area_se_shared: Floats
    area_limit: Floats
    detected: Bools
    cells: tuple[Ints, Ints]

    @classmethod
    def of(cls, areas: pd.DataFrame, features: pd.DataFrame, sheet: pd.DataFrame) -> "AreaGrid":
        measured = sheet[sheet["sample"].isin(areas["sample"].unique().tolist())]
        measured = measured.sort_values("sample", ignore_index=True)
        cells = (
            places(areas["sample"], measured["sample"]),
            places(areas["feature"], features["feature"]),
        )
        if any((index < 0).any() for index in cells):
            raise ValueError("the areas name a sample or a feature that is not listed")
        columns = ("area", "area_se", "area_se_shared", "area_limit")
        matrices = np.full((len(columns), len(measured), len(features)), np.nan)
        for matrix, column in zip(matrices, columns, strict=True):
            matrix[cells] = areas[column].to_numpy(float)
        detected = np.zeros(matrices.shape[1:], bool)
        detected[cells] = (areas["status"] != "not_detected").to_numpy(bool)
        # A run that ended before a peak says nothing about it, least of all that it is absent.
        cut = areas["flags"].str.contains("truncated").to_numpy(bool) & ~detected[cells]
        matrices[:, cells[0][cut], cells[1][cut]] = np.nan
        area, area_se, area_se_shared, area_limit = matrices
        return cls(measured, features, area, area_se, area_se_shared, area_limit, detected, cells)

    def role(self, role: str) -> Bools:
        """The rows of the samples with this role."""
        return np.asarray(self.sheet["role"] == role)

    def recorded(self) -> Bools:
        """The features that lie within the run of every sample and QC sample."""
        return np.isnan(self.area[self.role("sample") | self.role("qc")]).sum(axis=0) == 0

    def retained(self) -> Bools:
        """The features that count: not ignored, excluded as background, or of front or wash."""
        inside = np.asarray(self.features.get("region", "") == "")
        ignored = np.asarray(self.features.get("ignored", False))
        excluded = np.asarray(self.features.get("background_excluded", False))
        return np.ones(len(self.features), bool) & inside & ~ignored & ~excluded

    def channels(self) -> list[Ints]:
        """The columns of each channel. The transitions of a targeted study count as one."""
        if "qualifiers" in self.features:
            return [np.arange(len(self.features))]
        return list(self.features.groupby("channel").indices.values())

    def numbers(self, name: str) -> Floats:
        """A sheet column as numbers; NaN where it is empty or absent."""
        if column := find_column(name, self.sheet.columns):
            return np.array(parse_numbers(list(self.sheet[column]), f"column {column!r}"), float)
        return np.full(len(self.sheet), np.nan)
