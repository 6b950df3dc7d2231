"""A population of Markov chains over the levels, the unknown constants and the jumps.

Their target is the prior times Laplace's likelihood, as in INLA (Rue, Martino and Chopin, 2009). A
chain's place is a vector of standard normal scores: those of the level axes, then of the constants.
"""

import numpy as np
from scipy.special import ndtr

from pftvp.methods.adaptive import jumps as jumping
from pftvp.methods.adaptive.posterior.arrays import Hyperparameters
from pftvp.methods.adaptive.posterior.laplace import Laplace, Marginal, Reference

_LEVEL_STEPS = 4
_STEPS_TO_FOLLOW = 4
# A sweep is undone where the evidence falls this far short of what the tangent promised.
_LARGEST_SHORTFALL = 15.0


class Chains:
    def __init__(
        self, laplace: Laplace, scores: np.ndarray, jumps: np.ndarray, reference: Reference,
        marginal: Marginal, rng: np.random.Generator,
    ) -> None:  # fmt: skip
        """`scores` has the shape (lane, axis), and `reference` holds the likeliest paths there."""
        self.laplace, self.scores, self.jumps, self.rng = laplace, scores, jumps, rng
        self.reference, self.marginal, self._trial = reference, marginal, laplace.new_reference()
        self.axes, self.lanes = laplace.setting.members.level_axes, laplace.lanes
        self._intervals = laplace.layout.intervals[: laplace.legs]
        self._scratch = laplace.new_path()

    def hyper(
        self, scores: np.ndarray | None = None, jumps: np.ndarray | None = None
    ) -> Hyperparameters:
        scores = self.scores if scores is None else scores
        own = self.jumps if jumps is None else jumps
        return self.laplace.setting.hyper(ndtr(scores[:, : self.axes]), scores[:, self.axes :], own)

    def sweep(self, is_greedy: bool) -> None:
        """A greedy sweep hurries the constants towards their posterior, and does not keep it."""
        if self.axes:
            self._move_levels()
        if self.scores.shape[1] > self.axes:
            self._move_constants(is_greedy)
            self._move_together()

    def cull(self) -> None:
        """While warming up, a chain far below the best starts again from one of the others."""
        fit = self.marginal.safe_evidence - 0.5 * np.square(self.scores).sum(axis=1)
        count, best = self.jumps.sum(axis=(0, 1)), np.argsort(fit)[-1 - self.lanes // 48]
        slack = 6 + self.scores.shape[1] + 4 * max(count[best] - np.median(count), 0)
        lost = ~(fit >= fit[best] - slack - 3 * np.maximum(count[best] - count, 0)) | np.isinf(fit)
        if lost.any() and not lost.all():
            lanes = np.arange(self.lanes)
            lanes[lost] = self.rng.choice(lanes[~lost], lost.sum())
            self.scores, self.jumps = self.scores[lanes], self.jumps[..., lanes].copy()
            self.marginal = Marginal(*(part[..., lanes] for part in self.marginal))
            self.reference.reorder(lanes)

    def _log_prior(
        self, scores: np.ndarray, hyper: Hyperparameters, transitions: np.ndarray
    ) -> np.ndarray:
        of_jumps = jumping.log_prior(hyper.jump_law, transitions) if self.jumps.size else 0.0
        return of_jumps - 0.5 * np.square(scores).sum(axis=1)

    def _transitions(self, jumps: np.ndarray) -> np.ndarray:
        return jumping.count_transitions(jumps, self._intervals)

    def _accepts(self, log_ratio: np.ndarray) -> np.ndarray:
        return np.log(self.rng.random(self.lanes)) < log_ratio

    def _differences(self) -> np.ndarray:
        """Between two other chains: a step that fits the posterior's shape (ter Braak, 2006)."""
        first, second = (
            np.arange(self.lanes) + self.rng.integers(1, self.lanes, (2, self.lanes))
        ) % self.lanes
        return self.scores[first] - self.scores[second]

    def _adopt(self, chosen: np.ndarray, scores: np.ndarray, marginal: Marginal) -> None:
        self.scores = np.where(chosen[:, None], scores, self.scores)
        pairs = zip(marginal, self.marginal, strict=True)
        self.marginal = Marginal(*(np.where(chosen, new, old) for new, old in pairs))
        self.reference.take(self._trial, chosen)

    def _move_levels(self) -> None:
        """Several steps and new jumps on one tangent, which levels hardly change."""
        laplace, rng, shape = self.laplace, self.rng, (self.lanes, self.axes)
        scores, jumps, transitions = (
            self.scores.copy(),
            self.jumps.copy(),
            self._transitions(self.jumps),
        )
        evidence = self.marginal.evidence
        prior = self._log_prior(scores, self.hyper(), transitions)
        for step in range(_LEVEL_STEPS):
            moving = rng.random(shape) < 1.5 / self.axes
            moving[np.arange(self.lanes), rng.integers(self.axes, size=self.lanes)] = True
            jitter = rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, 0, (self.lanes, 1))
            change = rng.uniform(0.3, 1.1, (self.lanes, 1)) * self._differences()[:, : self.axes]
            proposal, shifted, counted = scores.copy(), jumps, transitions
            proposal[:, : self.axes] += moving * (change + jitter)
            if step == 0 and jumps.size:
                shifted, is_shifted = _shift_a_jump(jumps, rng)
                proposal[is_shifted], counted = scores[is_shifted], self._transitions(shifted)
            hyper = self.hyper(proposal, shifted)
            found = laplace.backward_pass(hyper, self.reference).evidence
            new_prior = self._log_prior(proposal, hyper, counted)
            chosen = self._accepts(found + new_prior - evidence - prior)
            scores[chosen], transitions = proposal[chosen], np.where(chosen, counted, transitions)
            evidence, prior = np.where(chosen, found, evidence), np.where(chosen, new_prior, prior)
            if shifted is not jumps:
                np.copyto(jumps, shifted, where=chosen)
        hyper = self.hyper(scores, jumps)
        promised = laplace.backward_pass(hyper, self.reference).evidence
        if jumps.size:
            laplace.simulate(hyper, self.reference, self._scratch, key=self.key(), draws_jumps=True)
            promised = laplace.backward_pass(hyper, self.reference).evidence
        laplace.simulate(hyper, self.reference, self._trial.path)
        marginal = laplace.descend(hyper, self._trial, _STEPS_TO_FOLLOW)
        floor = np.minimum(promised, self.marginal.safe_evidence) - _LARGEST_SHORTFALL
        chosen = marginal.safe_evidence > floor
        np.copyto(self.jumps, jumps, where=chosen)
        self._adopt(chosen, scores, marginal)

    def _move_constants(self, is_greedy: bool) -> None:
        """Towards the Gaussian that Gauss–Newton sees, by a step that would leave it unchanged."""
        share = self.rng.choice([1.0, 0.5, 0.2, 0.04], (self.lanes, 1), p=[0.35, 0.3, 0.25, 0.1])
        spread, now = np.sqrt(share * (2 - share)), self.scores[:, self.axes :]

        def aim(
            scores: np.ndarray, marginal: Marginal
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            local = np.nan_to_num(marginal.of_constants.T, posinf=0, neginf=0)
            precisions, axes = np.linalg.eigh(local[..., :-1])
            roots = np.sqrt(1 + np.maximum(precisions, 0))
            newton = np.einsum("icd,ic->id", axes, local[..., -1] + scores) / roots**2
            return scores - share * np.einsum("icd,id->ic", axes, newton), axes, roots

        centre, axes, roots = aim(now, self.marginal)
        normals = self.rng.standard_normal(now.shape)
        new = centre + spread * np.einsum("icd,id->ic", axes, normals / roots)
        proposal = np.column_stack([self.scores[:, : self.axes], np.clip(new, -30, 30)])
        floor = self._floor() + 0.5 * (new**2 - now**2).sum(axis=1)
        # The way back is rarely more than this much likelier than the way there.
        slack = 0.5 * np.square(normals).sum(axis=1)
        marginal = self._try(self.hyper(proposal), floor - slack)
        log_ratio = marginal.safe_evidence - floor
        if not is_greedy:
            back, back_axes, back_roots = aim(new, marginal)
            back_normals = np.einsum("icd,ic->id", back_axes, now - back) * back_roots / spread
            log_ratio += (np.log(back_roots / roots) - 0.5 * (back_normals**2 - normals**2)).sum(
                axis=1
            )
        self._adopt(log_ratio > 0, proposal, marginal)

    def _move_together(self) -> None:
        """Along ridges that Gauss–Newton does not see, such as a gain against a drift."""
        rng, shape = self.rng, self.scores.shape
        moving = (np.arange(shape[1]) >= self.axes) | (rng.random((self.lanes, 1)) < 0.5)
        reach = (
            1.7
            / np.sqrt(moving.sum(axis=1, keepdims=True))
            * rng.uniform(0.2, 1.1, (self.lanes, 1))
        )
        jitter = 0.05 * self.scores.std(axis=0) * rng.standard_normal(shape)
        proposal = self.scores + moving * reach * (self._differences() + jitter)
        hyper, transitions = self.hyper(proposal), self._transitions(self.jumps)
        floor = self._floor() + self._log_prior(self.scores, self.hyper(), transitions)
        floor -= self._log_prior(proposal, hyper, transitions)
        marginal = self._try(hyper, floor)
        self._adopt(marginal.safe_evidence > floor, proposal, marginal)

    def _floor(self) -> np.ndarray:
        """Metropolis's threshold, drawn first so that no time is spent on a hopeless proposal."""
        return self.marginal.safe_evidence + np.log(self.rng.random(self.lanes))

    def _try(self, hyper: Hyperparameters, floor: np.ndarray) -> Marginal:
        return self.laplace.follow(hyper, self.reference, self._trial, _STEPS_TO_FOLLOW, floor)

    def key(self) -> int:
        return int(self.rng.integers(1, 2**63))


def _shift_a_jump(jumps: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """In each lane that has jumps, one of them changes places with a leg nearby."""
    legs, count, lanes = jumps.shape
    totals = np.cumsum(jumps.reshape(-1, lanes), axis=0)
    leg, series = np.divmod((totals > rng.random(lanes) * totals[-1]).argmax(axis=0), count)
    target, lane = leg + rng.choice([-2, -1, -1, 1, 1, 2], lanes), np.arange(lanes)
    moves = (totals[-1] > 0) & (target >= 0) & (target < legs)
    moves &= jumps[target % legs, series, lane] == 0
    shifted = jumps.copy()
    shifted[leg[moves], series[moves], lane[moves]] = 0
    shifted[target[moves], series[moves], lane[moves]] = 1
    return shifted, moves
