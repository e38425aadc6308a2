"""What Python puts into the page has the types that the page's modules are checked against."""

import base64
import json
import os
import re
import subprocess
import zlib

import pandas as pd
import pytest

from peakloom.report.modules import FOLDER
from tests.report.made import make, sheet_of
from tests.studies import ROOT

TSC = ROOT / "node_modules/.bin/tsc"
TYPES = {"study": "Study", "trace-0": "Fit", "ion-0": "Ions"}


def declare(page):
    """Some parcels of a page as TypeScript, with empty arrays in the place of the packed ones."""
    html = page.read_text(encoding="utf-8")
    for name, text in re.findall(r'<script type="text/plain" id="(.*?)">(.*?)<', html):
        if name in TYPES:
            packed = zlib.decompress(base64.b64decode(text))
            tree = packed[4 : 4 + int.from_bytes(packed[:4], "little")].decode()
            tree = re.sub(r'\{"\$array":.*?\}', "new Float64Array()", tree)
            yield f"({tree}) satisfies payload.{TYPES[name]};"


def test_payloads_have_their_declared_types(trial, calibrated, tmp_path):
    if not TSC.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs `make lint` first")
    ions = pd.DataFrame({"sample": "A1", "feature": "F001", "time": [[1.0]], "signal": [[2.0]]})
    ions.to_parquet(tmp_path / "ions.parquet")
    spectra = make(tmp_path / "ms", sheet_of(A=2, B=1), peaks=3, ms=True)
    pages = [trial.page(), calibrated.page(), spectra.page(ions=[tmp_path / "ions.parquet"])]
    lines = [line for page, _ in pages for line in declare(page)]
    assert len(lines) == 6
    source = [f"import type * as payload from {json.dumps(str(FOLDER / 'payload.js'))};", *lines]
    source += ["// @ts-expect-error", lines[0].replace('"isMs":', '"undeclared":0,"isMs":')]
    (tmp_path / "check.ts").write_text("\n".join(source), encoding="utf-8")
    command = [TSC, "--strict", "--noEmit", "--lib", "es2022", "check.ts"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
