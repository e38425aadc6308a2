"""What to check before a study of mass spectra starts. Nothing heavy is imported here."""

from collections.abc import Mapping
from importlib.util import find_spec

from peakloom.core.errors import InputError


def require() -> None:
    """Say what to install if the `ms` extra is missing. Its other packages only add speed."""
    if find_spec("sklearn") is None:
        raise InputError(
            "Mass spectra need scikit-learn, which the `ms` extra installs: "
            'run pip install "peakloom[ms]", or pip install -e ".[ms]" in a clone.'
        )


def is_ms_study(spectra: Mapping[str, object]) -> bool:
    """Whether the samples hold mass spectra, given that fact for each. A mixture is refused."""
    runs = [sample for sample, flag in spectra.items() if flag]
    traces = [sample for sample, flag in spectra.items() if not flag]
    if runs and traces:
        raise InputError(
            f"The sample sheet mixes mass spectra (sample {runs[0]!r}) with plain traces (sample "
            f"{traces[0]!r}). Their features cannot be matched: make a study of each kind."
        )
    return bool(runs)
