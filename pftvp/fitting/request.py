"""What a fit is asked to do, apart from its problem and its data."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from pftvp.errors import SettingsError
from pftvp.methods.registry import method_class, setting_names
from pftvp.problem.definition import OVERRIDES

Progress = Callable[[int, int], None]

# Keywords of `fit` that a loop over methods may pass to all of them, with their defaults.
_COMMON_SETTINGS = {"shared_drift": False, "discount": 0.96, "resampling": None}


@dataclass(frozen=True)
class Request:
    method: str
    settings: dict[str, Any]
    particles: int | None
    seed: int
    smooth: bool
    forecast: float | None
    quantiles: bool
    threads: int
    progress: Progress | None
    time_limit: float | None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("particles", 2, 10**9),
            ("seed", 0, math.inf),
            ("threads", 1, 1024),
        ):
            value = getattr(self, name)
            whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
            if (value is not None or name != "particles") and not (
                whole and least <= value <= most
            ):
                limits = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
                raise SettingsError(f"{name}: expected a whole number {limits}, not {value!r}.")
        for name in ("forecast", "time_limit"):
            value = getattr(self, name)
            if value is True or (
                value and not (isinstance(value, Real) and 0 < float(value) < math.inf)
            ):
                raise SettingsError(f"{name}: expected a positive span of time, not {value!r}.")

    @property
    def lasting(self) -> dict[str, Any]:
        """The settings that a resumed filter keeps."""
        own = {name: getattr(self, name) for name in ("method", "particles", "seed", "quantiles")}
        return own | self.settings

    def keeping(self, old: Mapping[str, Any]) -> "Request":
        """With the lasting settings of an earlier fit."""
        names = [*OVERRIDES, *setting_names(method_class(old["method"]))]
        return replace(
            self, method=old["method"], settings={name: old[name] for name in names if name in old},
            particles=old["particles"], seed=old["seed"], quantiles=old["quantiles"],
        )  # fmt: skip


def applicable(method: str, settings: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The settings that the method can use, and a doubt for each other that was changed."""
    idle = _COMMON_SETTINGS.keys() - set(setting_names(method_class(method)))
    given = {key: value for key, value in settings.items() if value is not None}
    doubts = [
        f"`{key}` has no effect on the method {method}."
        for key, value in given.items()
        if key in idle and value != _COMMON_SETTINGS[key]
    ]
    return {key: value for key, value in given.items() if key not in idle}, doubts
