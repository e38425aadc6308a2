"""Find a trace's noise and its peaks' curvature, then draw each cluster's baseline from its feet.

In: a `Trace`. Out: a `Prepared`. Read `prepare` first, then `curvature` and `baseline`.
"""
