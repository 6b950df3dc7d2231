"""A row of PEtab's parameter table, as an unknown constant."""

import math
from typing import Any

from pftvp.importers.petab_tables import Row

_TYPE, _NUMBERS = "objectivePriorType", "objectivePriorParameters"
_TYPES = ("parameterScaleUniform", "parameterScaleNormal", "uniform", "normal", "logNormal")
# What turns a number on each scale into a natural logarithm.
_TO_LOG = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}


def is_estimated(row: Row) -> bool:
    words = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
    if (text := row["estimate"].lower()) not in words:
        raise row.fault("estimate", f"expected 0 or 1, not {text[:40]!r}.")
    return words[text]


def unknown_constant(row: Row) -> dict[str, Any]:
    kind, to_log = row.choice(_TYPE, _TYPES), _TO_LOG[row.choice("parameterScale", tuple(_TO_LOG))]
    to_log = to_log if kind.startswith("parameterScale") else float(kind == "logNormal")
    low, high = row.number("lowerBound"), row.number("upperBound")
    numbers = [row.number(_NUMBERS, text) for text in row[_NUMBERS].split(";") if text]
    is_flat = kind.lower().endswith("uniform")
    if len(numbers) != 2 and (numbers or not is_flat):
        raise row.fault(_NUMBERS, "expected two numbers, with a ; between them.")
    if to_log and any(to_log * own > 300 for own in numbers):
        raise row.fault(_NUMBERS, "these are too large for logarithms.")
    if not is_flat:
        mean, sd = numbers
        prior = {"lognormal": [math.exp(to_log * mean), to_log * sd]} if to_log else {}
        bounds = [end if math.isfinite(end) else None for end in (low, high)]
        return {"prior": prior or {"normal": numbers}, "bounds": bounds, "drift": 0}
    if numbers:
        first, second = (math.exp(to_log * own) if to_log else own for own in numbers)
        low, high = max(low, first), min(high, second)
    if not (0 if to_log else -math.inf) < low <= high < math.inf:
        raise row.fault(
            "lowerBound",
            f"no even prior lies from {low:g} to {high:g}{' on a log scale' * bool(to_log)}. Give "
            f"other bounds, or an {_TYPE}.",
        )
    return {"prior": {"loguniform" if to_log else "uniform": [low, high]}, "drift": 0}
