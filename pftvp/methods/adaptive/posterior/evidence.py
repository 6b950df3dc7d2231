"""The evidence of a model whose path is random, by importance sampling over its fixed unknowns.

Given those, a Gaussian filter sums over the paths and the jumps, which Laplace's likelihood holds
fixed. The proposal is fitted to the chains' draws.
"""

import copy
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from pftvp.families.calling import SCALE
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian import motion, update
from pftvp.methods.adaptive.posterior.calibration import Calibration
from pftvp.methods.adaptive.posterior.draws import Sample
from pftvp.methods.adaptive.posterior.mixture import Mixture, log_sum
from pftvp.methods.adaptive.posterior.unknowns import Unknowns
from pftvp.methods.base import Evidence
from pftvp.numerics.weights import draw_evenly
from pftvp.problem.definition import Parameter

# Under wide priors there are so many times as many draws, and the proposal has so many parts.
_IF_WIDE = 4
# The chains are too few to show how a dozen levels go together, so this share of that is believed.
# A level's variance gains a little, in normal scores, for what they have not reached.
_BELIEVED, _UNREACHED = 0.5, 0.05**2
# A precision that keeps a member from correcting its sd.
_CERTAIN = 1e12


def find_evidence(
    calibration: Calibration,
    sample: Sample,
    weights: np.ndarray,
    count: int,
    rng: np.random.Generator,
    tell: Callable[[], None],
) -> Evidence | None:
    """(C10), from `count` filters. None if there is nothing to integrate, or if all diverge."""
    members = copy.copy(calibration.chains.laplace.setting.members)
    members.instrument, members.readings = calibration.instrument, members.readings.copy()
    members.readings[:, SCALE] = calibration.instrument.scale
    variables, axes = members.problem.variables, members.level_axes
    columns = [
        k
        for k, v in enumerate(variables)
        if not v.prior.is_known and v.name not in members.problem.hidden
        if v.prior.is_wide or (isinstance(v, Parameter) and v.is_constant)
    ]
    unknowns = Unknowns(axes, [variables[k].prior for k in columns])
    if not unknowns.count:
        return None
    rows = [members.model.variable_rows[k] for k in columns]
    starts = sample.first_state[rows].T
    starts = np.where([variables[k].log for k in columns], np.exp(starts), starts)
    draws = unknowns.points(np.column_stack([ndtri(sample.levels.T), starts]))
    factor = _IF_WIDE if unknowns.is_wide else 1
    mixture = Mixture.fitted(draws[draw_evenly(weights, len(weights), rng)], factor, rng)
    is_level = np.arange(unknowns.count) < axes
    believed = np.where(is_level | is_level[:, None], _BELIEVED, 1.0)
    np.fill_diagonal(believed, 1.0)
    mixture = mixture.reshaped(believed * mixture.covariances + np.diag(_UNREACHED * is_level))

    points = mixture.draw(factor * count, rng)
    logs = unknowns.log_prior(points) - mixture.log_density(points)
    points[logs == -np.inf] = draws[weights.argmax()]
    beliefs = members.beliefs(ndtr(points[:, :axes]))
    for column, row, values in zip(columns, rows, unknowns.values(points).T[axes:], strict=True):
        beliefs.mean[:, row] = members.coordinates.carried(column, values)
        beliefs.variance[:, row] = 0.0
    # In the model a frequency and an sd are fixed; only the filter's members correct theirs.
    beliefs.variance[:, members.rows.frequency_errors] = 0.0
    beliefs.traits[:, :, motion.FREQUENCY_DRIFT] = 0.0
    beliefs.sd[:, :, update.PRECISION], beliefs.sd[:, :, update.WANDER] = _CERTAIN, 0.0
    bank = Bank.start(members, beliefs, members.hypotheses)
    for leg in range(members.model.schedule.data_legs):
        bank.step(leg)
        tell()
    logs = np.where(np.isfinite(bank.log_weight), logs + bank.log_weight, -np.inf)
    if not np.isfinite(total := log_sum(logs)):
        return None
    variance = max(np.exp(2 * (logs - total)).sum() - 1 / len(logs), 0.0)
    total += sum(season.log_prior for season in members.seasons.values())
    total += sum(calibration.log_occams.values()) - np.log(len(logs))
    return Evidence(float(total), float(variance**0.5))
