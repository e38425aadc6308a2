"""Ion groups, with masses from formulas that pyopenms works out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakloom.ms.collect.forms import FORMS
from peakloom.ms.collect.groups import IonEvidence, group_ions

AMOUNTS = np.array([1, 3, 2, 6, 0.5, 4])
M = 204.08988  # tryptophan


def grouped(ions, polarity="positive", spread=2e-3, runs=6):
    """`ions` are (m/z, share[, delay in widths[, amounts]])."""
    rows = [(*ion, *(0, AMOUNTS)[len(ion) - 2 :]) for ion in ions]
    mz, share, delay, amounts = map(np.array, zip(*rows, strict=True))
    rt, ones = 5 + 0.1 * delay, np.ones(mz.size)
    area, apex = share[:, None] * amounts, rt[:, None] + np.linspace(-0.2, 0.2, 6)
    evidence = IonEvidence(mz, rt, 0.1 * ones, spread * ones, area[:, :runs], apex[:, :runs])
    found = group_ions(evidence, polarity)
    return list(zip(found.main.tolist(), found.ion, found.charge.tolist(), strict=True))


def test_the_masses_of_the_forms_follow_from_their_names():
    import re

    formula = pytest.importorskip("pyopenms").EmpiricalFormula
    for form in (*FORMS["positive"], *FORMS["negative"]):
        parts = re.findall(r"([+-])(\d?)(\w+)", form.name.partition("]")[0])
        mass = sum(int(s + (n or "1")) * formula(f).getMonoWeight() for s, n, f in parts)
        electrons = int(form.name[-1] + "1") * form.charge * 0.000549
        assert form.added == pytest.approx(mass - electrons, abs=2e-5), form.name


@settings(max_examples=15)
@given(st.permutations(range(6)))
def test_the_ions_of_a_compound_are_named_in_any_order(order):
    ions = {
        "[M+H]+": (M + 1.00728, 1),
        "13C": (M + 2.01063, 0.12),
        "13C2": (M + 3.01399, 0.01),
        "[M+Na]+": (M + 22.98922, 0.2),
        "[M+H-NH3]+": (M - 16.01927, 4),
        "fragment": (118.065, 0.5),
    }
    names = [[*ions][i] for i in order]
    found = grouped([ions[name] for name in names])
    assert found == [(names.index("[M+H-NH3]+"), n, int(n != "fragment")) for n in names]


def test_charges_polarities_and_halogens():
    assert grouped([(600.3, 1), (600.8017, 0.6), (601.3034, 0.2)]) == [
        (0, name, 2) for name in ("M", "13C", "13C2")
    ]
    ions = [(M - 1.00728, 1), (M + 34.9694, 0.5), (M + 36.96645, 0.16)]
    assert grouped(ions, "negative") == [(0, name, -1) for name in ("[M-H]-", "[M+Cl]-", "37Cl")]


@pytest.mark.parametrize(
    "other",
    [
        (301.00336, 0.2, 0.5),  # elutes apart
        (301.00336, 0.2, 0, AMOUNTS[::-1]),  # does not rise and fall with it
        (301.00336, 0.9),  # too large for an isotope
        (301.012, 0.2),  # the wrong mass
        (350.0, 0.2),  # too heavy for a fragment
        (150.0, 0.2, 0.2),  # not close enough for a fragment
    ],
)
def test_other_compounds_stay_apart(other):
    assert grouped([(300.0, 1), other]) == [(0, "", 0), (1, "", 0)]


def test_few_runs_show_isotopes_but_no_fragment():
    found = grouped([(300.0, 1), (301.00336, 0.2), (150.0, 0.5)], runs=1)
    assert found == [(0, "M", 1), (0, "13C", 1), (2, "", 0)]


def test_at_unit_resolution_a_more_saturated_lipid_is_no_isotope():
    assert [main for main, *_ in grouped([(522.3, 1), (524.3, 0.5)], spread=0.1)] == [0, 1]


@pytest.mark.parametrize(
    ("name", "added", "share"),
    [
        ("81Br", 1.99795, 0.97),
        ("37Cl", 1.99705, 0.96),
        ("41K", 1.99812, 0.072),
        ("34S", 1.9958, 0.045),
    ],
)
def test_isotopes_two_units_up_are_told_apart_by_mass_and_area(name, added, share):
    assert [ion for _, ion, _ in grouped([(300, 1), (300 + added, share)])] == ["M", name]
