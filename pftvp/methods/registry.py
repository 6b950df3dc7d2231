"""The methods by name. A built-in one is imported only when it is asked for."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any, get_type_hints

from pydantic import BaseModel, create_model

from pftvp.errors import SettingsError, suggest
from pftvp.io.validation import Section, validate
from pftvp.methods.base import Method
from pftvp.problem.definition import OVERRIDES

_METHODS: dict[str, str | type[Method]] = {
    "adaptive": "pftvp.methods.adaptive:Adaptive",
    "bootstrap": "pftvp.methods.bootstrap:Bootstrap",
    "enkf": "pftvp.methods.enkf:EnsembleKalman",
    "pf": "pftvp.methods.pf:StatesOnly",
    "pf-tvp": "pftvp.methods.pf_tvp:FixedDrift",
    "pf-tvp-plus": "pftvp.methods.pf_tvp_plus:LearnedDrift",
    "spline": "pftvp.methods.spline:Spline",
}


def method_names() -> list[str]:
    return list(_METHODS)


def register(name: str, method: type[Method]) -> None:
    """Make a method of your own available to `fit` and to the study under `name`."""
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise SettingsError(f"method {name!r}: register a subclass of pftvp.Method.")
    if isinstance(_METHODS.get(name), str):
        raise SettingsError(f"method {name!r}: that name is built in. Choose another.")
    _METHODS[name] = method


def method_class(name: str) -> type[Method]:
    if not isinstance(name, str) or name not in _METHODS:
        raise SettingsError(f"method: {name!r} is not known. {suggest(name, _METHODS)}")
    entry = _METHODS[name]
    if not isinstance(entry, str):
        return entry
    module, _, attribute = entry.partition(":")
    return getattr(import_module(module), attribute)


def setting_names(method: type[Method]) -> list[str]:
    return list(_schema(method).model_fields)


def make_method(name: str, settings: Mapping[str, Any]) -> Method:
    """The method with its own settings checked. Overrides of the problem are passed over."""
    method = method_class(name)
    own = {key: value for key, value in settings.items() if key not in OVERRIDES}
    names = setting_names(method)
    for key in own.keys() - set(names):
        raise SettingsError(
            f"{key}: {name} has no such setting. {suggest(key, [*names, *OVERRIDES])}"
        )
    return method(**dict(validate(_schema(method), own, name, SettingsError)))


@cache
def _schema(method: type[Method]) -> type[BaseModel]:
    hints = get_type_hints(method, include_extras=True)
    fields: dict[str, Any] = {}
    declared: tuple[Any, ...] = (
        dataclasses.fields(method) if dataclasses.is_dataclass(method) else ()
    )
    for field in declared:
        default = field.default_factory() if callable(field.default_factory) else field.default
        fields[field.name] = hints[field.name], ... if default is dataclasses.MISSING else default
    return create_model(method.__name__, __base__=Section, **fields)
