"""A run's settings as a config spells them, as a label and as columns of the tables."""

import re
from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Any

from pftvp.errors import ConfigError

LEVELS = ("drift", "noise", "sd")
AS_IN_SCENARIO = "scenario"
MAX_COMBINATIONS = 100_000

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}")


def sweep(settings: Mapping[str, Any], place: str) -> list[dict[str, Any]]:
    """Every combination of the lists in `settings`, at any depth."""
    names = sorted(settings, key=str)
    choices = [_choices(settings[name], f"{place}.{name}") for name in names]
    if (count := prod(map(len, choices))) > MAX_COMBINATIONS:
        raise ConfigError(
            f"{place}: its lists make {count:,} combinations, and the limit is "
            f"{MAX_COMBINATIONS:,}. Sweep them in separate blocks."
        )
    return [dict(zip(names, values, strict=True)) for values in product(*choices)]


def _choices(value: Any, place: str) -> list[Any]:
    if value == []:
        raise ConfigError(f"{place}: the list is empty. Give a value, or remove the key.")
    items = value if isinstance(value, list) else [value]
    return [c for item in items for c in (sweep(item, place) if isinstance(item, dict) else [item])]


def parse_level(value: Any) -> Any:
    """A drift or noise level as `fit` takes it: `0.05..10` is a range, and 1 is 1.0."""
    if isinstance(value, dict):
        return {name: parse_level(level) for name, level in value.items()}
    if isinstance(value, list):
        return [parse_level(end) for end in value]
    if isinstance(value, str) and (ends := _RANGE.fullmatch(value)):
        return [float(ends[1]), float(ends[2])]
    return float(value) if type(value) is int else value


def label(algorithm: str, settings: Mapping[str, Any]) -> str:
    return " ".join([algorithm, *(f"{k}={spell(v, k in LEVELS)}" for k, v in settings.items())])


def spell(value: Any, is_level: bool = False) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{k}:{spell(v, is_level)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = [spell(item) for item in value]
        return "..".join(items) if is_level else f"[{','.join(items)}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def level_columns(settings: Mapping[str, Any]) -> dict[str, Any]:
    drift = settings.get("drift", AS_IN_SCENARIO)
    modes = {float: "fixed", list: "range", dict: "by name"}
    low, high = drift if isinstance(drift, list) else (None, None)
    return {
        "drift_mode": modes.get(type(drift), drift),
        "drift": drift if isinstance(drift, float) else None,
        "drift_low": low,
        "drift_high": high,
        "noise": spell(settings.get("noise", AS_IN_SCENARIO), is_level=True),
        "sd": spell(settings.get("sd", AS_IN_SCENARIO), is_level=True),
    }
