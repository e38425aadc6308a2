"""The forms in which electrospray shows a molecule M, and the mass differences of its isotopes."""

from typing import NamedTuple

# Monoisotopic masses (AME2020), of ions where they carry the charge.
_H, _NA, _K, _NH4, _CL = 1.007276, 22.989221, 38.963158, 18.033826, 34.969401
_H2O, _NH3, _CO2, _HCOOH, _CH3COOH = 18.010565, 17.026549, 43.989829, 46.005479, 60.021129


class IonForm(NamedTuple):
    """An ion of `molecules` times M plus `added`. `weight` says how common it is, up to 1."""

    name: str
    added: float
    weight: float
    charge: int = 1
    molecules: int = 1


class Isotope(NamedTuple):
    """A heavier isotope. Its area lies between `least` and `most`, as a share of the light ion's.

    `least` is half of what one such atom gives, since a weak ion is often measured low.
    """

    name: str
    added: float
    least: float
    most: float


# The first of each polarity is the molecular ion.
FORMS = {
    "positive": (
        IonForm("[M+H]+", _H, 1.0),
        IonForm("[M+Na]+", _NA, 0.9),
        IonForm("[M+NH4]+", _NH4, 0.6),
        IonForm("[M+K]+", _K, 0.6),
        IonForm("[M+H-H2O]+", _H - _H2O, 0.7),
        IonForm("[M+H-NH3]+", _H - _NH3, 0.5),
        IonForm("[M+H-2H2O]+", _H - 2 * _H2O, 0.3),
        IonForm("[M+H-HCOOH]+", _H - _HCOOH, 0.4),
        IonForm("[M+2Na-H]+", 2 * _NA - _H, 0.3),
        IonForm("[2M+H]+", _H, 0.5, molecules=2),
        IonForm("[2M+Na]+", _NA, 0.4, molecules=2),
        IonForm("[M+2H]2+", 2 * _H, 0.45, charge=2),
        IonForm("[M+3H]3+", 3 * _H, 0.3, charge=3),
    ),
    "negative": (
        IonForm("[M-H]-", -_H, 1.0),
        IonForm("[M+Cl]-", _CL, 0.7),
        IonForm("[M+HCOO]-", _HCOOH - _H, 0.7),
        IonForm("[M+CH3COO]-", _CH3COOH - _H, 0.5),
        IonForm("[M+Na-2H]-", _NA - 2 * _H, 0.5),
        IonForm("[M-H-H2O]-", -_H - _H2O, 0.6),
        IonForm("[M-H-CO2]-", -_H - _CO2, 0.55),
        IonForm("[2M-H]-", -_H, 0.5, molecules=2),
        IonForm("[M-2H]2-", -2 * _H, 0.45, charge=2),
        IonForm("[M-3H]3-", -3 * _H, 0.3, charge=3),
    ),
}
CARBON = 1.003355
CARBON_SHARE = 0.0108 / 12  # the most that 13C adds for each unit of mass: that of pure carbon
# Of those that an ion's mass and area allow, the nearest in mass gives the name.
ISOTOPES = (
    Isotope("15N", 0.997035, 0.002, 0.05),
    Isotope("34S", 1.995796, 0.02, 0.2),
    Isotope("37Cl", 1.997050, 0.16, 1.4),
    Isotope("81Br", 1.997953, 0.49, 2.2),
    Isotope("41K", 1.998119, 0.036, 0.15),
    Isotope("18O", 2.004245, 0.001, 0.05),
)
