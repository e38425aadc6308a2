"""The map between a sample's own clock and the study's."""

from dataclasses import dataclass

import numpy as np

from peakloom.core.trace import Floats


@dataclass(frozen=True, eq=False)
class Warp:
    """A piecewise linear map. Beyond its ends the shift stays constant.

    Attributes:
        own: (knots,) times on the sample's own clock, in minutes.
        study: (knots,) the same moments on the study's clock.
        similarity: the correlation with the reference after warping.
        ambiguous: whether any of the run's peaks may have been put on another compound.
        holds: the compounds of a standard that was placed by them.
        mismatched: whether the cause of that doubt is that no allowed warp makes the run's pattern
            the reference's. Otherwise it is that several warps fit about as well.
        guided: whether the run's other channels gave it, so that it holds even where this one
            has no peak, or a misleading one.
    """

    own: Floats
    study: Floats
    similarity: float
    ambiguous: bool = False
    holds: tuple[str, ...] = ()
    mismatched: bool = False
    guided: bool = False

    @staticmethod
    def identity(span: Floats) -> "Warp":
        """The warp that moves nothing. `span` holds the first and the last time."""
        return Warp(span, span, np.nan)

    @property
    def free(self) -> bool:
        """Whether the warp came from correlation, and is not a mere shift and tilt."""
        return self.own.size > 2

    def to_study(self, time: Floats) -> Floats:
        return time + np.interp(time, self.own, self.study - self.own)

    def to_own(self, time: Floats) -> Floats:
        return time + np.interp(time, self.study, self.own - self.study)
