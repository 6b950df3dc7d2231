"""Where the chains start: at members of the bank, on the paths that those filters took."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.hypotheses import trace_jumps
from pftvp.methods.adaptive.posterior.arrays import SCORES
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.laplace import Laplace, Marginal
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.numerics.compiler.packs import WIDTH, by_member
from pftvp.numerics.weights import draw_evenly

_FIRST_STEPS = 30


def draw_members(bank: Bank, points: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The level axes of some members, with what they have learned."""
    bank.collapse(bank.motion)
    mean, sd = by_member(bank.motion.centre)[drawn], by_member(bank.sd)[drawn]
    return bank.members.corrected(points[drawn], mean, sd)


def draw_states(
    bank: Bank, drawn: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A state (row, lane) from each drawn member's mixture, and whether it has just jumped."""
    shares = by_member(bank.share)[drawn].cumsum(axis=1)
    hypothesis = (shares > rng.random((len(drawn), 1)) * shares[:, -1:]).argmax(axis=1)
    pairs, place = np.unique([drawn, hypothesis], axis=1, return_inverse=True)
    block, lane = np.divmod(pairs[0], WIDTH)
    mean, cov = bank.mean[block, pairs[1], :, lane], bank.cov[block, pairs[1], :, :, lane]
    sd = np.sqrt(np.maximum(np.einsum("kii->ki", cov), 1e-300))
    variances, axes = np.linalg.eigh(np.clip(cov / sd[:, None] / sd[..., None], -1, 1))
    roots = sd[..., None] * axes * np.sqrt(np.maximum(variances, 0))[:, None]
    states = np.empty((mean.shape[1], len(drawn)))
    for k, root in enumerate(roots):
        own = place.ravel() == k
        states[:, own] = mean[k, :, None] + root @ rng.standard_normal((len(root), own.sum()))
    return _as_path(bank, states), (hypothesis > 0) & (hypothesis == shares.shape[1] - 1)


def _as_path(bank: Bank, x: np.ndarray) -> np.ndarray:
    """From the bank's rows (…, row, lane) to a path's, in place."""
    members, free = bank.members, len(bank.members.free)
    for row, low, high, _ in members.limits:
        x[..., int(row), :] = np.clip(x[..., int(row), :], low, high)
    for row, unit in members.coordinates.logs:
        x[..., int(row), :] = unit * np.expm1(np.clip(x[..., int(row), :], 0, 300))
    if free:
        x[..., -2 * free :, :] = x[..., -3 * free : -free, :].copy()
    return x


def _replay(
    bank: Bank, rng: np.random.Generator, tell: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Run a fresh bank: its means (edge, row, lane), and a draw of its jumps (leg, lane)."""
    legs, (blocks, count, size, _) = bank.model.schedule.data_legs, bank.mean.shape
    means, shares = (
        np.empty((legs + 1, size, blocks, WIDTH)),
        np.empty((2, legs + 1, blocks, WIDTH, count)),
    )
    for leg in range(legs + 1):
        bank.collapse(bank.motion)
        means[leg], shares[:, leg] = bank.motion.centre.swapaxes(0, 1), bank.share.swapaxes(1, 2)
        if leg < legs:
            first, again = bank.chances_of_a_jump(leg).swapaxes(0, 1)
            shares[1, leg, ..., -1] *= again / np.maximum(first, 1e-300)
            bank.step(leg)
            tell()
    jumped, flat = np.zeros((legs, blocks * WIDTH)), shares.reshape(2, legs + 1, -1, count)
    if count > 1:
        trace_jumps(flat[0], flat[1], rng.random(flat.shape[1:3]), jumped)
    return _as_path(bank, means.reshape(legs + 1, size, -1)), jumped


def start_chains(
    setting: Setting, bank: Bank, points: np.ndarray, weights: np.ndarray, lanes: int,
    rng: np.random.Generator, tell: Callable[[], None],
) -> Chains:  # fmt: skip
    """Each from the better of two first guesses: the filter's path, and the prior's."""
    members, layout, count = setting.members, setting.layout, len(setting.constants)
    drawn = rng.permutation(draw_evenly(weights, lanes, rng))
    levels = draw_members(bank, points, drawn)
    beliefs = members.beliefs(np.column_stack([levels, points[drawn, members.level_axes :]]))
    guide, jumped = _replay(Bank.start(members, beliefs, members.hypotheses), rng, tell)
    last = draw_states(bank, drawn, rng)[0]
    constants = np.empty((lanes, count))
    for c, (row, table) in enumerate(zip(layout.first_rows[:count], layout.priors, strict=False)):
        constants[:, c] = np.clip(np.interp(last[row], table, SCORES), -5, 5)
        guide[:, row] = np.interp(constants[:, c], SCORES, table)
    guide[0, layout.first_rows[count:]] = layout.priors[count:, len(SCORES) // 2, None]
    sizes = np.abs(guide[:, : setting.model.inputs]).mean(axis=0)
    laplace = Laplace(setting, lanes, np.median(np.nan_to_num(sizes, posinf=0), axis=1))
    reference, other = laplace.new_reference(), laplace.new_reference()
    other.path.x[:] = guide
    laplace.linearise(other)
    jumps = np.repeat(jumped[:, None], setting.series, axis=1)
    hyper = setting.hyper(levels, constants, jumps)
    marginal = laplace.follow(hyper, other, reference, _FIRST_STEPS)
    scores = np.column_stack([ndtri(levels), constants])
    if count or not np.quantile(marginal.decrement, 0.8) < 1:
        # Half of these also take their constants from the prior, in case the filter lost a mode.
        constants = np.where(
            np.arange(lanes)[:, None] % 2, constants, rng.standard_normal(constants.shape)
        )
        hyper = setting.hyper(levels, constants, jumps)
        laplace.backward_pass(hyper, other)
        laplace.simulate(hyper, other, other.path, is_steered=False)
        second = laplace.descend(hyper, other, _FIRST_STEPS)
        prior = 0.5 * (scores[:, members.level_axes :] ** 2 - constants**2).sum(axis=1)
        better = second.safe_evidence + prior > marginal.safe_evidence
        reference.take(other, better)
        scores[better, members.level_axes :] = constants[better]
        marginal = Marginal(
            *(np.where(better, a, b) for a, b in zip(second, marginal, strict=True))
        )
    return Chains(laplace, scores, jumps, reference, marginal, rng)
