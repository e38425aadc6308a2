"""What becomes of the peaks that the blanks hold too, as `quantify.background` says."""

from dataclasses import replace

import numpy as np
import pandas as pd

from peakloom.quantify.controls import blank_ratio
from peakloom.quantify.grid import AreaGrid
from peakloom.quantify.settings import QuantifySettings


def mark_background(grid: AreaGrid, settings: QuantifySettings) -> pd.DataFrame:
    """The grid's features with `blank_ratio` and `background`, and what the setting adds."""
    ratio = blank_ratio(grid)
    features = grid.features.assign(blank_ratio=ratio, background=ratio < settings.blank_ratio)
    blanks = grid.role("blank")
    if blanks.any() and settings.background == "exclude":
        features["background_excluded"] = features["background"] & features["compound"].isna()
        limit = settings.blank_ratio * pd.DataFrame(grid.area[blanks]).mean()
        features["background_limit"] = np.where(features["background_excluded"], limit, np.nan)
    if blanks.any() and settings.background == "subtract":
        # An internal standard is added to the blanks on purpose.
        held = grid.detected[blanks].any(axis=0) & ~features["internal_standard"].to_numpy()
        area = pd.DataFrame(grid.area[blanks])
        by_measurement = np.sqrt(np.nansum(grid.area_se[blanks] ** 2, axis=0)) / area.count()
        features["blank_area"] = np.where(held, area.mean(), 0)
        features["blank_area_se"] = np.where(held, np.fmax(area.sem(), by_measurement), 0)
    return features


def subtract_blanks(grid: AreaGrid) -> AreaGrid:
    """The grid with each feature's `blank_area` taken off, if it has that column.

    No area falls below 0. One mean is taken off all runs, so its error repeats in every run.
    """
    if "blank_area" not in grid.features:
        return grid
    error = grid.features["blank_area_se"].to_numpy()
    return replace(
        grid,
        area=np.maximum(grid.area - grid.features["blank_area"].to_numpy(), 0),
        area_se=np.hypot(grid.area_se, error),
        area_se_shared=np.hypot(grid.area_se_shared, error),
    )


def background_notes(grid: AreaGrid, settings: QuantifySettings) -> list[str]:
    """Where a subtraction does less than the user may think."""
    if settings.background != "subtract":
        return []
    if not grid.role("blank").any():
        return [
            "quantify.background is subtract, but no blank was measured, so nothing was taken "
            "off. Give the blanks the role 'blank' in the sample sheet."
        ]
    if settings.standards and grid.features["blank_area"][grid.features["compound"].notna()].any():
        return [
            "The blanks' mean is taken off `quantity`, but not off the calibrated `amount`. A "
            "curve's intercept already allows for what the standards share with the blanks."
        ]
    return []
