"""Whether a study meets its acceptance limits.

In: the result tables, the fits and the user's limits. Out: `limits.parquet` and the report's
section. Read `judge` first.
"""
