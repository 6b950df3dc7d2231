"""Letting errors linger in a screen's problems, so that they do not pass for a varying constant."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from pftvp.dynamics.scales import usual_kick
from pftvp.dynamics.schedule import Schedule
from pftvp.fitting import Result
from pftvp.problem import Problem
from pftvp.problem.indexing import expand

# The range of an offset's correlation from one row to the next.
_CORRELATIONS, _FADING = (0.98, 0.5), "fading_of_offsets"
# That of its random step in a row: in sds of the readings, or else as a share of what is read.
_IN_SDS, _AS_SHARE = (0.06, 6.0), (0.006, 0.3)


def allow_correlations(document: dict[str, Any], problem: Problem, schedule: Schedule) -> list[str]:
    """Have each learned that is not given. Returns the observations that can have none."""
    places, unable = {o.name: k for k, o in enumerate(problem.observations)}, []
    for key, entry in document["observations"].items():
        own = {places[n]: problem.observations[places[n]] for n, _ in expand(key)}
        if any(o.correlation is not None for o in own.values()):
            continue
        if all(
            o.law.is_continuous and not o.sd_formula and schedule.gaps_of(k).all()
            for k, o in own.items()
        ):
            document["observations"][key] = {**entry, "correlation": "auto"}
        else:
            unable.append(key)
    return unable


def with_offsets(stated: Mapping[str, Any], keys: list[str], plain: Result) -> dict[str, Any]:
    """Each of those observations is read with an offset, a state that wanders and returns to 0."""
    document, interval = copy.deepcopy(dict(stated)), plain.schedule.interval
    kick, rates = usual_kick(plain.problem, plain.schedule), -np.log(_CORRELATIONS) / interval
    document["parameters"][_FADING] = {"prior": {"loguniform": rates.tolist()}, "drift": 0}
    by_name = {o.name: o for o in plain.problem.observations}
    for count, key in enumerate(keys, 1):
        entry = document["observations"][key] = dict(document["observations"][key])
        names = [name for name, _ in expand(key)]
        o, (_, bracket, indices) = by_name[names[0]], key.partition("[")
        # An indexed observation has an offset for each index.
        family = f"offset_of_observation_{count}"
        index = indices.partition("=")[0] if "=" in indices else "i"
        offset = f"{family}[{index}]" if ".." in indices else family
        if o.law.is_continuous and not (o.span or o.law.on_log_scale):
            size = entry["sd"] if o.sd_formula else _usual_error(plain, names)
            entry["mean"], sizes = f"({entry['mean']}) + {offset}*({size})", _IN_SDS
        else:
            entry["factor"], sizes = f"({entry.get('factor') or 1})*exp({offset})", _AS_SHARE
        document.setdefault("states", {})[family + (bracket + indices) * (offset != family)] = {
            "rate": f"-{_FADING}*{offset}",
            "prior": 0,
            "noise": [size / kick for size in sizes],
        }
    return document


def _usual_error(plain: Result, names: list[str]) -> float:
    read = plain.predictions[plain.predictions["observation"].isin(names)]
    return float(np.nan_to_num((read["value"] - read["mean"]).abs().median())) or 1.0
