"""What a method is given and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SettingsError
from pftvp.numerics.levels import NORMAL_SCORES
from pftvp.numerics.levels import STATISTICS as STATISTICS
from pftvp.numerics.summaries import summarise_draws
from pftvp.problem import Problem
from pftvp.problem.definition import SECTION_OF

_WHO_LEARNS = {"drift": "pf-tvp-plus, enkf or adaptive", "noise": "adaptive", "sd": "adaptive"}


class Summary(NamedTuple):
    """values[time, variable] holds the STATISTICS."""

    variables: tuple[str, ...]
    values: np.ndarray

    @classmethod
    def gaussian(cls, variables: tuple[str, ...], mean: np.ndarray, sd: np.ndarray) -> "Summary":
        """From arrays of shape (time, variable)."""
        mean, sd = np.asarray(mean, float)[..., None], np.asarray(sd, float)[..., None]
        return cls(tuple(variables), np.concatenate([mean, sd, mean + sd * NORMAL_SCORES], axis=-1))


class Check(NamedTuple):
    """A test of a fit on itself."""

    name: str
    value: float
    ok: bool


@dataclass(frozen=True)
class Draws:
    """Weighted whole paths, from `first_row` of the schedule on. A forecast may hold NaN."""

    variables: tuple[str, ...]
    first_row: int
    values: np.ndarray  # (row, variable, draw)
    expected: np.ndarray  # (row, observation, draw), on the scale of each family
    sd: np.ndarray  # (observation, draw)
    weights: np.ndarray
    levels: dict[str, np.ndarray]  # each learned one, by draw
    # Whether the estimates are exact, and so better than any summary of these draws.
    is_illustration: bool = False

    def summary(self, first: int, last: int, quantiles: bool) -> Summary:
        values = self.values[first - self.first_row : last - self.first_row]
        return Summary(self.variables, summarise_draws(values, self.weights, quantiles))


@dataclass(frozen=True)
class Task:
    """A problem whose levels are numbers or ranges and whose solver is chosen, and its data."""

    problem: Problem
    schedule: Schedule
    particles: int = 0
    seed: int = 1
    smooth: bool = False
    quantiles: bool = True
    threads: int = 1
    # Call it now and then with the work done and in all. It raises when time is up.
    monitor: Callable[[int, int], None] | None = None
    # What `Track.checkpoint` held after the same first legs.
    checkpoint: Mapping[str, np.ndarray] | None = None


@dataclass
class Track:
    """A method's answer. Only `estimates` is required."""

    # By "filtered", "smoothed" and "forecast".
    estimates: dict[str, Summary]
    # One number for each of the data's times.
    diagnostics: dict[str, np.ndarray] = field(default_factory=dict)
    # [time, observation]: the forecast mean and variance of what is measured, and the sd in use.
    predicted: np.ndarray | None = None
    drift_sample: dict[str, np.ndarray] | None = None
    checkpoint: dict[str, np.ndarray] | None = None
    doubts: list[str] = field(default_factory=list)
    # The number of particles in use, if not that asked for.
    particles: int | None = None
    # Whether a drift or noise at the foot of its range is normal, as it is beside a learned slope.
    may_rest_at_floor: bool = False
    draws: Draws | None = None
    checks: list[Check] = field(default_factory=list)


class Method(ABC):
    """Subclass it as a frozen dataclass whose fields are the method's settings."""

    default_particles: ClassVar[int | None] = 1000
    # The kinds of level that may be ranges.
    learns: ClassVar[tuple[str, ...]] = ()
    # Whether it can smooth the whole record from a checkpoint at its end.
    smooths_after_resuming: ClassVar[bool] = False

    def adapt(self, problem: Problem) -> Problem:
        """The problem as this method takes it. Raises SettingsError if it cannot."""
        for kind, section in SECTION_OF.items():
            for name, level in problem.levels(kind).items():
                if kind not in self.learns and not isinstance(level, float):
                    raise SettingsError(
                        f"{problem.source}: {section}.{name}.{kind}: this method cannot learn it. "
                        f"Give a number, or use {_WHO_LEARNS[kind]}."
                    )
        return problem

    def check_size(self, task: Task) -> None:  # noqa: B027
        """Raise now if a task that is to be smoothed later would not fit in memory."""

    @abstractmethod
    def run(self, task: Task) -> Track: ...
