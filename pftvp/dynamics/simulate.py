"""Synthetic data: a scenario's true path, with noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from pftvp.dynamics.random_path import draw_level, random_paths, true_schedule
from pftvp.dynamics.true_path import Jump, TruePath, true_path, truth_of
from pftvp.errors import ProblemError, SettingsError
from pftvp.problem import Problem, load_problem
from pftvp.problem.definition import Observation

__all__ = ["Simulation", "TruePath", "simulate", "true_path"]


@dataclass(frozen=True)
class Simulation:
    data: pd.DataFrame
    truth: pd.DataFrame
    sd: dict[str, float]
    jumps: dict[str, list[Jump]]


def true_paths(
    problem: Problem, seeds: Sequence[int], forecast: float | None = None
) -> list[TruePath]:
    """Each seed's, at the data's times and then those of a forecast over this span."""
    truth = truth_of(problem)
    if truth.is_random:
        return random_paths(problem, seeds, forecast)
    if forecast:
        longer = replace(truth, times=true_schedule(problem, forecast).times)
        problem = replace(problem, truth=longer)
    return [true_path(problem)] * len(seeds)


def simulate(
    problem: str | PathLike[str] | Mapping[str, Any] | Problem,
    seed: int = 1,
    path: TruePath | None = None,
) -> Simulation:
    """One noisy data set. Pass `path` to solve a fixed truth's ODE once for many seeds."""
    problem = load_problem(problem)
    truth = truth_of(problem)
    if seed < 0:
        raise SettingsError(f"seed: expected a whole number of at least 0, not {seed}.")
    path = path or true_paths(problem, [seed])[0]
    # A stream apart from that of a filter which is given the same seed.
    rng = np.random.default_rng([seed, 0xDA7A])
    columns = {problem.time.name: truth.times}
    levels = {}
    for observation in problem.observations:
        mean = path.means[observation.name]
        shape = _checked_shape(problem, observation, mean)
        sd = levels[observation.name] = _true_sd(problem, observation, mean, rng)
        values = observation.law.draw(mean, sd * _wild_factors(problem, rng), shape, rng)
        for gap in truth.gaps:
            values[(gap.low <= truth.times) & (truth.times <= gap.high)] = np.nan
        columns[observation.column] = values
    columns |= {measured.column: path.inputs[measured.name] for measured in problem.inputs}
    table = pd.DataFrame({"time": truth.times} | path.variables)
    return Simulation(pd.DataFrame(columns), table, levels, path.jumps)


def _true_sd(
    problem: Problem, observation: Observation, mean: np.ndarray, rng: np.random.Generator
) -> float:
    truth = truth_of(problem)
    if observation.name in truth.sd:
        return truth.sd[observation.name]
    if truth.relative_sd and observation.law.has_sd:
        return observation.law.true_sd(truth.relative_sd, mean)
    return draw_level(observation.sd, rng)


def _wild_factors(problem: Problem, rng: np.random.Generator) -> np.ndarray | float:
    truth = truth_of(problem)
    if truth.outliers is None:
        return 1.0
    return np.where(rng.random(len(truth.times)) < truth.outliers.share, truth.outliers.size, 1.0)


def _checked_shape(problem: Problem, observation: Observation, mean: np.ndarray) -> float:
    place = f"{problem.source}: observations.{observation.name}"
    low, high = observation.law.mean_range
    if (outside := (mean < low - 1e-9) | (mean > high + 1e-9)).any():
        first = outside.argmax()
        raise ProblemError(
            f"{place}: the true mean is {'negative' if mean[first] < 0 else f'above {high:g}'} at "
            f"t = {truth_of(problem).times[first]:g}, which {observation.family} does not allow."
        )
    if isinstance(observation.shape, str):
        raise ProblemError(
            f"{place}: there is no column {observation.shape!r} to simulate from. Give a number."
        )
    return observation.shape
