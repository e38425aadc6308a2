"""An example of fingerprints: the hydrocarbons of insects, in three treatments and two sexes."""

from itertools import product

import numpy as np

from peakloom.simulate.examples.writing import Example, Row

ALKANE, BRANCHED, ALKENE, UNKNOWN, SOLVENT = "n-alkanes", "branched", "alkenes", "", "solvent"
# Each peak's time (min), usual area, name, kind and retention index.
PEAKS = (
    (1.5, 3.0, "C25", ALKANE, 2500),
    (2.3, 1.2, "3-MeC25", BRANCHED, ""),
    (2.9, 9.0, "", SOLVENT, ""),
    (3.5, 1.5, "C26", ALKANE, 2600),
    (4.2, 0.8, "", UNKNOWN, ""),
    (4.8, 2.5, "C27:1", ALKENE, ""),
    (5.4, 6.0, "C27", ALKANE, 2700),
    (6.1, 3.0, "11-MeC27", BRANCHED, ""),
    (6.7, 2.0, "3-MeC27", BRANCHED, ""),
    (7.3, 1.4, "C28", ALKANE, 2800),
    (7.9, 5.0, "", SOLVENT, ""),
    (8.5, 1.8, "C29:1", ALKENE, ""),
    (9.1, 4.0, "C29", ALKANE, 2900),
)
# What multiplies the branched alkanes, and what multiplies the alkenes.
TREATMENTS = {"control": 1.0, "handled": 1.05, "wounded": 1.6}
SEXES = {"female": 1.0, "male": 1.5}
PER_SEX, BLANKS = 4, 3
# The standard deviations of the logarithms of an animal's size, and of each of its compounds.
SIZE_SPREAD, COMPOUND_SPREAD = 0.3, 0.1
CONFIG = """\
samples: samples.tsv
compounds: compounds.tsv
normalise: total_area
compare:
  reference: control
  factors: [sex]
report:
  features: [branched, C27]
"""


def design_fingerprints(seed: int) -> Example:
    """Animals differ in size, whereas the solvent's two peaks are alike in every run."""
    rng = np.random.default_rng(seed)
    usual = np.array([peak[1] for peak in PEAKS])
    kind = np.array([peak[3] for peak in PEAKS])
    sheet: list[Row] = []
    areas = {}
    for group, sex, number in product(TREATMENTS, SEXES, range(1, PER_SEX + 1)):
        name = f"{group}_{sex[0]}{number}"
        sheet.append({"sample": name, "group": group, "role": "sample", "sex": sex})
        effect = np.select([kind == BRANCHED, kind == ALKENE], [TREATMENTS[group], SEXES[sex]], 1)
        size = np.where(kind == SOLVENT, 1, rng.lognormal(0, SIZE_SPREAD))
        areas[name] = usual * effect * size * rng.lognormal(0, COMPOUND_SPREAD, usual.size)
    for number in range(1, BLANKS + 1):
        name = f"blank_{number}"
        sheet.append({"sample": name, "role": "blank"})
        areas[name] = usual * (kind == SOLVENT) * rng.lognormal(0, COMPOUND_SPREAD, usual.size)
    compounds: list[Row] = [
        {"compound": name, "rt": rt, "tolerance": 0.15, "class": label, "retention_index": index}
        for rt, _, name, label, index in PEAKS
        if name
    ]
    return Example([peak[0] for peak in PEAKS], areas, sheet, {"compounds.tsv": compounds}, CONFIG)
