"""Published models in, a problem file and a table out. docs/import.md says what is read.

`sbml` makes a `Network`, which `petab` may copy for each condition. A `Draft` writes it out.
"""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from pftvp.errors import PftvpError, ProblemError
from pftvp.io.files import write_text

_LIBRARY = "python-libsbml"


class Imported(NamedTuple):
    files: list[Path]
    # What was renamed or left out. The problem file lists these too.
    notes: list[str]


def import_model(source: Path, folder: Path, nominal: bool = False) -> Imported:
    """From SBML, or from a PEtab problem's YAML file. Nothing is written unless all of it loads."""
    if find_spec("libsbml") is None:
        raise PftvpError(
            f"Importing needs the package {_LIBRARY}, which is pftvp's extra `import`. "
            f"Install it with: pip install {_LIBRARY}"
        )
    from pftvp.importers import petab, sbml_alone

    try:
        is_petab = source.suffix.lower() in (".yaml", ".yml")
        draft = petab.read_problem(source, nominal) if is_petab else sbml_alone.read_problem(source)
        texts = draft.checked_files()
    except ValueError as cause:
        raise ProblemError(f"{source}: {cause}") from None
    except RecursionError:
        raise ProblemError(f"{source}: its formulas are nested too deeply to read.") from None
    for path in (folder / name for name in texts):
        if os.path.lexists(path):
            raise PftvpError(f"{path}: already exists, and is left alone. Choose another folder.")
    for name, text in texts.items():
        write_text(folder / name, text)
    return Imported([folder / name for name in texts], draft.notes)
