"""Find one run's regions of interest, and the peaks of the ions in them.

In: a run's scans. Out: its `MsRun`.
Read `run` first, then `clean` for the regions, then `ions` for the peaks.
"""
