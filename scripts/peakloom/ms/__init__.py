"""Untargeted LC-MS: `load` -> `detect` -> `align` -> `measure` -> `collect` -> `explain`.

In: runs of mass spectra. Out: the tables of areas, features and samples that `chromatograms` gives.
Read `records` first, which holds what the stages hand to each other, and then `detect/run`.
"""
