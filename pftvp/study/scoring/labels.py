"""A run's settings and its scenario's truth as a label, and as columns of the tables."""

from collections.abc import Mapping
from typing import Any

from pftvp.problem import Problem

LEVELS = ("drift", "noise", "sd")
AS_IN_SCENARIO = "scenario"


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


def truth_columns(base: str, problem: Problem, change: Mapping[str, Any]) -> dict[str, Any]:
    """`change` is what a block's `truth` sets."""
    assert problem.truth
    kinds = "+".join(dict.fromkeys(course.random for course in problem.truth.random.values()))
    kind = kinds or ("prior" if problem.truth.from_prior else "fixed")
    columns: dict[str, Any] = {"base_scenario": base, "truth_kind": kind}
    columns |= {
        f"truth_{key}": change.get(key) for key in ("sd", "relative_sd", "interval", "rows")
    }
    return columns | {
        f"truth_{'constant_' * (f'truth_{name}' in columns)}{name}": value
        for name, value in change.get("constants", {}).items()
    }
