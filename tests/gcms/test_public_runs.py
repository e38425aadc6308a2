"""Real electron-impact runs."""

import shutil

import numpy as np
import pytest

from peakloom.core.errors import InputError
from peakloom.gcms.scans import read_run
from peakloom.io.read import read_traces
from peakloom.io.sniff import is_electron_impact
from tests.gcms import public
from tests.gcms.studies import SETTINGS, measure, read


def test_overlaid_compounds_are_parted(data):
    study = data / "gcms/overlaid"
    tables = measure(read(study))
    figures = public.score_overlaid(study, tables.measured.areas, tables.mass_spectra)
    assert figures["matched"] >= 25
    assert figures["features"] <= 34
    assert figures["median_error_pct"] <= 2


def test_each_solvent_is_one_feature_with_the_right_match_and_areas(data):
    study = data / "gcms/solvents"
    tables = measure(read(study))
    measured = tables.measured
    scores = public.score_solvents(study, measured.areas, measured.features, tables.mass_spectra)
    assert scores.features.tolist() == [1] * 7
    assert scores.range_pct.max() < 10


def test_each_alkane_is_one_feature_and_dodecane_is_the_same_in_both_runs(data):
    study = data / "gcms/alkanes"
    areas = measure(read(study)).measured.areas
    alkanes = public.find_alkanes(study, areas)
    assert [len(features) for features in alkanes.values()] == [1] * 25
    assert alkanes["C12"] == [public.find_dodecane(areas)]


def test_agilents_file_and_its_folder_give_scans_or_a_total_ion_current(data):
    folder = data / "gcms/agilent.D"
    run, outline = read_run(folder, None, SETTINGS.preprocess, SETTINGS.detect)
    assert run.time.size == 1878
    for path in (folder, folder / "data.ms"):
        [trace] = read_traces(path)
        assert is_electron_impact(path)
        assert "ms: {deconvolve: true}" in trace.notes[0]
        np.testing.assert_allclose(trace.signal, run.to_matrix().sum(axis=1), rtol=1e-5)

    tables = measure({"run": (run, outline)})
    features = tables.measured.features
    [dodecane] = features.feature[(features.rt - 2.26).abs() < 0.03]
    ions = tables.mass_spectra.set_index(["feature", "mz"]).intensity[dodecane]
    assert ions.idxmax() == 57
    assert ions[ions.index > 150].idxmax() == 170
    # Here a weak ion is lost in some scans, which must not make a second compound.
    assert ((features.rt - 2.51).abs() < 0.03).sum() == 1


@pytest.mark.parametrize("size", [4, 300, 200_000])
def test_a_cut_agilent_file_is_refused(data, tmp_path, size):
    path = tmp_path / "data.ms"
    path.write_bytes((data / "gcms/agilent.D/data.ms").read_bytes()[:size])
    with pytest.raises(InputError, match=r"data\.ms.*cut short"):
        read_traces(path)
    with pytest.raises(InputError, match=r"data\.ms.*cut short"):
        read_run(path, None, SETTINGS.preprocess, SETTINGS.detect)


def test_a_folder_with_a_detector_signal_still_gives_that(data, tmp_path):
    shutil.copyfile(data / "gcms/agilent.D/data.ms", tmp_path / "data.ms")
    shutil.copyfile(data / "formats/chemstation_179_asterix.ch", tmp_path / "FID1A.ch")
    [trace] = read_traces(tmp_path)
    np.testing.assert_array_equal(trace.signal, read_traces(tmp_path / "FID1A.ch")[0].signal)
