"""The manual's examples: small studies that are ready to run, one for each kind of question.

In: a seed. Out: traces, a sample sheet, tables and a config. Read `writing` first.
"""
