"""Compare groups of samples, feature by feature.

In: the table of areas and the sample sheet. Out: tables of tests. Read `study` first.
"""
