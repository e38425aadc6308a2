"""An example of a course: two strains turn glucose into acetate, each in three flasks."""

from itertools import product

import numpy as np

from peakloom.simulate.examples.writing import Example, Row

COMPOUNDS = ("glucose", "acetate")
RT = (1.5, 3.0)  # min
RESPONSE = np.array([0.8, 0.5])  # area for each mM
START = np.array([10.0, 0.8])  # mM
SLOPES = {"parent": np.array([-1.0, 0.5]), "mutant": np.array([-1.0, 0.9])}  # mM per hour
FLASKS, HOURS = 3, (0, 2, 4, 6, 8)
LEVELS = (0.5, 2, 6, 12)  # mM
# The standard deviations of the logarithms of a flask's speed, and of a sample's volume.
FLASK_SPREAD, SAMPLING_SPREAD = 0.04, 0.01
CONFIG = """\
samples: samples.tsv
compounds: compounds.tsv
standards: standards.tsv
compare:
  reference: parent
course:
  along: hour
  series: flask
  model: linear
"""


def design_course(seed: int) -> Example:
    """Both strains use glucose alike, and the mutant makes acetate faster."""
    rng = np.random.default_rng(seed)
    sheet: list[Row] = []
    standards: list[Row] = []
    areas = {}
    for strain, number in product(SLOPES, range(1, FLASKS + 1)):
        slopes = SLOPES[strain] * rng.lognormal(0, FLASK_SPREAD, len(COMPOUNDS))
        for hour in HOURS:
            name = f"{strain}_{number}_{hour}h"
            place = {"flask": f"{strain} {number}", "hour": hour}
            sheet.append({"sample": name, "group": strain, "role": "sample", **place})
            areas[name] = RESPONSE * (START + slopes * hour) * rng.lognormal(0, SAMPLING_SPREAD)
    for level in LEVELS:
        name = f"standard_{level}"
        sheet.append({"sample": name, "role": "standard"})
        areas[name] = RESPONSE * level
        standards += [
            {"sample": name, "compound": compound, "amount": level, "unit": "mM"}
            for compound in COMPOUNDS
        ]
    compounds: list[Row] = [
        {"compound": name, "rt": rt, "tolerance": 0.2}
        for name, rt in zip(COMPOUNDS, RT, strict=True)
    ]
    tables = {"compounds.tsv": compounds, "standards.tsv": standards}
    return Example(RT, areas, sheet, tables, CONFIG)
