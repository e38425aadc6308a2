"""The page's JavaScript modules, in a form that a browser loads from within one file."""

import json
import re

from peakloom.paths import RESOURCES
from peakloom.report.attachments import as_text

FOLDER = RESOURCES / "report" / "modules"
_RELATIVE_IMPORT = re.compile(r'(?<=from ")\./(?=[\w-]+\.js")')


def write_import_map() -> str:
    """The JSON of an import map that holds each module as a data URL, named `peakloom/FILE`.

    A data URL has no folder for `./` to mean, so the modules import each other by those names.
    """
    imports = {}
    for path in sorted(FOLDER.glob("*.js")):
        source = _RELATIVE_IMPORT.sub("peakloom/", path.read_text(encoding="utf-8"))
        # An error's trace then names the file, rather than quoting all of it.
        source += f"//# sourceURL={path.name}\n"
        imports[f"peakloom/{path.name}"] = f"data:text/javascript;base64,{as_text(source.encode())}"
    return json.dumps({"imports": imports}, indent=0)
