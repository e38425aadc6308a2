"""Simulated GC-MS studies, and the whole way from their scans to tables, in memory."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from peakloom.chromatograms.align.plan import AlignSettings
from peakloom.chromatograms.fit.summary import Summary
from peakloom.gcms.learn import learn_compounds, plan_total
from peakloom.gcms.measure import MeasureSettings, measure_run
from peakloom.gcms.msp import MspEntry, write_msp
from peakloom.gcms.scans import read_run, survey_scans
from peakloom.gcms.tables import build_method, collect_compounds
from peakloom.ms.load.scans import Scan
from peakloom.runtime.saved_method import measuring_settings
from peakloom.runtime.schema import config_schema, with_defaults
from peakloom.simulate.known.bands import Analyte
from peakloom.simulate.known.quadrupole import (
    CAPILLARY,
    Quadrupole,
    draw_spectrum,
    simulate_scans,
    write_andi_ms,
)
from peakloom.simulate.known.study import varied_samples

CONFIG = measuring_settings(with_defaults({"ms": {"deconvolve": True}}, config_schema()))
SETTINGS = MeasureSettings.from_config(CONFIG)
WIDTH = 0.042  # minutes at half height
PLAIN = Quadrupole()


@dataclass
class Simulated:
    runs: dict
    truth: pd.DataFrame
    spectra: pd.DataFrame


def draw_spectra(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([draw_spectrum(rng, PLAIN) for _ in range(count)])


def simulate(times, sizes=1, runs=6, spectra=None, amounts=None, detector=PLAIN, seed=0, **column):
    """Compounds c0, c1 and on. A size of 1 is about a million counts high."""
    spectra = draw_spectra(len(times), seed) if spectra is None else spectra
    analytes = [
        Analyte(f"c{k}", time, 5e4 * size, tail=0.4)
        for k, (time, size) in enumerate(np.broadcast(times, sizes))
    ]
    if amounts is None:
        amounts = varied_samples(runs, len(times), np.random.default_rng(seed))
    conditions = replace(CAPILLARY, **column)
    scans, truth = simulate_scans(analytes, spectra, amounts, conditions, detector, seed)
    compound, mz = np.nonzero(spectra)
    table = {"compound": [f"c{k}" for k in compound], "mz": mz, "intensity": spectra[compound, mz]}
    return Simulated(scans, truth, pd.DataFrame(table))


def survey(recorded):
    scans = [
        Scan(time, "", np.flatnonzero(row).astype(float), row[row > 0].astype(np.float32))
        for time, row in zip(recorded.time, recorded.counts, strict=True)
    ]
    return survey_scans(scans, SETTINGS.preprocess, SETTINGS.detect)


def read(study):
    sheet = pd.read_csv(study / "samples.tsv", sep="\t")
    return {
        row.sample: read_run(study / row.path, None, SETTINGS.preprocess, SETTINGS.detect)
        for row in sheet.itertuples()
    }


def learn(runs, panel=32):
    outlines = [(sample, outline) for sample, (_, outline) in runs.items()]
    settings = AlignSettings(**CONFIG["align"])
    model = learn_compounds(outlines, lambda s: runs[s][0], settings, panel)
    return model, plan_total(min(runs), runs[min(runs)][1], settings)


def summarise(runs, model):
    return Summary.join([measure_run(s, *run, model, SETTINGS).summary for s, run in runs.items()])


def measure(runs, panel=32):
    """The tables of runs from `read`, or of a `Simulated` study."""
    if isinstance(runs, Simulated):
        runs = {sample: survey(recorded) for sample, recorded in runs.runs.items()}
    model, plan = learn(runs, panel)
    summary = summarise(runs, model)
    return collect_compounds(summary, build_method(CONFIG, plan, model, summary), model, {}, False)


def score(areas, found, truth, spectra):
    """For each true compound: its `feature` or None, the `match` of their spectra out of 999, and
    the mean `error_pct` of its areas about their median ratio to the truth.

    Compounds are paired one to one, by spectrum, with features within 0.06 min.
    """

    def unit_vectors(table, key):
        wide = table.pivot_table("intensity", key, table.mz.round().astype(int), "sum")
        wide = wide.reindex(columns=range(1, 1001)).fillna(0)
        roots = np.sqrt(wide * wide.columns.to_numpy())
        return roots.div(np.linalg.norm(roots, axis=1), axis=0)

    true = unit_vectors(spectra, "compound")
    found = unit_vectors(found, "feature")
    expected = truth.groupby("compound").rt.median()[true.index].to_numpy()
    gap = expected[:, None] - areas.groupby("feature").rt.median()[found.index].to_numpy()
    match = np.where(np.abs(gap) < 0.06, 999 * (true.to_numpy() @ found.to_numpy().T) ** 2, 0)
    table = pd.DataFrame({"feature": None, "match": 0.0, "error_pct": 100.0}, true.index)
    for i, j in zip(*linear_sum_assignment(match, maximize=True), strict=True):
        if match[i, j]:
            measured = areas[areas.feature == found.index[j]].set_index("sample").area
            right = truth[truth.compound == true.index[i]].set_index("sample").area
            ratio = (measured / right)[right > 0]
            table.iloc[i] = (
                found.index[j],
                match[i, j],
                100 * (ratio / ratio.median() - 1).abs().mean(),
            )
    return table


def score_simulated(study, tables):
    return score(tables.measured.areas, tables.mass_spectra, study.truth, study.spectra)


def make_example():
    """Three lone compounds, a pair under one apex and a pair half a width apart."""
    times = [0.6, 1.3, 1.3 + 0.15 * WIDTH, 2.0, 2.7, 2.7 + 0.5 * WIDTH, 3.4]
    return simulate(times, [1, 1, 0.4, 1, 1, 0.2, 1])


def write_example(folder):
    """`make_example` as a study, with a library, and a ladder of three of its compounds."""
    study = make_example()
    (folder / "config").mkdir(parents=True)
    rows = ["sample\tpath\tgroup"]
    for number, (sample, scans) in enumerate(study.runs.items()):
        write_andi_ms(folder / f"{sample}.cdf", scans)
        rows.append(f"{sample}\t{sample}.cdf\t{'ab'[number % 2]}")
    (folder / "samples.tsv").write_text("\n".join(rows) + "\n")
    entries = [
        MspEntry(f"compound {name[1:]}", ions.mz.to_numpy(), 999 * ions.intensity.to_numpy(), 1100)
        for name, ions in study.spectra.groupby("compound")
    ]
    write_msp(folder / "library.msp", entries)
    # The smaller of the pair is named by the ion that it has most of, against the larger.
    ion = np.argmax(np.diff(draw_spectra(7)[1:3], axis=0))
    (folder / "compounds.csv").write_text(
        "compound,rt,tolerance,mz,retention_index\n"
        f"C10,0.6,0.1,,1000\nC12,2.0,0.1,,1200\nC14,3.4,0.1,,1400\nminor,1.3,0.1,{ion},\n"
    )
    (folder / "config/config.yaml").write_text(
        "samples: samples.tsv\ncompounds: compounds.csv\n"
        "ms: {deconvolve: true, library: library.msp}\n"
    )
