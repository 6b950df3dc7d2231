"""Where the chains start: at members of the bank, on the paths that those filters took."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.hypotheses import trace_jumps
from pftvp.methods.adaptive.posterior.arrays import SCORES, Path
from pftvp.methods.adaptive.posterior.chains import KIN, Chains, log_masses
from pftvp.methods.adaptive.posterior.direct.likelihood import DirectLikelihood
from pftvp.methods.adaptive.posterior.direct.search import search
from pftvp.methods.adaptive.posterior.laplace import Laplace, Marginal, Reference
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.posterior.unknowns import Unknowns
from pftvp.numerics.compiler.packs import WIDTH, by_member
from pftvp.numerics.weights import draw_evenly

# A bank after the last row, its points and its weights.
BankEnd = tuple[Bank, np.ndarray, np.ndarray]

# Gauss–Newton steps from a first guess, which may be far off.
_FIRST_STEPS, _STEPS_FROM_A_FIT = 30, 3
# Without constants, one guess is enough if this share of its paths have settled.
_MOST = 0.8
_GUESSES = 4
# The most unknowns of a search, and its most operations: some seconds.
_MOST_SEARCHED, _TO_SEARCH = 30, 4e10


def draw_members(bank: Bank, points: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The level axes of some members, with what they have learned."""
    bank.collapse(bank.motion)
    mean, sd = by_member(bank.motion.centre)[drawn], by_member(bank.sd)[drawn]
    return bank.members.corrected(points[drawn], mean, sd)


