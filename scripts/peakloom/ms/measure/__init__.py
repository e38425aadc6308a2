"""Measure every feature in one run, from its raw points.

In: a run's scans and its `Placed`. Out: its `Reextracted`.
Read `reextract` first, then `extract` for the ion traces, then `areas`.
"""
