"""The small chromatogram of `samples`, as further instruments save it."""

import struct

import numpy as np

from tests.io.samples import ABSORBANCE, SIGNAL, TIME, agilent, rows, save

COUNTS = np.round(SIGNAL).astype(int)
JASCO = (
    "DATA_TYPE\tPDAChromatogram\nTIME_INTERVAL\t7500msec\nWL_INTERVAL\t2,50nm\n"
    "START_TIME\t0,0000min\nEND_TIME\t7,3750min\nSTART_WL\t250,00nm\nEND_WL\t277,50nm\n"
    "TIME_NPOINTS\t60\nWL_NPOINTS\t12\nINTENSITY_UNIT\tmicroAU\nINTENSITY\n"
) + "".join("\t".join(f"{value:.0f}" for value in row) + "\n" for row in ABSORBANCE)
PEAKSIMPLE = (
    "<TYPE>=CHROM\n<SAMPLE>=gas mix\n<DATE>= 1-22-2020\n<TIME>=09:00:00\n<RATE>=2Hz\n<SIZE>=60\n\n"
    + "".join(f"{count},{count}\n" for count in COUNTS)
    + "IPOINT=12,3,\n"
)
GCMSSOLUTION = (
    "[Header]\nData File Name\tC:\\a.qgd\n\n[MC Peak Table]\n# of Peaks\t1\nMass\tTIC\n"
    "Peak#\tRet.Time\tProc.From\tProc.To\tMass\tArea\tName\n1\t4.0\t2.0\t6.0\tTIC\t1200\tester\n\n"
    + "".join(
        f"[MS Chromatogram]\nm/z\t1-1 {ion}\n# of Points\t60\n"
        "Ret.Time\tAbsolute Intensity\tRelative Intensity\n" + rows("\t", "{}|{}|1.00") + "\n"
        for ion in ("TIC", "174.00")
    )
    + "[MS Spectrum]\nm/z\tAbsolute Intensity\tRelative Intensity\n41\t7\t1.0\n43\t9\t2.0\n"
)
REPORT = """Data File C:\\DATA\\A.D
Sample Name: mix 1
Acq. Instrument : Instrument 1                    Location : Vial 7
Injection Date  : 7/24/2023 10:22:05 PM                Inj :   4
                                                Inj Volume : 2.5 µl
Dilution              :      4.0000

Signal 1: DAD1 B, Sig=210,4 Ref=off

Peak RetTime Type  Width     Area      Height     Area
  #   [min]        [min]   [mAU*s]     [mAU]        %
----|-------|----|-------|----------|----------|--------|
   1   1.000 BB    0.0857    6.00000   17.83057 1.000e2
Totals :                     6.00000   17.83057

Signal 2: DAD1 A, Sig=254,4 Ref=off

RetTime  Type     Area     Amt/Area    Amount   Grp   Name
 [min]          [mAU*s]               [ng/ul]
-------|------|----------|----------|----------|--|------------------
  4.000 BB S   2.65800e5    1.00000   24.04318    2,3-butanediol
  5.500             -          -          -       absent
  6.100 VB       30.00000    1.00000    1.90164    ?

Totals :                              25.94482
"""


def labsolutions(name="mix", acquired="", kind="0:Unknown", dilution=1, rt=4.0, compound=""):
    """An export divided by commas, whose one peak is that of `SIGNAL`."""
    return (
        "[Header]\nApplication Name,LabSolutions\n\n[Sample Information]\n"
        f"Acquired,{acquired}\nSample Type,{kind}\nLevel,2\nSample Name,{name}\n"
        f"Dilution Factor,{dilution}\nVial#,19\nInjection Volume,20\n\n"
        "[Original Files]\nMethod File,C:\\Data\\sugars.lcm\n\n"
        "[Peak Table(Detector B)]\n# of Peaks,1\nPeak#,R.Time,I.Time,F.Time,Area,A/H,Name,k'\n"
        f"1,{rt},1.0,7.0,265896000,12.0,{compound},0.0\n\n"
        "[LC Chromatogram(Detector B-Ch1)]\n# of Points,60\nIntensity Units,mV\n"
        "Intensity Multiplier,0.001\nR.Time (min),Intensity\n"
    ) + rows(",", "{:.3f}|{:.0f}", signal=1000 * SIGNAL)


def akta(flow=None, volume=TIME, signal=SIGNAL):
    """A UNICORN 7 export against mL, with a curve of the `flow` if it is given."""
    curves = {"UV 1_280": ("mAU", signal)}
    if flow is not None:
        curves["Sample flow"] = ("ml/min", np.full(len(volume), 9.0))
        curves["System flow"] = ("ml/min", np.broadcast_to(flow, len(volume)))
    lines = [
        "Chrom.1\t\t" * (len(curves) + 1),
        "".join(f"{name}\t\t" for name in [*curves, "Fraction"]),
        "".join(f"ml\t{unit}\t" for unit, _ in curves.values()) + "ml\tFraction",
    ]
    for i, ml in enumerate(volume):
        cells = "".join(f"{ml:.4f}\t{values[i]:.4f}\t" for _, values in curves.values())
        lines.append(cells + (f"{i}\t1.A.{i}" if i < 9 else "\t"))
    return "\n".join(lines) + "\n"


def chemstation(folder, **reports):
    """A `.D` folder. Each of `reports` is a file, with `_` in place of its name's point."""
    folder.mkdir()
    save(folder / "dad1A.ch", agilent("DAD A, Sig=254,4 Ref=off"))
    for name, text in reports.items():
        save(folder / name.replace("_", "."), text.encode("utf-16"))
    return folder


def waters(folder, analogue="ELSD Signal", kind=12):
    """A `.raw` folder with one function of two columns, as rainbow's documentation lays it out."""
    folder.mkdir()
    header = "$$ Acquired Date: 04-Mar-2021\n$$ Acquired Time: 10:11:45\n$$ Bottle Number: 1:A,3\n"
    save(folder / "_HEADER.TXT", header)
    save(folder / "_FUNCTNS.INF", bytes([kind]) + bytes(415))
    index = (struct.pack("<II4xf6x", 12 * i, 2, time) for i, time in enumerate(TIME))
    save(folder / "_FUNC001.IDX", b"".join(index))
    # A pair of six bytes is a value, then its wavelength as a base times 2 ** (power - 23).
    pairs = (
        struct.pack("<hI", count * n, nm << 9 | 23 << 4)
        for count in COUNTS
        for n, nm in ((1, 254), (2, 280))
    )
    save(folder / "_FUNC001.DAT", b"".join(pairs))
    if analogue:
        save(
            folder / "_CHROMS.INF", bytes(132) + f"{analogue},1,2,3,4,LSU".encode().ljust(85, b"\0")
        )
        points = np.column_stack([TIME, SIGNAL]).astype("<f4")
        save(folder / "_CHRO001.DAT", bytes(128) + points.tobytes())
    return folder
