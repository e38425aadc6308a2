"""The compiled kernels beside the library calls that they replace, on one crowded trace."""

import timeit

import numpy as np
from peakloom.chromatograms.fit.correction import cubic_splines
from peakloom.chromatograms.fit.curves import peak_columns
from peakloom.chromatograms.fit.run import fitted
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded

from peakloom import Trace
from peakloom.chromatograms.align.cow import _best_path
from peakloom.chromatograms.align.match import match
from peakloom.chromatograms.fit import banded
from peakloom.chromatograms.fit.misfit import misfit_envelopes
from peakloom.chromatograms.in_memory import measure_study
from peakloom.core.emg import emg_gradient
from tests.simulations.shared import runs


def seconds(call, number=3):
    call()
    return min(timeit.repeat(call, number=number, repeat=3)) / number


def main():
    _, time, signal, _ = runs("crowded", 0, samples=1)[0]
    located, model, _ = measure_study({"": Trace(time, signal)}, "study")
    prepared, peaks, warp = located[""]
    system = fitted(prepared, peaks, match(peaks, warp, model.features), model).system
    time, columns = prepared.trace.time, system.jacobian[0]
    factor = system.factor(system.at_zero)
    rows = np.concatenate(
        [np.arange(a, a + n) for a, n in zip(columns.first, columns.size, strict=True)]
    )
    values = np.concatenate(
        [columns.values[o : o + n] for o, n in zip(columns.offset, columns.size, strict=True)]
    )
    jacobian = sparse.csc_array((values, rows, np.r_[0, columns.size.cumsum()]))
    spans = [time[system.component(k)[0]] for k in range(len(model))]
    identity, profile = np.eye(len(factor)), np.abs(prepared.smooth[::3])[:200]
    path = profile, np.pad(profile, 21), np.arange(0, 200, 40), np.arange(-20, 21), 2, 21
    knots = time[0] + np.ptp(time) / 80 * (1 + 1e-9) * np.arange(-3, 84)
    enveloped = time, system.peaks, system.curves[0]
    pairs = {
        "the baseline's splines, against scipy's": (
            lambda: cubic_splines(time, knots),
            lambda: BSpline.design_matrix(time, knots, 3).tocsc(),
        ),
        "the misfit's envelopes, against plain Python": (
            lambda: misfit_envelopes(*enveloped),
            lambda: misfit_envelopes.py_func(*enveloped),
        ),
        "peaks and derivatives, against NumPy": (
            lambda: peak_columns(time, system.peaks, system.shape.table),
            lambda: [emg_gradient(span, 1, span.mean(), 0.02, 0.05) for span in spans],
        ),
        "normal matrix, against scipy.sparse": (
            lambda: banded.gram(columns, 1),
            lambda: jacobian.T @ jacobian,
        ),
        "many right-hand sides, against LAPACK": (
            lambda: banded.solve(factor, identity),
            lambda: cho_solve_banded((factor.T, True), identity),
        ),
        "warping, against plain Python": (
            lambda: _best_path(*path),
            lambda: _best_path.py_func(*path),
        ),
    }
    for name, (ours, theirs) in pairs.items():
        print(f"{name}: {seconds(theirs) / seconds(ours):.1f} times as fast")


if __name__ == "__main__":
    main()
