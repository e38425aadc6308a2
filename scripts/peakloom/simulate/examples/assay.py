"""An example of an assay: three batches of a drug, tested for content and impurities."""

import numpy as np

from peakloom.simulate.examples.writing import Example, Row

# The drug, the impurities A and B, and one that has no name.
RT = (5.0, 2.6, 4.62, 7.1)  # min
FACTOR_OF_A = 0.8
RESPONSE = 1.2 * np.array([1, FACTOR_OF_A, 1, 1])  # area for each mg/L
# Each run's role, its group, and its amounts in mg/L. The last batch fails by its unnamed peak.
RUNS = {
    "blank": ("blank", "", (0, 0, 0, 0)),
    "sensitivity": ("qc", "sensitivity", (0.05, 0, 0, 0)),
    **{f"reference_{n}": ("standard", "reference", (100, 0, 0, 0)) for n in range(1, 6)},
    "level_050": ("standard", "linearity", (50, 0, 0, 0)),
    "level_150": ("standard", "linearity", (150, 0, 0, 0)),
    "check": ("qc", "check", (90, 0, 0, 0)),
    "batch_1": ("sample", "batches", (99.8, 0.10, 0.20, 0.03)),
    "batch_2": ("sample", "batches", (100.4, 0.12, 0.25, 0.07)),
    "batch_3": ("sample", "batches", (99.1, 0.15, 0.30, 0.18)),
}
# A release test needs a quieter detector and a steadier injector than the demo's.
INSTRUMENT = {
    "sigma": (0.03, 0.05),
    "tail": 0.6,
    "long_tail_share": 0,
    "drift": 0.005,
    "jitter": 0.001,
    "variation": 0.003,
    "baseline": 0.5,
    "noise": 0.006,
    "noise_proportional": 0.0001,
}
COMPOUNDS: list[Row] = [
    {"compound": "drug", "rt": RT[0], "tolerance": 0.15, "main": "yes"},
    {"compound": "impurity A", "rt": RT[1], "tolerance": 0.15, "response_factor": FACTOR_OF_A},
    {"compound": "impurity B", "rt": RT[2], "tolerance": 0.15},
]
LIMIT_COLUMNS = ("compound", "measure", "min", "max", "group", "threshold")
LIMITS = (
    ("drug", "rsd_pct", "", 0.73, "reference", ""),
    ("drug", "tailing", 0.8, 1.8, "reference", ""),
    ("drug", "plates", 5000, "", "reference", ""),
    ("drug", "snr", 10, "", "sensitivity", ""),
    ("drug", "r_squared", 0.999, "", "", ""),
    ("drug", "recovery_pct", 98, 102, "", ""),
    ("drug", "resolution", 1.5, "", "batches", 0.05),
    ("drug", "amount", 98, 102, "", ""),
    ("impurity A", "area_pct", "", 0.2, "", 0.05),
    ("unnamed", "area_pct", "", 0.1, "", 0.05),
    ("impurities", "area_pct", "", 1.0, "", 0.05),
)
CONFIG = """\
samples: samples.tsv
compounds: compounds.tsv
standards: standards.tsv
limits: limits.tsv
"""


def design_assay(seed: int) -> Example:
    """The amounts are the same for every `seed`, which changes only the instrument's scatter."""
    sheet: list[Row] = []
    standards: list[Row] = []
    areas = {}
    for name, (role, group, amounts) in RUNS.items():
        sheet.append({"sample": name, "group": group, "role": role})
        areas[name] = RESPONSE * amounts
        if role == "standard" or group == "check":
            standards.append(
                {"sample": name, "compound": "drug", "amount": amounts[0], "unit": "mg/L"}
            )
    limits: list[Row] = [dict(zip(LIMIT_COLUMNS, limit, strict=True)) for limit in LIMITS]
    tables = {"compounds.tsv": COMPOUNDS, "standards.tsv": standards, "limits.tsv": limits}
    return Example(RT, areas, sheet, tables, CONFIG, INSTRUMENT)
