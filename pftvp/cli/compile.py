"""`pftvp compile`: fill the cache of kernels, so that no later fit waits for them."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from pftvp.cli.terminal import say
from pftvp.errors import PftvpWarning
from pftvp.templates import write_template


def compile_() -> None:
    """Compile now what the default method needs, as the first fit otherwise would."""
    from pftvp.fitting import fit
    from pftvp.numerics.compiler.cache import cache_folder, read_only_folders

    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", PftvpWarning)
        for example in ("epidemic", "nile"):
            problem, data = write_template(example, Path(folder, example))
            fit(problem, data, smooth=True)
    folders = *read_only_folders(), cache_folder()
    say(f"The compiled code is in {' and '.join(map(str, folders))}.")
