"""Put traces on one clock, and decide which peak is which compound.

In: each trace's `Prepared` and `Peaks`. Out: its `Warp`, the study's `Features`, and its `Match`.
Read `plan` first, then `tracks`, then `match`. docs/matching.md gives the method in words.

| Step | Entry point | It uses |
|---|---|---|
| Warp each run onto the study's clock | `plan` | `profile`, `cow`, `sparse`, `agreement` |
| Find the features in a `panel` of runs | `tracks` | `hough`, `moved`, `retention` |
| Find those features in any one run | `match` | `assign`, `lock`, `spectra` |

A *peak* belongs to one run, and a *feature* to the study. A *track* is a set of peaks, at most one
from each run, that may become a feature. `listed` holds what the user says about compounds.
"""
