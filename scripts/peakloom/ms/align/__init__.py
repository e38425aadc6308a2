"""Match the peaks of all runs into the study's features.

In: each run's `MsRun`. Out: the study's `IonFeatures`, and each run's `Placed`.
Read `study` first, then `drift` and `match`.
"""
