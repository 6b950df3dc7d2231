"""An environment for each peer, made on first use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
# Each peer's Python, and what to install.
PEERS = {
    "jax": ("3.11", ["jax==0.10.2"]),
    "particles": ("3.11", ["particles==0.4", "numpy<2"]),
    "pypomp": ("3.12", ["pypomp==1.2.0", "jax==0.12.1"]),
}
RELEASE = "3fd3e56"
_ENVIRONMENTS = PEERS | {
    "numpyro": ("3.11", ["numpyro==0.22.0", "jax==0.10.2"]),
    "dynamax": ("3.11", ["dynamax==1.0.3", "jax==0.10.2"]),
    "release": ("3.11", ["-c", CHECKOUT / "constraints.txt", f"git+{CHECKOUT.as_uri()}@{RELEASE}"]),
}
# XLA then compiles a whole scan as one kernel, which more than halves the time of a gradient.
XLA_FLAGS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"


def python_of(contender: str) -> str:
    if contender not in _ENVIRONMENTS:
        return sys.executable
    version, packages = _ENVIRONMENTS[contender]
    folder = CHECKOUT / f".venv-bench-{contender}"
    python, receipt = folder / "bin" / "python", folder / "installed"
    if not receipt.exists() or receipt.read_text() != str(packages):
        subprocess.run([_find_python(version), "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        receipt.write_text(str(packages))
    return str(python)


def _find_python(version: str) -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [
        *map(str, pyenv.glob(f"versions/{version}*/bin/python")),
        shutil.which(f"python{version}"),
    ]
    if not found[0]:
        raise SystemExit(f"The benchmark needs Python {version}. Put python{version} on the PATH.")
    return found[0]
