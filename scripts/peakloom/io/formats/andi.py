"""ANDI/AIA chromatography files (ASTM E1947), which are classic netCDF."""

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from peakloom.core.errors import InputError
from peakloom.core.injection import RunHeader, VendorTable
from peakloom.core.trace import Floats
from peakloom.io import limits
from peakloom.io.channels import Channel, wavelength_in
from peakloom.io.header import header_of
from peakloom.io.mend import PER_MINUTE
from peakloom.io.messages import TOTAL_IONS_ONLY, shown
from peakloom.io.vendor_tables import make_peak, make_table

# The standard's null, and netCDF's filling for a value that was never written.
_NULL = -9999
_UNWRITTEN = 9e36


def is_andi(data: bytes) -> bool:
    """Whether `data` starts as classic netCDF."""
    return data.startswith((b"CDF\x01", b"CDF\x02"))


def read_andi(data: bytes) -> list[Channel]:
    """The file's one channel. That of a mass spectrometer's file is its total ion current."""
    from scipy.io import netcdf_file  # Slow to import.

    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(io.BytesIO(data)) as file:
            channel = replace(_channel(file), header=_run_header(file))
            try:
                return [replace(channel, vendor_table=_vendor_table(file, channel))]
            except (TypeError, ValueError):  # The trace is sound without it.
                note = "its peak table cannot be read, and was passed over"
                return [replace(channel, notes=(*channel.notes, note))]
    except InputError:
        raise
    except Exception:  # scipy checks nothing, so a damaged file fails in many ways.
        raise InputError("this netCDF file is damaged or cut short. Export it again.") from None


def _channel(file: Any) -> Channel:
    variables = file.variables
    if "total_intensity" in variables and "scan_acquisition_time" in variables:
        time, signal = _values(file, "scan_acquisition_time"), _values(file, "total_intensity")
        is_impact = "electron impact" in _text(file, "test_ionization_mode").lower()
        note = TOTAL_IONS_ONLY.format("deconvolve" if is_impact else "untargeted")
        if not is_impact:
            note += ", or `ms: {deconvolve: true}` if they are of GC-MS"
        return Channel("TIC", time, signal.reshape(time.shape), time_unit="s", notes=(note,))
    if "ordinate_values" not in variables:
        raise InputError("this netCDF file has no 'ordinate_values'. Export it with its raw data.")
    signal = _values(file, "ordinate_values")
    uniform = _text(variables["ordinate_values"], "uniform_sampling_flag").upper() != "N"
    if not uniform:
        time = _values(file, "raw_data_retention").reshape(signal.shape)
    else:
        interval = _values(file, "actual_sampling_interval")[0]
        if not interval > 0:
            raise InputError("this ANDI file states no sampling interval. Export it as text.")
        delay = _values(file, "actual_delay_time")[0] if "actual_delay_time" in variables else 0
        time = np.nan_to_num(delay) + interval * np.arange(len(signal))
    name = _text(file, "detector_name")
    wavelength = wavelength_in(name) or wavelength_in(_text(file, "detector_method_comments"))
    unit = _text(file, "detector_unit")
    run = (_text(file, "sample_name"), _text(file, "injection_date_time_stamp"))
    return Channel(
        name, time, signal, unit, _time_unit(file), wavelength, stated=name, injection=run
    )


def _run_header(file: Any) -> RunHeader:
    """Files of mass spectra name the sample, the time and the method in their own way."""
    acquired = _text(file, "injection_date_time_stamp") or _text(file, "experiment_date_time_stamp")
    is_ms = "total_intensity" in file.variables
    # The volume may be a number or text, and vendors give it in µL.
    volume = getattr(file, "sample_injection_volume", "")
    fields = {
        "sample name": _text(file, "sample_name") or _text(file, "experiment_title") * is_ms,
        "sample id": _text(file, "sample_id"),
        "sample type": _text(file, "sample_type"),
        "acquired": acquired,
        "injection volume": _text(file, "sample_injection_volume") or str(volume),
        "method": _text(file, "instrument_method_filename") or _text(file, "detection_method_name"),
    }
    return header_of(fields)


def _vendor_table(file: Any, channel: Channel) -> VendorTable | None:
    """The peaks, whose times are in the trace's unit. The standard gives their areas no unit."""
    if not {"peak_retention_time", "peak_area"} <= file.variables.keys():
        return None
    areas = _values(file, "peak_area")
    limits.check_peaks(len(areas))
    per_minute = PER_MINUTE[channel.time_unit]
    rts, starts, ends, widths = (
        _values(file, name) / per_minute if name in file.variables else np.full(len(areas), np.nan)
        for name in ("peak_retention_time", "peak_start_time", "peak_end_time", "peak_width")
    )
    letters = file.variables["peak_name"].data if "peak_name" in file.variables else ()
    names = [row.tobytes().partition(b"\0")[0].decode("latin-1") for row in letters]
    columns = (rts, areas, starts, ends, widths)
    if any(len(column) != len(areas) for column in columns):
        return None
    table = make_table(
        make_peak(rt, area / 60, name, start, end, width)
        for (rt, area, start, end, width), name in zip(
            np.column_stack(columns).tolist(), names + [""] * len(areas), strict=False
        )
    )
    return table and replace(table, unit_known=False)


def _values(file: Any, name: str) -> Floats:
    variable = file.variables[name]
    limits.check_points(variable.data.size)
    values = np.array(variable.data, dtype=float).ravel()
    null = values == _NULL
    # A signal may pass through the null value on its way down.
    if null.any() and not (np.abs(values[~null] - _NULL) < -_NULL / 2).any():
        values[null] = np.nan
    values[values > _UNWRITTEN] = np.nan
    return values * float(getattr(variable, "scale_factor", 1)) + getattr(variable, "add_offset", 0)


def _text(holder: Any, name: str) -> str:
    value = getattr(holder, name, b"")
    return value.decode("latin-1").strip("\0 ") if isinstance(value, bytes) else ""


def _time_unit(file: Any) -> str:
    stated = _text(file, "retention_unit").lower()
    for start, unit in (("mil", "ms"), ("ms", "ms"), ("min", "min"), ("sec", "s")):
        if start in stated:
            return unit
    if stated not in ("", "s"):
        raise InputError(f"its retention unit {shown(stated)} is unknown. Export it in seconds.")
    return "s"