def draw_states(
    setting: Setting, bank: Bank, drawn: np.ndarray, rng: np.random.Generator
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
    return _as_path(setting, states), (hypothesis > 0) & (hypothesis == shares.shape[1] - 1)


def _as_path(setting: Setting, x: np.ndarray) -> np.ndarray:
    """From the bank's rows (…, row, lane) to a path's."""
    members, x = setting.members, x[..., setting.filter_rows, :]
    for row, low, high, _ in members.limits:
        x[..., int(row), :] = np.clip(x[..., int(row), :], low, high)
    for row, unit in members.coordinates.logs:
        x[..., int(row), :] = unit * np.expm1(np.clip(x[..., int(row), :], 0, 300))
    return x


def _replay(
    setting: Setting, bank: Bank, rng: np.random.Generator, tell: Callable[[], None]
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
    guide = _as_path(setting, means.reshape(legs + 1, size, -1))
    guide[:, setting.layout.waves[0] :] = guide[-1, setting.layout.waves[0] :]
    return guide, jumped


def guesses_of(likelihood: DirectLikelihood, end: BankEnd, rng: np.random.Generator) -> np.ndarray:
    """Points at which a search may start: the bank's levels and constants, and drawn starts."""
    (bank, points, weights), unknowns = end, likelihood.unknowns
    if not weights.any():
        return np.empty((0, unknowns.count))
    drawn, setting = draw_evenly(weights, _GUESSES, rng), likelihood.setting
    axes, constants = len(likelihood.level_axes), _constants(setting, bank, drawn, rng)
    guesses = unknowns.draw(_GUESSES, rng)
    guesses[:, :axes] = ndtri(draw_members(bank, points, drawn))[:, likelihood.level_axes]
    guesses[:, axes : axes + constants.shape[1]] = constants
    return guesses


def _constants(
    setting: Setting, bank: Bank, drawn: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Shape (draw, constant), as `Unknowns` has them: one draw from each of these members."""
    own = setting.starts[: len(setting.constants)]
    if not own:
        return np.empty((len(drawn), 0))
    last = draw_states(setting, bank, drawn, rng)[0][setting.layout.first_rows[: len(own)]].T
    values = np.where([constant.log for constant in own], np.exp(last), last)
    return Unknowns(0, [constant.prior for constant in own]).points(values)


def start_chains(
    setting: Setting,
    ends: list[BankEnd],
    lanes: int,
    rng: np.random.Generator,
    tell: Callable[[], None],
) -> Chains:
    """Each population from a bank of its own, and each superchain from one member of that."""
    members, layout, count = setting.members, setting.layout, len(setting.constants)
    parts = []
    for bank, points, weights in ends:
        drawn = draw_evenly(weights, lanes // 2 // KIN, rng)
        levels, constants = draw_members(bank, points, drawn), _constants(setting, bank, drawn, rng)
        parts.append([np.repeat(part, KIN, axis=0) for part in (levels, points[drawn], constants)])
    levels, points, constants = map(np.concatenate, zip(*parts, strict=True))
    beliefs = members.beliefs(np.column_stack([levels, points[:, members.level_axes :]]))
    fresh = Bank.start(members, beliefs, members.hypotheses)
    guide, jumped = _replay(setting, fresh, rng, tell)
    for c, (row, table) in enumerate(zip(layout.first_rows[:count], layout.priors, strict=False)):
        guide[:, row] = np.interp(constants[:, c], SCORES, table)
    own = slice(count, len(setting.starts))
    guide[0, layout.first_rows[own]] = layout.priors[own, len(SCORES) // 2, None]
    sizes = np.abs(guide[:, : setting.model.inputs]).mean(axis=0)
    laplace = Laplace(setting, lanes, np.median(np.nan_to_num(sizes, posinf=0), axis=1))
    reference, other = laplace.new_reference(), laplace.new_reference()
    other.path.x[:] = guide
    laplace.linearise(other)
    jumps = np.repeat(jumped[:, None], setting.series, axis=1)
    marginal = laplace.follow(
        setting.hyper(levels, constants, jumps), other, reference, _FIRST_STEPS
    )
    points = np.column_stack([ndtri(levels), constants])
    if count or not np.quantile(marginal.decrement, _MOST) < 1:
        others, second = _second_guess(laplace, points, jumps, other, rng, tell)
        log_prior = setting.unknowns.log_prior
        better = log_masses(second, log_prior(others)) > log_masses(marginal, log_prior(points))
        reference.take(other, better)
        points[better] = others[better]
        marginal = Marginal(
            *(np.where(better, *pair) for pair in zip(second, marginal, strict=True))
        )
    return Chains(laplace, points, jumps, (reference, marginal), rng)


def start_seasonal_chains(setting: Setting, plain: Chains, rng: np.random.Generator) -> Chains:
    """From chains without seasons, whose θ then has less to do by itself, and no jumps."""
    members, old, lanes = setting.members, plain.laplace.setting, plain.lanes
    points = np.column_stack(
        [rng.standard_normal((lanes, members.level_axes)), plain.points[:, plain.axes :]]
    )
    for name, axis in old.members.axes.items():
        own, new = plain.points[:, axis], members.axes[name]
        is_motion = name.startswith(("drift ", "slope ", "jump rate", "spell", "reversion "))
        points[:, new] = np.minimum(own, points[:, new]) if is_motion else own
    setting.layout.readings[:] = old.layout.readings
    setting.layout.instrument[:] = old.layout.instrument
    laplace, jumps = Laplace(setting, lanes, plain.laplace.typical), np.zeros(plain.jumps.shape)
    reference, guide = laplace.new_reference(), laplace.new_reference()
    guide.path.x[:, : old.size] = plain.reference.path.x
    guide.path.u[: len(old.starts)] = plain.reference.path.u[: len(old.starts)]
    laplace.linearise(guide)
    hyper = setting.hyper(
        ndtr(points[:, : members.level_axes]), plain.points[:, plain.axes :], jumps
    )
    marginal = laplace.follow(hyper, guide, reference, _STEPS_FROM_A_FIT)
    chains = Chains(laplace, points, jumps, (reference, marginal), rng)
    chains.gather()
    return chains


def _second_guess(
    laplace: Laplace,
    points: np.ndarray,
    jumps: np.ndarray,
    out: Reference,
    rng: np.random.Generator,
    tell: Callable[[], None],
) -> tuple[np.ndarray, Marginal]:
    """In case the filter lost a peak: other points, and paths that start with no random term."""
    setting, lanes, axes = laplace.setting, laplace.lanes, laplace.setting.members.level_axes
    points = points.copy()
    peaks = _paths_at_peaks(setting, out.path, rng, tell) if setting.unknowns.is_wide else None
    if peaks is None:
        from_prior = np.repeat(setting.unknowns.draw(lanes // KIN, rng), KIN, axis=0)
        is_drawn = np.arange(lanes) // KIN % 2 == 0
        points[is_drawn, axes:] = from_prior[is_drawn, axes:]
    else:
        points[:, axes:] = peaks
    hyper = setting.hyper(ndtr(points[:, :axes]), points[:, axes:], jumps)
    if peaks is None:
        laplace.backward_pass(hyper, out)
        laplace.simulate(hyper, out, out.path, is_steered=False)
    return points, laplace.descend(hyper, out, _FIRST_STEPS)


def _paths_at_peaks(
    setting: Setting, out: Path, rng: np.random.Generator, tell: Callable[[], None]
) -> np.ndarray | None:
    """Each population searches the model without its random terms. Returns (lane, constant)."""
    sds = [axis for name, axis in setting.members.axes.items() if name.startswith("sd ")]
    likelihood, chosen = DirectLikelihood(setting, sds, tell), []
    if likelihood.unknowns.count > _MOST_SEARCHED:
        return None
    for _ in range(2):
        peaks = search(likelihood, np.empty((0, likelihood.unknowns.count)), _TO_SEARCH, rng)
        if not len(peaks.points):
            return None
        # This model's masses say little of the true one's, so the peaks go by their ranks.
        weights = 1 / np.arange(2, len(peaks.points) + 2)
        chosen.append(peaks.points[draw_evenly(weights, out.x.shape[-1] // 2 // KIN, rng)])
    points, layout = np.repeat(np.vstack(chosen), KIN, axis=0), setting.layout
    out.x[:], out.u[:] = likelihood.solve(points).path.x, 0.0
    for c, start in enumerate(setting.starts):
        if c >= layout.constants and not start.prior.is_known:
            out.u[c] = np.interp(out.x[0, layout.first_rows[c]], layout.priors[c], SCORES)
    return points[:, len(sds) : len(sds) + layout.constants]
