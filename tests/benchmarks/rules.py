"""Switch each rule off in turn, and see what the real studies lose.

python -m tests.benchmarks.rules [RULE ...]

A rule is off while its function does nothing, or while its constant is out of reach.
"""

import argparse
import importlib
import sys
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd

from tests.simulations import labs, plain
from tests.simulations.shared import fatty_acids, tool

PACKAGE = "peakloom.chromatograms"
SEEDS = [1]
TRIALS = "rider", "close", "merged --absent"
# The quicker studies, so that a rule takes under a minute.
HOSTS = "acids_ri", "diauxie_ri", "ferment_ri", "glcnac_ri", "glycan_flr", "sah_uv"
STUDIES = *HOSTS, "caffeine_uv", "dna_ce", "indoles_uv", "reaction_uv"


def first(*arguments):
    return arguments[0]


def second(*arguments):
    return arguments[1]


RULES = {
    "none": {},
    "hills": {"preprocess.hills.descend_hills": second},
    "dips": {"preprocess.dips.add_dips": second},
    "tails": {"preprocess.tails.follow_tails": second},
    "shelves": {"preprocess.tails._shelf_length": lambda *_: 0},
    "skims": {"preprocess.riders.find_skims": lambda *_: []},
    "swells": {"preprocess.riders._off_swell": lambda *_: None},
    "ground": {"preprocess.riders._is_ground": lambda *_: False},
    "broad peaks": {"preprocess.humps.add_broad_peaks": lambda *_: None},
    "further apexes": {"detect.tops._add_apexes": lambda *_: None},
    "hidden compounds": {"fit.hidden.add_hidden": second},
    "widening": {"fit.widening.WIDER": np.inf},
    "dropping shoulders": {"fit.selection.drop_unsupported": second},
    "a hidden pair's plausibility": {"fit.hidden._is_plausible": lambda *_: True},
    "proof of concealed peaks": {"fit.concealed._withhold_unproven": lambda _: None},
    "plain peaks stay whole": {"fit.concealed._keep_plain_peaks_whole": first},
    "handing a peak over": {"fit.roles.hand_over": first},
    "the study's shape": {"fit.learn.TEACHERS": 0},
    "likeness of compounds": {"fit.likeness.ROUNDS": 0},
    "width from the flank": {"fit.learn._measure_width": lambda run, k: run.detected.width[k]},
    "buried features": {"fit.stretches.find_burials": lambda *_: []},
    "untangling tracks": {"align.tracks._untangle": first},
    "minor peaks' misfit": {"fit.block.MINOR_MISFIT": 0.0},
    "a peak's own misfit": {"fit.misfit.choose_misfits": first},
    "traces teach less": {"fit.joint.TRACE": 0},
    "misfit repeats": {"fit.joint.REPEATED": 0},
    "shown alone": {"fit.joint._find_shown_alone": lambda c, _: np.zeros(len(c), bool)},
    "drop lines for hopeless fits": {"fit.shares._find_trust": lambda _: 1.0},
    "ceilings": {"fit.shares.CEILING_MARGIN": 1e12},
    "unexplained signal": {"fit.shares.UNEXPLAINED": 1e12},
    "doubt about overlaps": {"fit.area_errors._doubt_overlaps": lambda *_: 0},
    "broad features": {"fit.broad.mark_broad": first},
}


def switch_off(rule):
    """A context in which the rule's names are replaced, in every module that imported them."""
    stack = ExitStack()
    for path, replacement in RULES[rule].items():
        module_name, name = f"{PACKAGE}.{path}".rsplit(".", 1)
        home = importlib.import_module(module_name)
        original = getattr(home, name)
        modules = [module for key, module in sys.modules.items() if key.startswith("peakloom")]
        for module in modules if callable(original) else [home]:
            if getattr(module, name, None) is original:
                stack.enter_context(mock.patch.object(module, name, replacement))
    return stack


def score_everything():
    """Median errors in per cent, and counts of gross and of silent ones."""
    rows = pd.concat(labs.judged(name, labs.fitted.__wrapped__(name)) for name in STUDIES)
    figures = tool("score_lab").figures(rows)
    scores = {("labs", key): figures[key] for key in ("median_pct", "gross", "silent")}
    for trial in TRIALS:
        figures = plain.score(trial, SEEDS, HOSTS)
        scores |= {(trial, key): figures[key] for key in ("median_pct", "covered_pct", "silent")}
    for sequence in ("sequence1", "sequence2"):
        areas, amounts = fatty_acids(sequence)
        scores[sequence, "mean_pct"] = tool("score").score_mixtures(amounts, areas)[
            "share_error_pct"
        ]
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", default=list(RULES))
    table = {}
    for rule in parser.parse_args().rules:
        with switch_off(rule):
            table[rule] = score_everything()
        print(rule, *np.round(list(table[rule].values()), 1), flush=True)
    print(pd.DataFrame(table).T.round(1).to_string())


if __name__ == "__main__":
    main()
