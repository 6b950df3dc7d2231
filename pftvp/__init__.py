"""Track time-varying parameters of ODE models."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from pftvp.errors import PftvpError, PftvpWarning, SkipError
from pftvp.moved import Forwarder

__version__ = "0.1.0"
__all__ = [
    "GroupedResult",
    "Method",
    "PftvpError",
    "PftvpWarning",
    "Problem",
    "Result",
    "Screening",
    "SkipError",
    "Summary",
    "Task",
    "Track",
    "fit",
    "load_problem",
    "register",
    "register_program",
    "resume",
    "screen",
    "simulate",
]

if TYPE_CHECKING:
    from pftvp.fitting import GroupedResult, Result, fit, resume
    from pftvp.methods.base import Method, Summary, Task, Track
    from pftvp.methods.programs import register_program
    from pftvp.methods.registry import register
    from pftvp.problem import Problem, load_problem
    from pftvp.screening import Screening, screen
    from pftvp.truth.simulate import simulate
else:
    # Loaded on first use, so that `pftvp --help` needs neither Numba nor pandas.
    _HOMES = {
        "fitting": ("GroupedResult", "Result", "fit", "resume"),
        "methods.base": ("Method", "Summary", "Task", "Track"),
        "methods.programs": ("register_program",),
        "methods.registry": ("register",),
        "problem": ("Problem", "load_problem"),
        "screening": ("Screening", "screen"),
        "truth.simulate": ("simulate",),
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"pftvp.{module}"), name)
        raise AttributeError(f"module 'pftvp' has no attribute {name!r}")

    sys.meta_path.append(Forwarder())


def __dir__() -> list[str]:
    return sorted(__all__)
