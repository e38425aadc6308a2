"""Say how fast compounds rise or fall along a column of the sample sheet.

In: amounts or quantities, and the sheet. Out: the tables, the figure and the report's section of a
course. Read `fitting` first.
"""
