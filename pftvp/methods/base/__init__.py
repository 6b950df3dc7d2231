"""What a method is given and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pftvp.dynamics.outputs import Outputs
from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SettingsError
from pftvp.methods.base import hooks
from pftvp.methods.description import describe
from pftvp.methods.standalone.pftvp_equations import Equations
from pftvp.numerics.quantile_levels import NORMAL_SCORES
from pftvp.numerics.quantile_levels import STATISTICS as STATISTICS
from pftvp.numerics.summaries import summarise_draws
from pftvp.problem import Problem
from pftvp.problem.definition import SECTION_OF
from pftvp.problem.graph import symbols_in

_WHO_LEARNS = {
    "drift": "pf-tvp-plus, enkf or adaptive",
    "noise": "adaptive",
    "sd": "pf-tvp-plus, enkf or adaptive",
}
_WHO_TAKES = {"correlation": "adaptive", "resolution": "adaptive, enkf or a particle filter"}


class Summary(NamedTuple):
    """values[time, variable] holds the STATISTICS."""

    variables: tuple[str, ...]
    values: np.ndarray

    @classmethod
    def gaussian(cls, variables: tuple[str, ...], mean: np.ndarray, sd: np.ndarray) -> "Summary":
        """From arrays of shape (time, variable)."""
        mean, sd = np.asarray(mean, float)[..., None], np.asarray(sd, float)[..., None]
        return cls(tuple(variables), np.concatenate([mean, sd, mean + sd * NORMAL_SCORES], axis=-1))

    @classmethod
    def point(cls, variables: tuple[str, ...], mean: np.ndarray) -> "Summary":
        """Without bands, from an array of shape (time, variable)."""
        return cls.gaussian(variables, mean, np.full(np.shape(mean), np.nan))

    @property
    def has_bands(self) -> np.ndarray:
        """For each variable."""
        return ~np.isnan(self.values[:, :, 1:]).all(axis=(0, 2))

    def without(self, names: Collection[str]) -> "Summary":
        kept = [k for k, name in enumerate(self.variables) if name not in names]
        return Summary(tuple(self.variables[k] for k in kept), self.values[:, kept])


# In nats. The check `information:NAME` fails below it; a method may give that check itself.
LEAST_INFORMATION = 0.005


class Check(NamedTuple):
    """A test of a fit on itself."""

    name: str
    value: float
    ok: bool


class Evidence(NamedTuple):
    """The log marginal likelihood of all readings, and its Monte Carlo standard error."""

    log: float
    se: float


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
    log_likelihoods: np.ndarray | None = None  # by draw
    correlation: np.ndarray | None = None  # (observation, draw)
    # In place of the schedule's, where the noise was found to change. `sd` is then the latest.
    scales: np.ndarray | None = None

    def summary(self, first: int, last: int, quantiles: bool) -> Summary:
        values = self.values[first - self.first_row : last - self.first_row]
        return Summary(self.variables, summarise_draws(values, self.weights, quantiles))

    def with_outputs(self, summary: Summary, first: int, outputs: Outputs) -> Summary:
        """A summary of the rows from `first` on, followed by the outputs of these draws."""
        if not outputs.names:
            return summary
        described = [
            outputs.describe(row, own[outputs.columns], self.weights * np.isfinite(own).all(axis=0))
            for row, own in enumerate(
                self.values[first - self.first_row :][: len(summary.values)], first
            )
        ]
        return Summary(summary.variables + outputs.names, np.hstack([summary.values, described]))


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
    # Whether `particles` is only the method's default, from which it may depart.
    is_size_open: bool = False
    # In seconds, for a method that cannot call `monitor`.
    time_limit: float | None = None

    def equations(self, library: Any = np) -> Equations:
        """The problem as functions, for NumPy, `jax.numpy` or `casadi`."""
        return Equations(*describe(self.problem, self.schedule), library)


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
    # What the method chose for itself. It joins the result's settings.
    choices: dict[str, float] = field(default_factory=dict)
    # How long it took, if the work was done elsewhere.
    seconds: float | None = None
    # From smoothing, which can do better than the sum of the filter's steps.
    evidence: Evidence | None = None


class Method(ABC):
    """Subclass it as a frozen dataclass whose fields are the method's settings."""

    default_particles: ClassVar[int | None] = 1000
    # The kinds of level that may be ranges.
    learns: ClassVar[tuple[str, ...]] = ()
    # Whether it can smooth the whole record from a checkpoint at its end. Read this, `kernels` and
    # `check_size` through `hooks`, since a user may mean something else by those names.
    smooths_after_resuming: ClassVar[bool] = False
    # Whether the problem's solver is mere advice to it, so that another is no reason to run again.
    _pftvp_solves_itself: ClassVar[bool] = False
    # Whether `solver: auto` may become rodas3, in which each particle picks its own steps.
    _pftvp_controls_steps: ClassVar[bool] = False
    # Which of an observation's `correlation` and `resolution` it takes into account.
    _pftvp_takes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        hooks.give_way(cls, Method)

    def adapt(self, problem: Problem) -> Problem:
        """The problem as this method takes it. Raises SettingsError if it cannot."""
        for kind, section in SECTION_OF.items():
            for name, level in problem.levels(kind).items():
                if kind not in self.learns and not isinstance(level, float):
                    raise SettingsError(
                        f"{problem.source}: {section}.{name}.{kind}: this method cannot learn it. "
                        + _how_to_know(problem, kind, name)
                    )
        return problem

    def kernels(self, problem: Problem, smooth: bool) -> list[str]:
        """Those that other cores may compile meanwhile, as MODULE:NAME in the order of use."""
        return []

    def check_size(self, task: Task) -> None:  # noqa: B027
        """Raise now if a task that is to be smoothed later would not fit in memory."""

    @abstractmethod
    def run(self, task: Task) -> Track: ...


def _how_to_know(problem: Problem, kind: str, name: str) -> str:
    if kind == "sd" and any(o.name == name and o.law.is_count for o in problem.observations):
        return (
            "Give a `dispersion`. To get one, fit once with the method adaptive: its constants "
            f"hold sd:{name}, and the dispersion is 1/sd². Or pass that as the setting `sd`."
        )
    return f"Give a number, or use {_WHO_LEARNS[kind]}."


def refuse_instrument_keys(method: Method, problem: Problem) -> None:
    """Those that the problem gives, and the method would pass over."""
    for o in problem.observations:
        for key, takers in _WHO_TAKES.items():
            if getattr(o, key) and key not in method._pftvp_takes:
                raise SettingsError(
                    f"{problem.source}: observations.{o.name}.{key}: this method cannot take it "
                    f"into account. Use {takers}, or leave it out."
                )


def refuse_unknowns_of_sd(problem: Problem) -> None:
    """For a method that learns only from where the readings lie, and not from their scatter."""
    elsewhere = symbols_in(
        *(state.rate for state in problem.states),
        *(o.mean * o.factor for o in problem.observations),
        *(node for event in problem.events for node in event.nodes),
    )
    unknown = {p.name for p in problem.parameters if not (p.is_constant and p.prior.is_known)}
    for o in problem.observations:
        if o.sd_formula and (names := symbols_in(o.sd_formula) & unknown - elsewhere):
            raise SettingsError(
                f"{problem.source}: observations.{o.name}.sd: this method cannot learn "
                f"{', '.join(sorted(names))} from the readings' scatter. Give a number under "
                "`constants`, or use adaptive or a particle filter."
            )
