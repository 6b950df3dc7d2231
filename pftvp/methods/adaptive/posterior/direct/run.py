"""Two searches and samples that share nothing, compared and joined."""

from collections.abc import Callable, Mapping

import numpy as np

from pftvp.methods.adaptive.posterior.convergence import (
    Answer,
    below_limit,
    check_solver,
    check_weights,
    compare_chains,
    enough_draws,
    informed,
)
from pftvp.methods.adaptive.posterior.direct.importance import Weighted, sample
from pftvp.methods.adaptive.posterior.direct.likelihood import DirectLikelihood
from pftvp.methods.adaptive.posterior.direct.peaks import Peaks
from pftvp.methods.adaptive.posterior.direct.search import heaviest, search
from pftvp.methods.adaptive.posterior.draws import Sample, sample_of
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.posterior.mixture import log_sum
from pftvp.methods.base import Evidence
from pftvp.numerics.compiler.jit import LANES
from pftvp.numerics.weights import draw_evenly

# The most operations of one population's search, and of its sample. A core does 1e10 a second.
_TO_SEARCH, _TO_SAMPLE = 1.2e11, 1.6e11
# A search goes on, up to so many times, while its best peak is this many nats below the other's.
_FURTHER_SEARCHES, _BEHIND = 3, 3.0
# The curvature is found at one in so many of the draws that check the solver.
_EVERY = 4


class DirectSampler:
    """`effort` multiplies the limits of work. `tell` is called with the work done and its limit."""

    def __init__(
        self,
        setting: Setting,
        effort: float,
        rng: np.random.Generator,
        tell: Callable[[int, int], None],
    ) -> None:
        self._effort, self._rng, self._tell = effort, rng, tell
        axes = [axis for name, axis in setting.members.axes.items() if "wander " not in name]
        self.likelihood = DirectLikelihood(setting, axes, self._tell_work)

    def run(
        self,
        guesses: Callable[[int], np.ndarray],
        draws: int,
        levels_of: Callable[[Sample], Mapping[str, np.ndarray]],
    ) -> Answer | None:
        """`guesses` gives points from a population's own bank. None if nothing can be solved."""
        budget = self._effort * _TO_SAMPLE
        found = [own for own in self._search(guesses) if len(own.points)]
        halves = [sample(self.likelihood, own, budget, self._rng) for own in found]
        halves = [half for half in halves if half.effective]
        return self._join(halves, draws, levels_of) if halves else None

    def _tell_work(self) -> None:
        limit = 2 * self._effort * (_TO_SEARCH + _TO_SAMPLE)
        self._tell(min(int(1000 * self.likelihood.work / limit), 999), 1000)

    def _search(self, guesses: Callable[[int], np.ndarray]) -> list[Peaks]:
        """Of the other, a population learns only that it should look further."""
        likelihood, rng, budget = self.likelihood, self._rng, self._effort * _TO_SEARCH
        limit = likelihood.work + 2 * budget
        # The second bank is run only if it is needed.
        starts = guesses(0), np.empty((0, likelihood.unknowns.count))
        found = [search(likelihood, own, budget, rng) for own in starts]
        for _ in range(_FURTHER_SEARCHES):
            tops = [own.log_posteriors.max(initial=-1e300) for own in found]
            behind = int(np.argmin(tops))
            if np.ptp(tops) < _BEHIND or likelihood.work > limit:
                break
            starts_again = np.vstack([found[behind].points, guesses(behind)])
            more = search(likelihood, starts_again, min(budget, limit - likelihood.work), rng)
            found[behind] = heaviest(found[behind].joined(more))
        return found

    def _join(
        self,
        halves: list[Weighted],
        draws: int,
        levels_of: Callable[[Sample], Mapping[str, np.ndarray]],
    ) -> Answer:
        """A population that found nothing is stood in for by the other, and fails a check."""
        likelihood, setting, pair = self.likelihood, self.likelihood.setting, (halves * 2)[:2]
        chosen = [own.points[draw_evenly(own.weights, draws // 2, self._rng)] for own in pair]
        # Laid out as if by chains, with the earliest draws first.
        points = np.hstack([own.reshape(-1, LANES // 2, own.shape[1]) for own in chosen])
        drawn = Sample.join([self._paths(own) for own in points])
        is_one_point = np.full(LANES, not np.ptp(points, axis=(0, 1)).any())
        even, problem = np.full(draws, 1 / draws), setting.model.problem
        checks = compare_chains(problem, drawn, levels_of(drawn), even, is_one_point)

        logs = np.array([own.log_evidence for own in pair])
        shares, apart = np.exp(logs - log_sum(logs)), np.ptp(logs) if len(halves) == 2 else 1e9
        checks["effective_draws"] = enough_draws(
            min(1 / (shares**2 @ [1 / own.effective for own in pair]), draws)
        )
        checks["gap_in_evidence"] = below_limit("gap_in_evidence", apart)
        se = max(np.sqrt(shares**2 @ [own.variance for own in pair]), np.ptp(logs) / 2)
        spread = points[np.arange(LANES) % len(points), np.arange(LANES)]
        finer = DirectLikelihood(setting.halved(), likelihood.level_axes, lambda: None)
        solver = check_solver(likelihood.log_likelihood(spread), finer.log_likelihood(spread))
        own = slice(axes := len(likelihood.level_axes), axes + setting.layout.constants)
        hessians = likelihood.quadratic(spread[::_EVERY]).information[:, own, own]
        known = informed(setting.starts[: setting.layout.constants], hessians)
        return Answer(
            drawn,
            np.tile(np.repeat(shares, LANES // 2), len(points)) / (draws // 2),
            [*checks.values(), *check_weights(drawn.log_weights, 1.0, 0), solver, *known],
            Evidence(float(log_sum(logs) - np.log(2)), float(se)),
        )

    def _paths(self, points: np.ndarray) -> Sample:
        path, hyper, cost, _ = self.likelihood.solve(points)
        return sample_of(
            self.likelihood.setting, path, hyper, self.likelihood.levels(points), -cost
        )
