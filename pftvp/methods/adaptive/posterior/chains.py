"""Two populations of Markov chains over the levels, the unknown constants and the jumps.

Their target is the prior times Laplace's likelihood, as in INLA (Rue, Martino and Chopin, 2009). A
chain's place is a point of `Unknowns`. Each population has one half of the lanes, and learns
nothing from the other. The equations' numbers are those of docs/adaptive.md.
"""

import numpy as np
from scipy.special import ndtr

from pftvp.methods.adaptive import jumps as jumping
from pftvp.methods.adaptive.posterior.arrays import Hyperparameters
from pftvp.methods.adaptive.posterior.determinant import DeterminantSlopes
from pftvp.methods.adaptive.posterior.laplace import Laplace, Marginal, Reference
from pftvp.methods.adaptive.posterior.mixture import Mixture, draw_t, log_sum, log_t
from pftvp.numerics.weights import draw_evenly, flattened

# So many consecutive chains share a start, and make a superchain.
KIN = 4
# Scattered chains are resampled so often, by weights flattened until this share of them counts.
_GATHERINGS, _GATHERED, _POWERS = 3, 0.35, 0.7 ** np.arange(60)
# Gauss–Newton steps after a move. From a neighbour's path, more are rarely needed.
_STEPS_TO_FOLLOW, _STEPS_TO_SETTLE = 4, 8
# A sweep of the levels is undone where the likelihood is this many nats below the tangent's.
_LARGEST_SHORTFALL = 15.0
# Steps of the levels in a sweep. They share one tangent, so each costs only a backward pass.
_LEVEL_STEPS = 4
# The first shifts one axis, and about so many more. Larger ones are rarely taken.
_FURTHER_AXES = 1.5
# It is this multiple of the difference of two chains. Near 1 it can pass from one peak to another.
_LEVEL_REACH = 0.3, 1.1
# The powers of ten of the noise that is added, from far below any posterior's sd to the prior's.
_LEVEL_JITTER = -2.5, 0.0
# The others draw between these shares of the axes anew. Most levels hardly depend on each other,
# so that is often taken. A level that a fit reports gets a further chance.
_SHARE_REDRAWN, _REPORTED_REDRAWN = (0.1, 0.7), 0.4
# In normal scores: the narrowest that an axis is drawn.
_LEAST_SD = 0.003
# A step of the constants goes one of these shares of the way to Gauss–Newton's peak, with these
# chances. The short ones serve where the posterior is far from Gaussian.
_SHARES, _CHANCES = (1.0, 0.5, 0.2, 0.04), (0.35, 0.3, 0.25, 0.1)
# Where this share of the chains take that step, a joint one adds little: every other is left out.
_OFTEN_TAKEN = 0.7
# A joint step is ter Braak's 2.38/√2 over the root of its axes' number, times a draw between these.
_JOINT_REACH, _JOINT_VARIETY, _JOINT_JITTER = 1.7, (0.2, 1.1), 0.05
# In sds of the prior. No posterior lies further out, and the priors' tables stay finite.
_FARTHEST = 30.0
# A chain is far behind if it lacks so many nats, and one for each axis, on the best of all but this
# share. A jump costs nats of the prior that the likelihood does not show, so it earns allowances.
_SLACK, _LUCKY = 6.0, 1 / 24
_PER_JUMP_OF_BEST, _PER_JUMP_LACKING = 4.0, 3.0


