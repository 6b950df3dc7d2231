"""Modules that a release had in another place. Programs still find them there."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "pftvp.data.schedule": "pftvp.dynamics.schedule",
    "pftvp.data.simulate": "pftvp.truth.simulate",
    "pftvp.data.true_path": "pftvp.truth.true_path",
    "pftvp.dynamics.random_courses": "pftvp.truth.random_courses",
    "pftvp.dynamics.random_path": "pftvp.truth.random_path",
    "pftvp.dynamics.simulate": "pftvp.truth.simulate",
    "pftvp.dynamics.true_path": "pftvp.truth.true_path",
    "pftvp.methods.auxiliary": "pftvp.methods.particles.auxiliary",
    "pftvp.numerics.compiler.kinds": "pftvp.numerics.compiler.array_types",
    "pftvp.result": "pftvp.fitting.result",
}


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
