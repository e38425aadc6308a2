"""Electron-impact GC-MS: `scans` -> `learn` -> `measure` -> `tables` -> `identify`.

Spectra give each compound a chromatogram of its own, and `chromatograms` measures that.

In: runs of scans at unit mass. Out: the tables of areas, features and samples, and each feature's
spectrum with its matches in a library. Read `learn` first.
"""
