"""The optional targets: `retention`, `coelution` (`clusters` and `fpca`) and `peak_shape`; and
`course`, which its own settings turn on.

In: a measured study. Out: for each, a folder of tables and figures, and a section of the report.
No other stage reads their results. Read `retention` first, which is the smallest.
"""
