"""Track time-varying parameters of ODE models."""

from importlib import import_module
from typing import Any

from pftvp.errors import PftvpError, PftvpWarning

__version__ = "0.1.0"

# Loaded on first use, so that `pftvp --help` needs neither Numba nor pandas.
_LAZY = {
    "fit": "pftvp.fitting",
    "resume": "pftvp.fitting",
    "Result": "pftvp.result",
    "Problem": "pftvp.problem",
    "load_problem": "pftvp.problem",
    "simulate": "pftvp.data.simulate",
    "Method": "pftvp.methods.base",
    "Task": "pftvp.methods.base",
    "Track": "pftvp.methods.base",
    "register": "pftvp.methods.registry",
}

__all__ = ["PftvpError", "PftvpWarning", *_LAZY]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'pftvp' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
