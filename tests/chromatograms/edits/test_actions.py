"""Each action, on simulated runs with known areas and on the fly study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from peakloom import read_traces
from peakloom.chromatograms.align.listed import Listing
from peakloom.chromatograms.edits.table import Edit
from peakloom.chromatograms.in_memory import learn_method, measure_with
from peakloom.chromatograms.preprocess.prepare import crop
from tests.simulations.peaks import at, study, trace

# A pair that shows one apex, a pair that shows two, and a small peak on a tail.
PEAKS = [(1.5, 1), (3, 2), (3.06, 1), (5, 2), (5.12, 1.5), (7, 1.5), (8.5, 2), (8.6, 0.1)]


class Learned:
    def __init__(self, traces, **options):
        self.traces, (self.method, self.tables) = traces, learn_method(traces, **options)

    def edited(self, *rows, samples=2):
        edits = [Edit(*row, line=line) for line, row in enumerate(rows, 2)]
        return measure_with(dict(list(self.traces.items())[:samples]), self.method, edits)

    def assert_unchanged(self, tables, start, end):
        """Outside this stretch, to the last digit. Within it, a changed area has the flag."""
        keys, features = ["sample", "feature"], self.tables.features
        new, old = (
            t.areas.set_index(keys).drop(columns="component") for t in (tables, self.tables)
        )
        far = features["feature"][~features["rt"].between(start, end)]
        rows = pd.MultiIndex.from_product([tables.samples["sample"], far], names=keys)
        pd.testing.assert_frame_equal(new.loc[rows], old.loc[rows], check_exact=True)
        changed = new["area"] != old["area"].reindex(new.index)
        assert new["flags"][changed].str.contains("edited").all()


@pytest.fixture(scope="module")
def made():
    return study(PEAKS, 4, spread=0.04, drift=0.005, rate=3)


@pytest.fixture(scope="module")
def simulated(made):
    return Learned(made[0])


def test_adding_splits_a_feature_into_its_compounds(made, simulated):
    tables = simulated.edited(("add", 3.065, 3.095), ("add", 8.6, 8.64))
    times, true = [3.02, 3.08, 8.52, 8.62], made[1][:2, [1, 2, 6, 7]]
    area, error = at(tables.areas, times), at(tables.areas, times, "area_se")
    np.testing.assert_allclose(area, true, rtol=0.1, atol=0.02)
    assert (np.abs(area - true) < 3 * error).all()
    assert set(tables.features["feature"]) == {
        *simulated.tables.features["feature"],
        "E001",
        "E002",
    }
    assert not tables.areas["flags"].str.contains("poor_fit").any()


def test_an_edit_disturbs_neither_distant_peaks_nor_distant_edits(simulated):
    alone = simulated.edited(("add", 3.065, 3.095))
    simulated.assert_unchanged(alone, 2.8, 3.3)
    more = simulated.edited(("add", 3.065, 3.095), ("remove", 5.1, 5.2), ("merge", 6, 9))
    near = [t.areas[t.areas["rt"] < 4].drop(columns="component") for t in (alone, more)]
    assert near[0].reset_index(drop=True).equals(near[1].reset_index(drop=True))


def test_a_compound_can_be_added_beneath_a_named_one_and_where_there_is_none(made):
    named = Learned(made[0], listing=Listing([("host", 3.02, 0.04, "")], {}))
    tables = named.edited(("add", 3.065, 3.095), ("add", 6, 6.05))
    np.testing.assert_allclose(at(tables.areas, [3.02, 3.08]), made[1][:2, 1:3], rtol=0.1)
    assert set(tables.areas.query("feature == 'E002'")["status"]) == {"not_detected"}


def test_a_removed_feature_leaves_its_area_to_the_peak_that_it_lies_on(made, simulated):
    tables = simulated.edited(("remove", 5.1, 5.2), ("remove", 6.9, 7.1))
    assert len(tables.features) == len(simulated.tables.features) - 2
    simulated.assert_unchanged(tables, 4.8, 7.2)
    assert (at(tables.areas, [5.05])[:, 0] > made[1][:2, 3]).all()


def test_a_sum_is_surer_than_its_overlapping_parts(made, simulated):
    split = simulated.edited(("add", 3.065, 3.095), samples=4).areas
    merged = simulated.edited(("add", 3.065, 3.095), ("merge", 2.9, 3.2), samples=4).areas
    area, error = at(merged, [3.03])[:, 0], at(merged, [3.03], "area_se")[:, 0]
    np.testing.assert_allclose(area, at(split, [3.02, 3.08]).sum(axis=1), rtol=1e-12)
    assert (error < at(split, [3.02, 3.08], "area_se").min(axis=1) / 5).all()
    assert (np.abs(area - made[1][:, 1:3].sum(axis=1)) < 3 * error).all()


@pytest.mark.parametrize("action", ["merge", "integrate"])
def test_the_error_of_a_total_is_the_scatter_of_replicates(simulated, action):
    runs = {f"r{seed}": trace(PEAKS, seed, floor=0.1, rate=3) for seed in range(20)}
    total = measure_with(runs, simulated.method, [Edit(action, 4.8, 5.6)]).areas
    z = (at(total, [5.02]) - 3.5) / at(total, [5.02], "area_se")
    assert 0.5 < np.sqrt(np.mean(z**2)) < 1.5


def test_one_sample_shares_its_integral_as_it_shared_the_fit(made, simulated):
    tables = simulated.edited(("integrate", 4.8, 5.6, "s01"))
    simulated.assert_unchanged(tables, 4.8, 5.6)
    area, fitted = (at(t.areas, [5.02, 5.14])[1] for t in (tables, simulated.tables))
    assert area.sum() == pytest.approx(made[1][1, 3:5].sum(), rel=0.01)
    np.testing.assert_allclose(area / area.sum(), fitted / fitted.sum())
    assert set(tables.areas["sample"][tables.areas["flags"].str.contains("edited")]) == {"s01"}


@pytest.mark.parametrize("sample", ["", "r"])
def test_adjacent_integrals_share_a_baseline_with_lines_dropped_between(simulated, sample):
    """The lines cut through the peaks, where a chord of its own would leave a stretch little."""
    cuts = [4.7, 4.99, 5.13, 5.7]
    plan = replace(simulated.method.channels[""].plan, method="none")
    channel = replace(simulated.method.channels[""], plan=plan)
    run = trace(PEAKS, 0, rate=3)
    sloping = replace(run, signal=run.signal + 0.5 * run.time)
    edits = [Edit("integrate", *cuts[k : k + 2], sample, line=k + 2) for k in range(3)]
    tables = measure_with({"r": sloping}, replace(simulated.method, channels={"": channel}), edits)
    found = tables.areas[tables.areas["flags"].str.contains("edited")].sort_values("rt")["area"]
    grids = [np.linspace(edit.start, edit.end, 2000) for edit in edits]
    true = [np.trapezoid(np.interp(grid, run.time, run.signal), grid) for grid in grids]
    floor = np.median(run.signal) * np.diff(cuts)
    np.testing.assert_allclose(found, true - floor, atol=0.03)
    assert found.sum() == pytest.approx(3.5, rel=0.02)
    assert "one baseline with its neighbours, from 4.7 to 5.7 min" in tables.edits[0]["effect"]


def test_an_ignored_feature_stays_out_of_a_sum(made, simulated):
    tables = simulated.edited(("merge", 1, 6), ("ignore", 2.9, 3.2))
    [total] = tables.areas.query("sample == 's00' and flags == 'edited'")["area"]
    assert total == pytest.approx(made[1][0, [0, 3, 4]].sum(), rel=0.01)
    assert tables.features["rt"][tables.features["ignored"]].round().tolist() == [3]


def test_edits_that_match_nothing_say_so_and_change_nothing(simulated):
    rows = [("remove", 2, 2.2), ("merge", 2.3, 2.5), ("merge", 6.9, 7.1), ("ignore", 4, 4.2)]
    rows += [("add", 1.4, 1.6), ("merge", 1, 9, "", "254"), ("integrate", 40, 41), ("add", 50, 51)]
    tables = simulated.edited(*rows)
    assert [(e["line"], e["matched"]) for e in tables.edits] == [(n, False) for n in range(2, 10)]
    simulated.assert_unchanged(tables, 0, 0)
    assert len(tables.features) == len(simulated.tables.features)


@pytest.mark.parametrize("method", ["valley", "emg"])
def test_the_other_ways_to_fit_take_edits_too(method):
    other = Learned(study(PEAKS[1:6], 2, drift=0.005, rate=2)[0], method=method)
    tables = other.edited(("add", 3.07, 3.11), ("remove", 6.9, 7.1), ("merge", 4.9, 5.3))
    assert tables.features.sort_values("rt")["feature"].tolist() == ["F001", "E001", "F002"]
    totals = (t.areas[t.areas["rt"] < 6]["area"].sum() for t in (tables, other.tables))
    assert next(totals) == pytest.approx(next(totals), rel=0.02)


@pytest.fixture(scope="module")
def fly(data):
    rows = pd.read_csv(data / "fly/samples.tsv", sep="\t").itertuples()
    return Learned({r.sample: crop(read_traces(data / "fly" / r.path)[0], [28, 76]) for r in rows})


def within(tables, start, end):
    """Each of the first two samples' total over the features there, and their number."""
    features = tables.features["feature"][tables.features["rt"].between(start, end)]
    rows = tables.areas[tables.areas["feature"].isin(features)]
    return rows.groupby("sample")["area"].sum().to_numpy()[:2], len(features)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "more", "tolerance"),
    [
        (("add", 60.95, 61.05), 1, 0.01),
        (("remove", 60.2, 60.4), -1, 0.02),
        (("remove", 61.15, 61.3), -1, 0.01),
        (("merge", 60, 61.5), -2, 1e-12),
        (("ignore", 60, 61.5), 0, 0),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_each_action_on_a_cluster_of_the_fly_study(fly, edit, more, tolerance):
    """The peaks' tails reach from 56 to 66 min, and an edit only divides that signal anew."""
    tables, (before, count) = fly.edited(edit), within(fly.tables, 56, 66)
    after, now = within(tables, 56, 66)
    assert now == count + more and tables.edits[0]["matched"]
    np.testing.assert_allclose(after, before, rtol=tolerance)
    fly.assert_unchanged(tables, 58, 64)
    assert tables.features["ignored"].sum() == 3 * (edit[0] == "ignore")


@pytest.mark.slow
def test_an_edit_on_the_far_tails_of_a_cluster_leaves_the_cluster_alone(fly):
    """Between the cluster at 33 to 34 min and the edit lie two small peaks."""
    tables = fly.edited(("remove", 35.7, 36.2), ("add", 36.25, 36.3))
    assert any(edit["matched"] for edit in tables.edits)
    fly.assert_unchanged(tables, 34.4, 38)


@pytest.mark.slow
def test_integration_of_a_fly_run_is_the_trapezoid_above_the_chord(fly):
    own = fly.method.channels[""]
    still = replace(fly.method, channels={"": replace(own, plan=replace(own.plan, method="none"))})
    name, run = next(iter(fly.traces.items()))
    tables = measure_with({name: run}, still, [Edit("integrate", 59.7, 62.2)])
    # Noise moves the chord, so each of its ends is a mean over a few points.
    part, near = crop(run, [59.7, 62.2]), np.linspace(-0.01, 0.01, 9)
    ends = [np.interp(time + near, run.time, run.signal).mean() for time in (59.7, 62.2)]
    above = part.signal - np.interp(part.time, [59.7, 62.2], ends)
    assert within(tables, 59.7, 62.2)[1] == 1
    fly.assert_unchanged(fly.edited(("integrate", 59.7, 62.2)), 59.7, 62.2)
    assert within(tables, 59.7, 62.2)[0] == pytest.approx(np.trapezoid(above, part.time), rel=0.005)
