"""The one trace type."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakloom.core.injection import InstrumentRecord

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class Key(NamedTuple):
    """Names a trace within a study."""

    sample: str
    channel: str


@dataclass(frozen=True, eq=False)
class Spectra:
    """`absorbance` has a row for each time, and a column for each `wavelength` in nm."""

    wavelength: Floats
    absorbance: Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """One detector channel of one run.

    `time` is in minutes and strictly increasing, though its steps may be uneven. `signal` is finite
    and in `unit`. `notes` tells the user what was mended on the way in. `wavelength`, in nm, and
    `stated`, the file's own name for a lone channel, are there to check that a study's files hold
    the same signal. A diode-array trace also has `spectra`, and its `signal` is their mean.
    `record` is what else the file says: its header, the vendor's peaks and the flow rate.
    A `targeted` trace is an SRM transition or a SIM ion.
    """

    time: Floats
    signal: Floats
    channel: str = ""
    unit: str = ""
    notes: tuple[str, ...] = ()
    wavelength: float | None = None
    stated: str = ""
    spectra: Spectra | None = None
    record: InstrumentRecord = field(default_factory=InstrumentRecord, repr=False)
    targeted: bool = False

    @cached_property
    def step(self) -> float:
        """The typical time between points, in minutes."""
        return float(np.median(np.diff(self.time)))
