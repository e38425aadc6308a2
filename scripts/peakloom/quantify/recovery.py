"""How much of their nominal amounts the QC runs give back."""

from collections.abc import Sequence

import pandas as pd

from peakloom.core.tables.main import RECOVERY
from peakloom.core.tables.schema import typed
from peakloom.quantify.inputs import Standard


def recovery_table(areas: pd.DataFrame, controls: Sequence[Standard]) -> pd.DataFrame:
    """recovery = 100 amount / nominal, for each row of `standards` that is a QC run's.

    `areas` is the result table. A run or a compound that it lacks keeps its row, with no amount.
    """
    stated = [vars(control) | {"nominal": control.amount} for control in controls]
    names = ("sample", "compound", "nominal", "unit")
    table = typed(stated, {name: RECOVERY.dtypes[name] for name in names})
    found = areas.loc[areas["role"] == "qc", ["sample", "compound", "feature", "amount"]]
    table = table.merge(found, "left", ["sample", "compound"])
    table["recovery_pct"] = 100 * table["amount"] / table["nominal"].where(table["nominal"] > 0)
    return typed(table, RECOVERY.dtypes)
