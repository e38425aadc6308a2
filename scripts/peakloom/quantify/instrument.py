"""What the instrument's files add to the results: elution volumes, and the facts of injection."""

from collections.abc import Iterable, Mapping

import pandas as pd

from peakloom.core.injection import InstrumentRecord, RunHeader
from peakloom.core.tables.schema import TEXT
from peakloom.core.trace import Key
from peakloom.io.dates import settle_dates
from peakloom.io.header import merge_headers
from peakloom.runtime.columns import find_column

INJECTION_FACTS = ("sample_name", "acquired", "vial", "injection_volume", "method")


def add_volumes(
    features: pd.DataFrame, records: Mapping[Key, InstrumentRecord], measured: Iterable[str]
) -> pd.DataFrame:
    """`features` with `volume` = rt times the flow rate, if the `measured` samples have one."""
    used = set(measured)
    rates = [one.flow_rate for key, one in records.items() if one.flow_rate and key.sample in used]
    return features.assign(volume=features["rt"] * pd.Series(rates).median()) if rates else features


def list_injections(sheet: pd.DataFrame, records: Mapping[Key, InstrumentRecord]) -> pd.DataFrame:
    """Each sample's `INJECTION_FACTS`: from the sheet where it has them, or else from the file."""
    held: dict[str, list[RunHeader]] = {}
    for key, record in records.items():
        held.setdefault(key.sample, []).append(record.header)
    headers = [merge_headers(held.get(sample, [])) for sample in sheet["sample"]]
    table = {name: [getattr(header, name) for header in headers] for name in INJECTION_FACTS}
    table["acquired"] = list(settle_dates(headers).acquired)
    for name in INJECTION_FACTS:
        if column := find_column(name, sheet.columns):
            table[name] = [a or b for a, b in zip(sheet[column], table[name], strict=True)]
    return pd.DataFrame({"sample": sheet["sample"].tolist(), **table}, dtype=TEXT)
