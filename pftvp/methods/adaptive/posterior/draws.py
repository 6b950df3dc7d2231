"""Paths drawn about the chains' places, their weights, and their continuation as a forecast."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pftvp.methods.adaptive.jumps import draw_jumps
from pftvp.methods.adaptive.posterior.arrays import SEASON, Hyperparameters, Path
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.forward import ForwardRoom, Steering, roll_out
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.seasons import sharpening


@dataclass
class Sample:
    """Every array ends in an axis of draws, which goes through the chains in turn."""

    values: np.ndarray  # (row, variable, draw), on the natural scale
    expected: np.ndarray  # (row, observation, draw)
    log_likelihoods: np.ndarray  # of the readings, given the path
    levels: np.ndarray  # (level axis, draw), in the unit cube
    first_state: np.ndarray  # (row of the state, draw)
    last_state: np.ndarray
    last_jumps: np.ndarray  # (series, draw)
    log_weights: np.ndarray
    decrement: np.ndarray  # what Gauss–Newton had left to gain

    @classmethod
    def join(cls, parts: list["Sample"]) -> "Sample":
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(same, axis=-1) for same in arrays))


def sample_of(
    setting: Setting,
    path: Path,
    hyper: Hyperparameters,
    levels: np.ndarray,
    log_likelihoods: np.ndarray,
) -> Sample:
    """Each sound path has the log weight 0. `levels` has the shape (lane, level axis)."""
    schedule = setting.model.schedule
    values, expected = _at_rows(setting, path, hyper, slice(schedule.data_rows), 0)
    is_sound = np.isfinite(log_likelihoods + values.sum(axis=(0, 1)))
    return Sample(
        values=values,
        expected=expected,
        log_likelihoods=log_likelihoods,
        levels=levels.T,
        first_state=path.x[0].copy(),
        last_state=path.x[-1].copy(),
        last_jumps=hyper.jumps[-1].copy(),
        log_weights=np.where(is_sound, 0.0, -np.inf),
        decrement=np.zeros(len(levels)),
    )


def draw_paths(chains: Chains, count: int) -> list[Sample]:
    """So many from each chain, with the weights of (S20)."""
    laplace, hyper, path = chains.laplace, chains.hyper(), chains.laplace.new_path()
    marginal, levels = (
        laplace.backward_pass(hyper, chains.reference),
        chains.points[:, : chains.axes],
    )
    samples = []
    for _ in range(count):
        proposal = laplace.simulate(hyper, chains.reference, path, key=chains.key())
        readings, _, controls = laplace.costs(hyper, path)
        sample = sample_of(laplace.setting, path, hyper, ndtr(levels), -readings)
        logs = sample.log_weights + marginal.least_cost + proposal - readings - controls
        sample.log_weights = np.where(np.isfinite(logs), logs, -np.inf)
        sample.decrement = marginal.decrement
        samples.append(sample)
    return samples


def forecast_paths(
    setting: Setting, points: np.ndarray, states: np.ndarray, jumped: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """`values` and `expected`, as in a sample, from states (row, lane) at the last row."""
    layout, schedule, (size, lanes) = setting.layout, setting.model.schedule, states.shape
    first = schedule.data_legs
    legs = len(schedule.end) - first
    hyper = setting.hyper(points, np.empty((lanes, 0)), np.empty((0, 0, lanes)))
    hyper = hyper._replace(jumps=draw_jumps(hyper.jump_law, layout.intervals[first:], jumped, rng))
    shapes = (
        (legs + 1, size),
        (len(layout.first_rows) + legs * len(layout.rows),),
        (legs, len(layout.sensors)),
    )
    path = Path(*(np.zeros((*shape, lanes)) for shape in shapes))
    path.x[0], room = states, ForwardRoom.of(layout, lanes)
    steering = Steering.by_prior(np.empty((0, 0, 0)), lanes, int(rng.integers(2**63)))
    roll_out(layout, setting.solver, hyper, steering, first, path, room, np.empty(lanes))
    _lose_unstable(setting, path)
    return _at_rows(setting, path, hyper, slice(schedule.data_rows, None), first)


def _lose_unstable(setting: Setting, path: Path) -> None:
    """NaN from where a positive state swings far below zero: a rate has outrun the solver."""
    equations = len(setting.model.problem.states)
    x = path.x[:, np.flatnonzero(setting.members.coordinates.forms[:equations, 1] >= 0)]
    swings = x[1:] < -0.5 * np.maximum.accumulate(x[:-1], axis=0).clip(1e-9 * x[0].max(initial=0))
    lost = np.logical_or.accumulate(swings.any(axis=1), axis=0)[:, None]
    for part in (path.x[1:], path.y):
        np.copyto(part, np.nan, where=lost)


def _at_rows(
    setting: Setting, path: Path, hyper: Hyperparameters, rows: slice, first_leg: int
) -> tuple[np.ndarray, np.ndarray]:
    model, layout = setting.model, setting.layout
    legs = model.schedule.row_legs[rows] - first_leg
    values = path.x[legs[:, None] + 1, model.variable_rows]
    for k in np.flatnonzero(layout.edges).tolist():
        sizes, column = (
            path.x[0, slice(*layout.waves[k : k + 2])],
            model.variable_rows.index(layout.free[k]),
        )
        values[:, column] += sharpening(
            hyper.turning[k, SEASON:], sizes, model.schedule.times[rows]
        )
    for k, (is_log, *_) in enumerate(model.forms):
        if is_log:
            values[:, k] = np.exp(values[:, k])
    # A solver's own error can take a state that cannot be negative a little below zero.
    low, high = setting.members.coordinates.forms[:, 1:3].T[..., None]
    return np.clip(values, low, high, out=values), path.y[legs]