class Chains:
    def __init__(
        self,
        laplace: Laplace,
        points: np.ndarray,
        jumps: np.ndarray,
        found: tuple[Reference, Marginal],
        rng: np.random.Generator,
        populations: int = 2,
    ) -> None:
        """`points` has the shape (lane, axis), and `found` holds the likeliest paths there."""
        self.laplace, self.points, self.jumps, self.rng = laplace, points, jumps, rng
        (self.reference, self.marginal), self._trial = found, laplace.new_reference()
        self.axes, self.lanes = laplace.setting.members.level_axes, laplace.lanes
        self.unknowns = laplace.setting.unknowns
        self.populations = np.arange(self.lanes).reshape(populations, -1)
        self._size = self.populations.shape[1]
        # Whether a sweep also tries constants near those of other chains, which costs a third more.
        self.leaps = self.unknowns.is_wide
        self._slopes = DeterminantSlopes(self.populations, laplace.layout.constants)
        self._skips_together = False
        self._intervals = laplace.layout.intervals[: laplace.legs]
        self._scratch = laplace.new_path()
        kinds = [name.split()[0] for name in laplace.setting.members.axes]
        self._is_reported = np.isin(kinds, ["drift", "noise", "sd", "correlation"])

    def hyper(
        self, points: np.ndarray | None = None, jumps: np.ndarray | None = None
    ) -> Hyperparameters:
        points = self.points if points is None else points
        own = self.jumps if jumps is None else jumps
        return self.laplace.setting.hyper(ndtr(points[:, : self.axes]), points[:, self.axes :], own)

    def sweep(self, is_greedy: bool) -> None:
        """A greedy sweep hurries the constants towards their posterior, and does not keep it."""
        if self.axes:
            self._move_levels()
        if self.points.shape[1] > self.axes:
            is_easy = self._move_constants(is_greedy) > _OFTEN_TAKEN
            self._skips_together = is_easy and not self._skips_together
            if not self._skips_together:
                self._move_together()
            if self.leaps and not is_greedy:
                self._leap()

    def settle(self) -> None:
        """Find the likeliest paths again, after the table of readings has changed."""
        self.marginal = self.laplace.descend(self.hyper(), self.reference, _STEPS_TO_SETTLE)

    def log_masses(self) -> np.ndarray:
        return log_masses(self.marginal, self.unknowns.log_prior(self.points))

    def far_behind(self, lanes: np.ndarray) -> np.ndarray:
        """(C9): which of these chains lie far below the best of them."""
        fit, count = self.log_masses()[lanes], self.jumps.sum(axis=(0, 1))[lanes]
        best = np.argsort(fit)[-1 - int(_LUCKY * len(lanes))]
        slack = _SLACK + self.points.shape[1]
        slack += _PER_JUMP_OF_BEST * max(count[best] - np.median(count), 0)
        allowances = _PER_JUMP_LACKING * np.maximum(count[best] - count, 0)
        return ~(fit >= fit[best] - slack - allowances) | np.isinf(fit)

    def cull(self) -> None:
        """While warming up, a chain that is far behind starts again from one of its population."""
        lanes = self.populations.copy()
        for own in lanes:
            if (lost := self.far_behind(own)).any() and not lost.all():
                own[lost] = self.rng.choice(own[~lost], lost.sum())
        if (lanes != self.populations).any():
            self._restart(lanes.ravel())

    def gather(self) -> None:
        """From scattered levels, towards those that do without jumps. It ends with superchains."""
        for turn in range(_GATHERINGS + 1):
            kin = KIN if turn == _GATHERINGS else 1
            lanes, fits = [], np.nan_to_num(self.marginal.safe_evidence, neginf=-1e300)
            for own in self.populations:
                weights = flattened(fits[own], _GATHERED * len(own), _POWERS)[0]
                lanes.append(own[draw_evenly(weights, len(own) // kin, self.rng)].repeat(kin))
            self._restart(np.concatenate(lanes))
            if turn < _GATHERINGS:
                self._move_levels(2 * _LEVEL_STEPS, draws_jumps=False)

    def _restart(self, lanes: np.ndarray) -> None:
        self.points, self.jumps = self.points[lanes], self.jumps[..., lanes].copy()
        self.marginal = self.marginal.at(lanes)
        self.reference.copy_from(self.reference, lanes)

    def key(self) -> int:
        return int(self.rng.integers(1, 2**63))

    def _log_prior(
        self, points: np.ndarray, hyper: Hyperparameters, transitions: np.ndarray
    ) -> np.ndarray:
        of_jumps = jumping.log_prior(hyper.jump_law, transitions) if self.jumps.size else 0.0
        return of_jumps + self.unknowns.log_prior(points)

    def _transitions(self, jumps: np.ndarray) -> np.ndarray:
        return jumping.count_transitions(jumps, self._intervals)

    def _partners(self) -> np.ndarray:
        """For each chain, another of its population."""
        size = self._size
        places = (self.populations + self.rng.integers(1, size, self.populations.shape)) % size
        return (self.populations[:, :1] + places).ravel()

    def _differences(self) -> np.ndarray:
        """Between two other chains: a step that fits the posterior's shape (ter Braak, 2006)."""
        return self.points[self._partners()] - self.points[self._partners()]

    def _adopt(self, chosen: np.ndarray, points: np.ndarray, marginal: Marginal) -> None:
        self.points = np.where(chosen[:, None], points, self.points)
        pairs = zip(marginal, self.marginal, strict=True)
        self.marginal = Marginal(*(np.where(chosen, new, old) for new, old in pairs))
        self.reference.take(self._trial, chosen)

    def _move_levels(self, steps: int = _LEVEL_STEPS, draws_jumps: bool = True) -> None:
        """(C3) to (C5): several steps and new jumps on one tangent, which levels hardly change."""
        laplace, points, jumps = self.laplace, self.points.copy(), self.jumps.copy()
        hyper, transitions = self.hyper(points, jumps), self._transitions(jumps)
        fit = self.marginal.evidence + self._log_prior(points, hyper, transitions)
        for step in range(steps):
            proposal, shifted, counted = points.copy(), jumps, transitions
            propose = self._redraw_levels if step % _LEVEL_STEPS else self._shift_levels
            proposal[:, : self.axes], odds = propose(points[:, : self.axes])
            if step == 0 and jumps.size:
                shifted, is_shifted = _shift_a_jump(jumps, self.rng)
                proposal[is_shifted], counted = points[is_shifted], self._transitions(shifted)
            new = self.hyper(proposal, shifted)
            found = laplace.backward_pass(new, self.reference, will_steer=False).evidence
            found += self._log_prior(proposal, new, counted)
            chosen = np.log(self.rng.random(self.lanes)) < found - fit + odds
            points[chosen], transitions = proposal[chosen], np.where(chosen, counted, transitions)
            fit = np.where(chosen, found, fit)
            for own, theirs in zip(hyper, new, strict=True):
                if own is not theirs:
                    np.copyto(own, theirs, where=chosen)
        promised = laplace.backward_pass(hyper, self.reference).evidence
        if jumps.size and draws_jumps:
            laplace.simulate(hyper, self.reference, self._scratch, key=self.key(), draws_jumps=True)
            promised = laplace.backward_pass(hyper, self.reference).evidence
        laplace.simulate(hyper, self.reference, self._trial.path)
        marginal = laplace.descend(hyper, self._trial, _STEPS_TO_FOLLOW)
        floor = np.minimum(promised, self.marginal.safe_evidence) - _LARGEST_SHORTFALL
        chosen = marginal.safe_evidence > floor
        np.copyto(self.jumps, jumps, where=chosen)
        self._adopt(chosen, points, marginal)

    def _shift_levels(self, now: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """(C3): new levels, and the log odds of proposing the way back."""
        rng, column = self.rng, (self.lanes, 1)
        moving = rng.random(now.shape) < _FURTHER_AXES / self.axes
        moving[np.arange(self.lanes), rng.integers(self.axes, size=self.lanes)] = True
        jitter = rng.standard_normal(now.shape) * 10 ** rng.uniform(*_LEVEL_JITTER, column)
        change = rng.uniform(*_LEVEL_REACH, column) * self._differences()[:, : self.axes]
        return now + moving * (change + jitter), 0.0

    def _redraw_levels(self, now: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """(C4): the same, with some axes drawn from where the other chains have them."""
        own, rng = now[self.populations], self.rng
        mean, square = (
            ((power.sum(axis=1, keepdims=True) - power) / (own.shape[1] - 1)).reshape(now.shape)
            for power in (own, own**2)
        )
        sd = np.sqrt(np.maximum(square - mean**2, _LEAST_SD**2))
        moving = rng.random(now.shape) < rng.uniform(*_SHARE_REDRAWN, (self.lanes, 1))
        moving |= self._is_reported & (rng.random(now.shape) < _REPORTED_REDRAWN)
        scores = draw_t(now.size, 1, rng).reshape(now.shape)
        odds = log_t(((now - mean) / sd) ** 2, 1) - log_t(scores**2, 1)
        return np.where(moving, mean + sd * scores, now), (moving * odds).sum(axis=1)

    def _move_constants(self, is_greedy: bool) -> float:
        """(C6): towards the Gaussian that Gauss–Newton sees. Returns the share that moved."""
        share = self.rng.choice(_SHARES, (self.lanes, 1), p=_CHANCES)
        spread, now = np.sqrt(share * (2 - share)), self.points[:, self.axes :]
        newton, vectors, roots = _gaussians(now + self._slopes.values, self.marginal)
        normals = self.rng.standard_normal(now.shape)
        step = share * newton + spread * np.einsum("icd,id->ic", vectors, normals / roots)
        if is_greedy:
            whole = np.column_stack([np.zeros((self.lanes, self.axes)), step])
            step = self.unknowns.kept_inside(self.points, whole)[:, self.axes :]
        proposal, floor = self._with_constants(now + step)
        # The way back is rarely more than this much likelier than the way there.
        slack = 0.5 * np.square(normals).sum(axis=1)
        marginal = self._try(self.hyper(proposal), floor - slack)
        log_ratio = marginal.safe_evidence - floor
        if not is_greedy:
            back, back_vectors, back_roots = _gaussians(now + step + self._slopes.values, marginal)
            way_back = -step - share * back
            back_normals = np.einsum("icd,ic->id", back_vectors, way_back) * back_roots / spread
            by_axis = np.log(back_roots / roots) - 0.5 * (back_normals**2 - normals**2)
            log_ratio += by_axis.sum(axis=1)
        changes = marginal.half_log_det - self.marginal.half_log_det
        self._slopes.learn(proposal[:, self.axes :] - now, changes)
        self._adopt(log_ratio > 0, proposal, marginal)
        return float(np.mean(log_ratio > 0))

    def _move_together(self) -> None:
        """(C7): along ridges that Gauss–Newton does not see, such as a gain against a drift."""
        rng, shape, column = self.rng, self.points.shape, (self.lanes, 1)
        moving = (np.arange(shape[1]) >= self.axes) | (rng.random(column) < 0.5)
        reach = _JOINT_REACH * rng.uniform(*_JOINT_VARIETY, column)
        reach /= np.sqrt(moving.sum(axis=1, keepdims=True))
        sds = np.repeat(self.points[self.populations].std(axis=1), self._size, axis=0)
        jitter = _JOINT_JITTER * sds * rng.standard_normal(shape)
        proposal, is_inside = self._inside(
            self.points + moving * reach * (self._differences() + jitter)
        )
        hyper, transitions = self.hyper(proposal), self._transitions(self.jumps)
        floor = self._floor() + self._log_prior(self.points, self.hyper(), transitions)
        floor = np.where(is_inside, floor - self._log_prior(proposal, hyper, transitions), np.inf)
        marginal = self._try(hyper, floor)
        self._adopt(marginal.safe_evidence > floor, proposal, marginal)

    def _leap(self) -> None:
        """(C8): to constants from another chain's Gaussian, so that each peak gets its share."""
        now, partners = self.points[:, self.axes :], self._partners()
        newton, vectors, roots = _gaussians(now + self._slopes.values, self.marginal)
        covariances = (vectors / roots[:, None] ** 2) @ vectors.swapaxes(1, 2)
        mixture = Mixture(np.zeros(self.lanes), now + newton, covariances)
        new = mixture.draw_from(partners, self.rng)
        proposal, floor = self._with_constants(new)
        is_partner = np.kron(np.eye(len(self.populations)), 1 - np.eye(self._size)) > 0
        there, back = (
            log_sum(np.where(is_partner, mixture.by_part(x), -np.inf)) for x in (new, now)
        )
        floor += there - back
        # The partner's path is the nearer one to start from.
        laplace, hyper, trial = self.laplace, self.hyper(proposal), self._trial
        trial.copy_from(self.reference, partners)
        laplace.backward_pass(hyper, trial)
        laplace.simulate(hyper, trial, self._scratch)
        trial.path, self._scratch = self._scratch, trial.path
        marginal = laplace.descend(hyper, trial, _STEPS_TO_FOLLOW, floor)
        self._adopt(marginal.safe_evidence > floor, proposal, marginal)

    def _inside(self, proposal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, with a chain's own where the prior rules one out; and which it allows."""
        is_inside = self.unknowns.log_prior(proposal) > -np.inf
        is_inside &= (np.abs(proposal) < _FARTHEST).all(axis=1)
        return np.where(is_inside[:, None], proposal, self.points), is_inside

    def _with_constants(self, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, and the likelihood that each must pass if its proposal is symmetric."""
        proposal, is_inside = self._inside(
            np.column_stack([self.points[:, : self.axes], constants])
        )
        loss = self.unknowns.log_prior(self.points) - self.unknowns.log_prior(proposal)
        return proposal, np.where(is_inside, self._floor() + loss, np.inf)

    def _floor(self) -> np.ndarray:
        """Metropolis's threshold, drawn first so that no time is spent on a hopeless proposal."""
        return self.marginal.safe_evidence + np.log(self.rng.random(self.lanes))

    def _try(self, hyper: Hyperparameters, floor: np.ndarray) -> Marginal:
        return self.laplace.follow(hyper, self.reference, self._trial, _STEPS_TO_FOLLOW, floor)


def log_masses(marginal: Marginal, log_prior: np.ndarray) -> np.ndarray:
    """The posterior's log density times the volume of each chain's Gaussian in the constants."""
    roots = _gaussians(np.zeros(marginal.of_constants.shape[:0:-1]), marginal)[2]
    return marginal.safe_evidence + log_prior - np.log(roots).sum(axis=1)


def _gaussians(
    constants: np.ndarray, marginal: Marginal
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton's step, the axes and the roots of the precisions, under a standard normal prior.

    The shapes are (lane, constant), (lane, constant, axis) and (lane, axis).
    """
    local = np.nan_to_num(marginal.of_constants.T, posinf=0, neginf=0)
    precisions, vectors = np.linalg.eigh(local[..., :-1])
    roots = np.sqrt(1 + np.maximum(precisions, 0))
    along = np.einsum("icd,ic->id", vectors, local[..., -1] + constants) / roots**2
    return -np.einsum("icd,id->ic", vectors, along), vectors, roots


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
