"""The shapes that the study-wide fit learned."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from peakloom.chromatograms.fit.model import StudyModel, learned_shape
from peakloom.core.trace import Trace
from peakloom.io import store


@dataclass(frozen=True)
class LearnedShapes:
    """Each channel's model. A shape has its apex at time 0, and is None if none was learned."""

    models: Mapping[str, StudyModel]

    @staticmethod
    def read(path: str | Path) -> "LearnedShapes":
        return LearnedShapes({key.channel: m for key, m in store.load(path, StudyModel).items()})

    def of(self, channel: str, feature: int, rt: float) -> Trace | None:
        """A feature's own shape; for -1, the shape to expect of a new compound at `rt`."""
        if (model := self.models.get(channel)) is None:
            return None
        return learned_shape(model, rt) if feature < 0 else model.draw(feature)

    def nearest(self, channel: str, rt: float) -> Trace | None:
        """The shape of the feature nearest to a time on the study's clock."""
        if (model := self.models.get(channel)) is None or not len(model):
            return None
        return self.of(channel, int(np.abs(model.features.retention.centre - rt).argmin()), rt)
