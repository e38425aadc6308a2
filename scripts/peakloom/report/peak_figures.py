"""What `suitability` measures in one trace, as the job that packs it hands it to the report."""

from dataclasses import dataclass

from peakloom.core.trace import Floats


@dataclass(frozen=True, eq=False)
class PeakFigures:
    """An element for each peak of a fit, which is NaN where the figure cannot be measured.

    `results.SUITABILITY` gives their meanings. The `misfit` is still an area.
    """

    measured_width: Floats
    plates: Floats
    tailing: Floats
    resolution: Floats
    misfit: Floats
