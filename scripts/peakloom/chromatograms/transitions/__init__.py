"""Measure the named compounds of an SRM or SIM study, whose transitions inform each other.

In: each run's `Prepared` and `Peaks` by channel, and the `Listing`. Out: a `TraceFit` for each.
Read `stages` first, then `guide`, `qualifiers` and `coelution`. docs/targeted.md has it in words.

Matching and fitting are those of any chromatogram. This package adds what one channel cannot know:
where the run's other compounds put a peak, and that a qualifier has its quantifier's shape.
"""
