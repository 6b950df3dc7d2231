"""A rhythm as part of the model: a factor for each unit of time in its period, with mean 1.

The factor k serves the rows whose t, divided by the period, leaves k. For a total it multiplies the
flow in the unit of time that ends there, so a total over several units has each one's factor.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import reduce

from pftvp.problem.definition import Observation, Parameter, Problem
from pftvp.problem.graph import TIME, Node, apply, number, symbol
from pftvp.problem.priors import Prior
from pftvp.problem.schema import Range

# Of each weight. The factors are the weights over their mean.
WEIGHT = Prior("lognormal", 1.0, 0.5, 1e-300)
_DAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"


def in_rhythm(observation: Observation, mean: Node, weights: Sequence[Node]) -> Node:
    period = number(len(weights))
    # A row that rounding puts just short of a whole number belongs to that number.
    unit = (
        apply("floor", TIME) + number(1)
        if observation.span
        else apply("floor", TIME + number(1e-9))
    )
    phase = unit - period * apply("floor", (unit + number(0.5)) / period)
    chosen = (apply("==", phase, number(k)) * weight for k, weight in enumerate(weights))
    return mean * (reduce(Node.__add__, chosen) / _mean(weights))


def _mean(weights: Sequence[Node]) -> Node:
    return reduce(Node.__add__, weights) / number(len(weights))


def with_rhythms(problem: Problem, first_day: datetime | None = None) -> Problem:
    """The weights become hidden constants, and the factors outputs.

    If t counts days from `first_day`, a week's factors are named by their days.
    """
    if not any(observation.rhythm for observation in problem.observations):
        return problem
    observations, parameters, outputs = [], [*problem.parameters], dict(problem.outputs)
    for observation in problem.observations:
        if period := observation.rhythm:
            names = [f"weight {k} of {observation.name}" for k in range(period)]
            weights = [symbol(name) for name in names]
            parameters += [
                Parameter(name, WEIGHT, Range(WEIGHT.low, WEIGHT.high), 0.0, True) for name in names
            ]
            labels = {k: str(k) for k in range(period)}
            if first_day and period == len(_DAYS):
                labels = {(k - first_day.weekday()) % period: day for k, day in enumerate(_DAYS)}
            for k, label in labels.items():
                outputs[f"rhythm:{observation.name}[{label}]"] = weights[k] / _mean(weights)
            observation = replace(
                observation, mean=in_rhythm(observation, observation.mean, weights)
            )
        observations.append(observation)
    return replace(
        problem, observations=tuple(observations), parameters=tuple(parameters), outputs=outputs
    )
