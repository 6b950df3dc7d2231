"""What the draws say about their own quality."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.posterior import statistics
from pftvp.methods.adaptive.posterior.chains import KIN
from pftvp.methods.adaptive.posterior.draws import Sample
from pftvp.methods.base import LEAST_INFORMATION, Check, Evidence
from pftvp.problem import Problem
from pftvp.problem.definition import Parameter, State

# θ is judged at so many rows, evenly spread, by its root mean square over them.
_ROWS_CHECKED = 24
# A path has not settled if Gauss–Newton still promises this many nats.
_UNSETTLED = 2.0
# The log weights' variance grows with the record, so it is judged for each stretch of so many legs.
_LEGS_PER_STRETCH = 50
# Where each check fails. Two populations 0.6 sd apart are each 0.3 sd from their mean, and a 95%
# band that is so far off covers 94%. docs/adaptive.md explains the others.
_LIMITS = {
    "stuck_chains": 0.3,
    "unconverged_paths": 0.3,
    "r_hat": 1.5,
    "gap_between_halves": 0.6,
    "gap_early_to_late": 0.45,
    "gap_in_evidence": 1.5,
    "solver_error": 1.0,
    "spread_of_weights": 10.0,
}
_LEAST_EFFECTIVE, _LEAST_POWER = 50, 0.1
# A level is a means to θ, and mixes so slowly that its gaps are noisy. So much of them counts.
_OF_A_LEVEL = 2 / 3


class Answer(NamedTuple):
    """What a sampler gives."""

    sample: Sample
    weights: np.ndarray
    checks: list[Check]
    evidence: Evidence | None = None
    # For each row, the share of draws with a jump since the row before.
    jump_shares: np.ndarray | None = None


def below_limit(name: str, value: float) -> Check:
    return Check(name, float(value), bool(value < _LIMITS[name]))


def enough_draws(effective: float) -> Check:
    return Check("effective_draws", float(effective), bool(effective >= _LEAST_EFFECTIVE))


def compare_chains(
    problem: Problem,
    sample: Sample,
    levels: Mapping[str, np.ndarray],
    weights: np.ndarray,
    stuck: np.ndarray,
) -> dict[str, Check]:
    """By name. `stuck` has an entry for each chain, and `levels` are those that a fit reports."""
    by_chain = weights.reshape(-1, len(stuck))
    is_early = np.arange(len(by_chain))[:, None] < len(by_chain) // 2 + np.zeros(len(stuck))
    is_first = np.zeros(by_chain.shape) + np.arange(len(stuck)) < len(stuck) // 2
    found = [(1 / len(weights), 1.0, 0.0, 0.0)]
    others = [values[None] for values in (*levels.values(), sample.log_likelihoods)]
    for place, values in enumerate(others + _courses(problem, sample)):
        own = np.nan_to_num(values).reshape(len(values), *by_chain.shape)
        own = own[np.ptp(own, axis=(1, 2)) > 0]
        if not len(own):  # The model may fix them. Where they should vary, the chains are `stuck`.
            continue
        scores = statistics.normal_scores(own)
        share = _OF_A_LEVEL if place < len(levels) else 1.0
        squares = (
            statistics.squared_error(scores, by_chain) * (place >= len(others)),
            statistics.nested_r_hat(scores, KIN) ** 2,
            (share * statistics.gap(scores, by_chain, is_first)) ** 2,
            (share * statistics.gap(scores, by_chain, is_early)) ** 2 * (len(by_chain) > 1),
        )
        found.append(tuple(square.mean() for square in squares))
    error, r_hat, halves, trend = np.max(found, axis=0)
    # Chains that never moved say nothing of the spread, however well they agree.
    effective = 1 / error if not stuck.all() else 1.0
    checks = (
        below_limit("stuck_chains", stuck.mean()),
        below_limit("unconverged_paths", weights[~(sample.decrement < _UNSETTLED)].sum()),
        enough_draws(effective),
        below_limit("r_hat", r_hat**0.5),
        below_limit("gap_between_halves", halves**0.5),
        below_limit("gap_early_to_late", trend**0.5),
    )
    return {check.name: check for check in checks}


def check_weights(log_weights: np.ndarray, power: float, legs: int) -> list[Check]:
    """Of the paths' weights, which were raised to `power`."""
    stretches = max(legs / _LEGS_PER_STRETCH, 1) ** 0.5
    sound = np.sort(np.where(np.isfinite(log_weights), log_weights, -1e300))
    # The upper tail is what matters, and the ninth decile of a normal lies 1.28 sd up.
    spread = (sound[int(0.9 * len(sound))] - sound[len(sound) // 2]) / 1.28
    return [
        below_limit("spread_of_weights", min(spread / stretches, 1e9)),
        Check("power_of_weights", power, power * stretches > _LEAST_POWER),
    ]


def check_solver(coarse: np.ndarray, fine: np.ndarray) -> Check:
    """From the log densities of the same draws, at the solver's step and at half of it."""
    changes = np.abs(fine - coarse)[np.isfinite(coarse)]
    changes = np.nan_to_num(changes, nan=1e9, posinf=1e9)
    return below_limit("solver_error", np.median(changes) if len(changes) else 0.0)


def informed(constants: Sequence[Parameter | State], hessians: np.ndarray) -> list[Check]:
    """The constants that the likelihood's curvature shows to be informed, and by how much.

    `hessians` has the shape (draw, constant, constant), in the units of `Unknowns`. Unlike the
    draws' quantiles, it has no noise that could hide a little information.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(hessians, posinf=0, neginf=0))
    variances = (vectors**2 / (1 + np.maximum(values, 0))[:, None]).sum(axis=-1)
    nats = (-0.5 * np.log(variances).mean(axis=0)).tolist()
    pairs = zip(constants, nats, strict=True)
    return [
        Check(f"information:{p.name}", own, True) for p, own in pairs if own > LEAST_INFORMATION
    ]


def _courses(problem: Problem, sample: Sample) -> list[np.ndarray]:
    """Of the parameters, or else of the states. Each has the shape (row, draw)."""
    rows = np.unique(np.linspace(0, len(sample.values) - 1, _ROWS_CHECKED).astype(int))
    return [
        sample.values[rows[:1] if parameter.is_constant else rows, column]
        for column, parameter in enumerate(problem.parameters, start=len(problem.states))
    ] or list(sample.values[rows].swapaxes(0, 1))
