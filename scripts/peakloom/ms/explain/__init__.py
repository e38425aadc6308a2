"""Show the user what was done: the report's section, the gallery and a feature's lineage.

In: the work files of the other stages. Out: sentences, figures and pages.
Read `section` first.
"""
