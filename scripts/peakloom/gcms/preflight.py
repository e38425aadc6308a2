"""What to check before a study starts. Nothing heavy is imported here."""

from collections.abc import Mapping
from typing import Any

from peakloom.io.messages import refuse
from peakloom.io.method_file import read_method


def is_deconvolved(config: Mapping[str, Any]) -> bool:
    """Whether the config asks for deconvolution, itself or through its saved method."""
    if config["ms"]["deconvolve"] or not config["saved_method"]:
        return bool(config["ms"]["deconvolve"])
    saved = read_method(config["saved_method"])["settings"].get("ms")
    return isinstance(saved, dict) and saved.get("deconvolve") is True


def check_settings(config: Mapping[str, Any], deconvolved: bool) -> None:
    """Refuse the settings that would otherwise be passed over in silence."""
    if not deconvolved:
        needs = "`ms.library` needs each compound's spectrum. Set `ms.deconvolve: true` as well."
        refuse([needs] * bool(config["ms"]["library"]))
        return
    unused = [key for key in ("edits", "channels", "spectra") if config[key]]
    refuse([f"`{key}` does not apply with `ms.deconvolve`. Remove the setting." for key in unused])
