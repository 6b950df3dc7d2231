"""A task in plain data, for methods that know nothing of our classes: problem.json and data.csv."""

import math
from typing import Any

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SkipError
from pftvp.problem import Problem
from pftvp.problem.definition import Observation, Parameter, State
from pftvp.problem.graph import ONE, Node, clipped, substitute, symbol
from pftvp.problem.plain_text import PlainText
from pftvp.problem.schema import PREVIOUS, Level, Range

FORMAT = 1


def describe(problem: Problem, schedule: Schedule) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The model, and the data by column. The problem's levels are numbers or ranges."""
    if problem.settling:
        raise SkipError("a start at steady state cannot be written out as equations.")
    text = PlainText([*(v.name for v in problem.variables), *problem.given_symbols])
    bounded = {s.name: clipped(symbol(s.name), *s.bounds) for s in problem.states}

    def written(node: Node) -> str:
        return text(substitute([node], bounded)[0])

    def variable(own: State | Parameter) -> dict[str, Any]:
        bounds = [None if math.isinf(end) else end for end in own.bounds]
        return {"name": own.name, "symbol": text.symbols[own.name], "bounds": bounds} | _prior(own)

    columns = _columns(problem)
    observations = []
    for o, column in zip(problem.observations, columns, strict=False):
        entry = {"name": o.name, "column": column, "family": o.family, "sd": _level(o.sd)}
        if o.span:
            over = "previous" if o.span == PREVIOUS else o.span
            entry |= {"total": written(o.mean), "over": over, "factor": written(o.factor)}
        else:
            entry["mean"] = written(o.mean if o.factor is ONE else o.mean * o.factor)
        entry |= {"sd_formula": written(o.sd_formula)} if o.sd_formula else {}
        observations.append(entry | ({"df": o.shape} if o.family == "student_t" else {}))
    inputs: list[dict[str, Any]] = [
        {"name": name.strip(), "symbol": text.symbols[name]} for name in problem.given_symbols
    ]
    for entry, measured, column in zip(
        inputs, problem.inputs, columns[len(observations) :], strict=False
    ):
        entry |= {"column": column, "hold": (measured.side or "after") if measured.hold else None}
    model = {
        "format": FORMAT,
        "start": float(schedule.start[0]),
        "interval": schedule.interval,
        "noise_per": problem.noise_per,
        "solver": {"name": problem.solver, "step": problem.step},
        "states": [
            variable(s) | {"rate": written(s.rate), "noise": _level(s.noise)}
            for s in problem.states
        ],
        "parameters": [
            variable(p) | {"walk": "log" if p.log else "linear", "drift": _level(p.drift)}
            for p in problem.parameters
        ],
        "inputs": inputs,
        "observations": observations,
        "events": [
            {"name": e.name.strip(), "after": {name: written(node) for name, node in e.changes}}
            for e in problem.events
            if not e.span
        ],
        "outputs": {name: written(node) for name, node in problem.outputs.items()},
        "times": schedule.times[: schedule.data_rows].tolist(),
        "forecast_times": schedule.times[schedule.data_rows :].tolist(),
        "running_totals": np.repeat(np.arange(len(observations)), schedule.slots).tolist(),
        "legs": _legs(problem, schedule),
    }
    model["tables"] = {name: {"x": [*t.x], "y": [*t.y]} for t, name in text.tables.items()}
    return model, _data(problem, schedule, columns)


def _level(level: Level) -> float | list[float] | None:
    return list(level) if isinstance(level, Range) else level


def _prior(variable: State | Parameter) -> dict[str, Any]:
    prior = variable.prior
    entry: dict[str, Any] = {"kind": prior.kind, "numbers": [prior.first, prior.second]}
    if prior.is_known:
        entry = {"kind": "known", "numbers": [prior.first] * 2}
    entry["mean"], entry["sd"] = prior.moments()
    if variable.log:
        entry["log_mean"], entry["log_sd"] = prior.moments(log=True)
    return {"prior": entry}


def _columns(problem: Problem) -> list[str]:
    """For each observation and measured input: its name, unless that is taken."""
    columns = ["time"]
    for name in [*(o.name for o in problem.observations), *(m.name for m in problem.inputs)]:
        name = name.replace(":", "_")
        while name in columns:
            name += "_"
        columns.append(name)
    return columns[1:]


def _legs(problem: Problem, schedule: Schedule) -> list[dict[str, Any]]:
    inputs = schedule.inputs.reshape(len(schedule.end), -1, 3)
    flows = [problem.given_symbols.index(e.flow) for e in problem.events if not e.span]
    # From an observation's channel to its place among the running totals.
    others = np.cumsum([not count for count in schedule.slots])
    totals = np.where(schedule.readable, schedule.index[:, :, 0] - others, -1)
    totals[:, np.equal(schedule.slots, 0)] = -1
    return [
        {
            "start": float(schedule.start[leg]),
            "end": float(schedule.end[leg]),
            "kick": float(schedule.kick[leg]),
            "row": None if row < 0 else row,
            "event": next((k for k, flow in enumerate(flows) if inputs[leg, flow, 2]), None),
            "restarts": schedule.openings.get(leg, []),
            "totals": [None if total < 0 else total for total in totals[leg].tolist()],
            "inputs": inputs[leg].tolist(),
        }
        for leg, row in enumerate(schedule.rows.tolist())
    ]


def _data(problem: Problem, schedule: Schedule, columns: list[str]) -> dict[str, np.ndarray]:
    """A row has a line, and further ones for further readings of one observation."""
    legs = schedule.row_legs[: schedule.data_rows]
    counts = np.maximum(np.diff(schedule.index[legs, :, 1:])[..., 0].max(axis=1), 1)
    rows = np.repeat(np.arange(len(legs)), counts)
    data = {"time": schedule.times[rows]}
    if (np.diff(schedule.times[: len(legs)]) == 0).any():
        data["time:row"] = 1.0 * rows
    for k, (observation, column) in enumerate(zip(problem.observations, columns, strict=False)):
        own, places = schedule.places_of(k)
        lines = rows.searchsorted(own) + np.arange(len(own)) - own.searchsorted(own)
        for suffix, values in _cells(observation, schedule, places).items():
            data[column + suffix] = np.full(len(rows), np.nan)
            data[column + suffix][lines] = values[places]
    for k, column in enumerate(columns[len(problem.observations) :]):
        data[column] = schedule.inputs[legs[rows], 3 * k + 2]
    return data


def _cells(observation: Observation, schedule: Schedule, places: np.ndarray) -> dict[str, Any]:
    cells = {"": schedule.readings}
    if schedule.sides[places].any():
        cells[":side"] = schedule.sides
    if isinstance(observation.own_sd, str):
        cells[":sd"] = schedule.scales
    return cells | ({":trials": schedule.shapes} if observation.family == "binomial" else {})
