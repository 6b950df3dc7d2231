"""What the draws say about their own quality."""

import numpy as np

from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.draws import Sample
from pftvp.methods.base import Check

_ROWS_CHECKED = 40
_LEGS_PER_STRETCH = 50
_WANTED_DRAWS = 150


def convergence_checks(
    sample: Sample, weights: np.ndarray, chains: Chains
) -> tuple[list[Check], bool]:
    """The checks, and whether the chains should run for longer."""
    lanes, problem, legs = chains.lanes, chains.laplace.setting.model.problem, chains.laplace.legs
    rows = np.unique(np.linspace(0, len(sample.values) - 1, _ROWS_CHECKED).astype(int))
    values = sample.values[rows, len(problem.states) if problem.parameters else 0 :]
    z = _ranks(values, weights)  # (row, variable, draw), with mean 0 and sd 1
    draw = np.arange(len(weights))
    # Each chain's share of the error of the mean; chains are as good as independent.
    errors = (z * weights).reshape(*z.shape[:2], -1, lanes).sum(axis=2)
    effective = 1 / max(np.square(errors).sum(axis=2).mean(axis=0).max(), 1 / len(weights))
    unsettled = float(weights @ ~(sample.decrement < 2))
    sound = np.sort(np.where(np.isfinite(sample.log_weights), sample.log_weights, -1e300))
    spread = (sound[int(0.9 * len(sound))] - sound[len(sound) // 2]) / 1.28
    bend = min(spread / max(legs / _LEGS_PER_STRETCH, 1) ** 0.5, 1e9)
    halves, trend = (
        _gap(z, weights, draw % lanes < lanes // 2),
        _gap(z, weights, draw < len(draw) // 2),
    )
    of_chains = [
        Check("unconverged_paths", unsettled, unsettled < 0.3),
        Check("effective_draws", effective, effective >= 50),
        Check("gap_between_halves", halves, halves < 0.45),
        Check("gap_early_to_late", trend, trend < 0.45),
    ]
    wanted = min(_WANTED_DRAWS, 0.1 * len(weights), 2 * lanes)
    needs_time = effective < wanted or trend > 0.25 or not all(check.ok for check in of_chains)
    return [*of_chains, Check("spread_of_weights", bend, bend < 10)], needs_time


def is_too_coarse(chains: Chains) -> bool:
    """Whether the data are so precise that a free parameter must bend within a leg.

    A chord misses the mean of a parabola by a twelfth of its second difference.
    """
    setting, schedule = chains.laplace.setting, chains.laplace.setting.model.schedule
    rows, edges = setting.layout.free, schedule.row_legs[1 : schedule.data_rows - 1] + 1
    # An event's leg has no length, and is passed over.
    moves = np.flatnonzero((schedule.end > schedule.start)[: schedule.data_legs])
    after = np.searchsorted(moves, edges)
    is_inner = (after > 0) & (after < len(moves))
    edges, after = edges[is_inner], after[is_inner]
    if not len(edges):
        return False
    path = chains.laplace.new_path()
    chains.laplace.backward_pass(hyper := chains.hyper(), chains.reference)
    chains.laplace.simulate(hyper, chains.reference, path, key=chains.key())
    low, high = np.quantile(path.x[edges[:, None], rows], [0.16, 0.84], axis=-1)
    steps = np.diff(chains.reference.path.x[:, rows].mean(axis=-1), axis=0)
    bends = steps[moves[after]] - steps[moves[after - 1]]
    return bool(np.minimum((bends / (6 * (high - low))) ** 2, 4).mean(axis=0).max() > 0.35)


def _ranks(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, values.argsort(axis=-1), np.arange(values.shape[-1]), axis=-1)
    ranks -= (ranks @ weights)[..., None]
    spread = np.sqrt(ranks**2 @ weights)[..., None]
    varies = np.fmax.reduce(values, axis=-1) > np.fmin.reduce(values, axis=-1)
    return varies[..., None] * ranks / (spread + 1e-9)


def _gap(z: np.ndarray, weights: np.ndarray, first: np.ndarray) -> float:
    """Between the means of two parts, in sds: over time as an RMS, for the worst variable."""
    one, other = (weights * part / ((weights * part).sum() + 1e-300) for part in (first, ~first))
    return float(np.sqrt(np.square(z @ (one - other)).mean(axis=0)).max())
