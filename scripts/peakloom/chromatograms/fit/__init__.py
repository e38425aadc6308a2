"""Learn each cluster's peak shape from the study, then divide every run's clusters by it.

In: each trace's `Prepared`, `Peaks` and `Warp`. Out: a `StudyModel`, and a `TraceFit` for each.
Read `measure` first, with `docs/model.md` for the equations. From there, `learn` leads to what the
runs share (`joint`, `priors`, `hidden`), and `divide` to one run's areas (`concealed`, `shares`).
Both fit a `block`, whose peaks have `roles` and whose numerics are in `least_squares`.
"""
