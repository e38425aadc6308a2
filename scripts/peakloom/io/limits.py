"""How much input is accepted. Each limit is far above real use, and is checked before the work."""

from pathlib import Path

from peakloom.core.errors import InputError

MB = 1_000_000
TRACE_BYTES = 500 * MB
TABLE_BYTES = 50 * MB
CONFIG_BYTES = 1 * MB
RECORD_BYTES = 250 * MB  # one spectrum or chromatogram of an mzML or mzXML file
POINTS = 5_000_000
COLUMNS = 5_000
CHANNELS = COLUMNS
PEAKS = 20_000  # in a vendor's peak table
FEWEST_POINTS = 5


def check_size(size: int, limit: int) -> None:
    """Refuse `size` bytes if they are past `limit`."""
    if size > limit:
        raise InputError(
            f"it holds {size / MB:,.0f} MB, and the limit is {limit // MB} MB. "
            "Check that it is the right file, or export less of it."
        )


def check_points(count: int) -> None:
    """Refuse a trace of `count` points if they are too many."""
    if count > POINTS:
        raise InputError(
            f"it holds {count:,} points, and the limit is {POINTS:,}. "
            "Export a shorter time range or a lower data rate."
        )


def check_channels(count: int) -> None:
    """Refuse a file of `count` traces if they are too many."""
    if count > CHANNELS:
        raise InputError(
            f"it holds {count:,} traces, and the limit is {CHANNELS:,}. Export fewer of them."
        )


def check_peaks(count: int) -> None:
    """Refuse a vendor's table of `count` peaks if they are too many."""
    if count > PEAKS:
        raise InputError(
            f"its peak table has over {PEAKS:,} rows, which is the limit. Export it without them."
        )


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    if not path.is_file():
        raise InputError("it is not a file." if path.exists() else "there is no such file.")
    check_size(path.stat().st_size, limit)
    return path.read_bytes()
