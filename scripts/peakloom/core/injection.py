"""What an instrument's file says of an injection, beside its signal."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class RunHeader:
    """Text as the file has it, and empty where the file is silent.

    `acquired` is the date and time of injection. `other_dates` are written in the same way, and so
    may show whether the day or the month comes first. `injection_volume` is in µL. `sample_type`
    and `level` are the vendor's words for a run's role and a standard's level.
    """

    sample_name: str = ""
    acquired: str = ""
    vial: str = ""
    injection_volume: str = ""
    method: str = ""
    sample_type: str = ""
    level: str = ""
    dilution: str = ""
    other_dates: tuple[str, ...] = ()


@dataclass(frozen=True)
class VendorPeak:
    """A peak as the vendor's software integrated it.

    Times are in minutes, and `area` is in the trace's unit times minutes. `width` is about that at
    half height. What the vendor's table does not give is None.
    """

    rt: float
    area: float
    name: str = ""
    start: float | None = None
    end: float | None = None
    width: float | None = None


@dataclass(frozen=True)
class VendorTable:
    """The vendor's peaks of one channel.

    Unless `unit_known`, their areas are right only up to a factor, which a study's files share.
    `analysed` is the first and last time of the trace that the study takes.
    """

    peaks: tuple[VendorPeak, ...]
    unit_known: bool = True
    analysed: tuple[float, float] | None = None


@dataclass(frozen=True)
class InstrumentRecord:
    """`flow_rate`, in mL/min, is there if the file's axis was a volume or the user gave one.

    `file` names the channel's own file, if its injection has several.
    """

    header: RunHeader = field(default_factory=RunHeader)
    vendor_table: VendorTable | None = None
    flow_rate: float | None = None
    file: str = ""
