"""Gather the measurements of all runs, and group the ions of one compound.

In: each run's `Reextracted`. Out: the tables of areas, features and samples.
Read `tables` first.
"""
