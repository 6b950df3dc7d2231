"""From the modes back to the states.

The data say nothing of what the modes leave out. So a state's variance is that of its modes, plus
the remainder: how much more it would vary than its modes do if there were no data at all. The
error that the modes are allowed counts towards it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from pftvp.dynamics.positivity import nonnegative_states
from pftvp.methods.adaptive.filter import BankFilter
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.modes.basis import OF_DRIVES
from pftvp.methods.adaptive.modes.reduction import Reduction
from pftvp.methods.base import Draws, Summary, Task, Track
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.summaries import summarise_draws
from pftvp.problem.indexing import family_of


class FilterOfModes(BankFilter):
    """It is given the whole problem and the reduced one's members, and answers for the whole."""

    def __init__(self, task: Task, reduction: Reduction, members: Members, size: int) -> None:
        whole, (_, self._block, self._basis) = task.problem, reduction
        super().__init__(
            replace(task, problem=reduction.problem), members, size, len(whole.variables)
        )
        self._names, self._modes = tuple(v.name for v in whole.variables), self._basis.shape[1]
        own, nonnegative = [state.name for state in self._block.states], nonnegative_states(whole)
        self._lifted_names = tuple(own)
        self._floors = np.where([name in nonnegative for name in own], 0, -np.inf)[:, None]
        # By row: each state's mean less its centre, its modes' variance, and its squared noise.
        self._moments = np.full((len(self.schedule.times), 3, len(own)), np.nan)

    def report(self, row: int) -> None:
        super().report(row)
        bank, u, r = self.population.bank, self._basis, self._modes
        weights = self.population.weights.normalised().reshape(-1, 1, WIDTH)
        block, hypothesis, lane = np.nonzero(weights * bank.share > 1e-9)
        masses = (weights * bank.share)[block, hypothesis, lane]
        masses, means = masses / masses.sum(), bank.mean[block, hypothesis, :r, lane]
        centre = masses @ means
        cov = np.tensordot(masses, bank.cov[block, hypothesis, :r, :r, lane], 1)
        cov += (masses * (means - centre).T) @ (means - centre)
        self._moments[row, :2] = u @ centre, np.einsum("ik,ik->i", u @ cov, u)
        self._moments[row, 2] = masses @ bank.arrays["noise"][block, 0, lane] ** 2

    def state(self) -> dict[str, np.ndarray]:
        moments = self._moments[: self.schedule.data_rows]
        return super().state() | {"basis": self._basis, "moments": moments}

    def restore(self, state: dict[str, np.ndarray], legs: int) -> None:
        super().restore(state, legs)
        self._moments[: len(state["moments"])] = state["moments"]

    def run(self) -> Track:
        track, rows = super().run(), self.schedule.data_rows
        remainders = np.array(list(self._remainders()))
        change, variance, noise = self._moments[:rows].swapaxes(0, 1)
        errors = OF_DRIVES * np.maximum.accumulate(np.abs(change).max(axis=1))
        errors = np.pad(errors, (0, len(remainders) - rows), "edge")
        remainders[:, 0] += errors[:, None] ** 2
        mean = self._block.centre + change
        # Where the block carries things one way, the remainder can be a little below zero.
        variance = variance + np.maximum(
            remainders[:rows, 0] + noise * remainders[:rows, 1], -variance / 4
        )
        filtered = Summary.gaussian((), mean, np.sqrt(np.maximum(variance, 0))).values
        if not self.task.quantiles:
            filtered[..., 2:] = np.nan
        lifted = {"filtered": np.maximum(filtered, self._floors)}
        if draws := track.draws:
            states = self._draw_states(draws, remainders)
            drawn = summarise_draws(states, draws.weights, self.task.quantiles)
            lifted["smoothed"], lifted["forecast"] = np.split(drawn, [rows - draws.first_row])
            names, values = self._with_states(draws.variables, draws.values, states)
            track.draws = replace(draws, variables=names, values=values)
        for kind, summary in track.estimates.items():
            track.estimates[kind] = Summary(*self._with_states(*summary, lifted[kind]))
        track.choices["modes"] = self._modes
        return track

    def _with_states(
        self, names: tuple[str, ...], values: np.ndarray, states: np.ndarray
    ) -> tuple[tuple[str, ...], np.ndarray]:
        """Arrays of the shape (row, variable, …), with the states in place of the modes."""
        others = names[self._modes :]
        order = (*self._names, *(name for name in others if name not in self._names))
        out = np.empty((len(values), len(order), values.shape[2]))
        out[:, [order.index(name) for name in self._lifted_names]] = states
        out[:, [order.index(name) for name in others]] = values[:, self._modes :]
        return order, out

    def _legs(self) -> Iterator[tuple[np.ndarray, np.ndarray, float, int]]:
        """For each: the transitions of the states and of the modes, the kick, and the row or -1."""
        a, u, schedule = self._block.a, self._basis, self.schedule
        moves = lru_cache(maxsize=8)(lambda h: (expm(a * h), expm(u.T @ a @ u * h)))
        for length, kick, row in zip(schedule.lengths, schedule.kick, schedule.rows, strict=True):
            yield *moves(float(f"{length:.10g}")), kick, row

    def _remainders(self) -> Iterator[np.ndarray]:
        """For each row, of the shape (2, state): from the prior, and from a noise of 1."""
        u, (n, r) = self._basis, self._basis.shape
        starts = np.array([self._block.prior_sd**2, 0])[:, None, None]
        whole, part = starts * np.eye(n), starts * np.eye(r)
        for phi, phi_of_modes, kick, row in self._legs():
            whole, part = phi @ whole @ phi.T, phi_of_modes @ part @ phi_of_modes.T
            whole[1] += kick**2 * np.eye(n)
            part[1] += kick**2 * np.eye(r)
            if row >= 0:
                yield np.einsum("kii->ki", whole) - np.einsum("kij,ij->ki", u @ part, u)

    def _draw_states(self, draws: Draws, remainders: np.ndarray) -> np.ndarray:
        """Shape (row, state, draw). The remainder moves as the rest of the block would."""
        u, first, rng = (
            self._basis,
            self._block.states[0],
            np.random.default_rng([self.task.seed, 3]),
        )
        noise = draws.levels.get(f"noise:{family_of(first.name)}", first.noise)
        noise = np.broadcast_to(np.asarray(noise, float), draws.weights.shape)
        states, shape = u @ draws.values[:, : self._modes], (len(u), len(noise))
        states += self._block.centre[:, None]
        rest = self._block.prior_sd * rng.standard_normal(shape)
        for phi, _, kick, row in self._legs():
            rest = phi @ rest + kick * noise * rng.standard_normal(shape)
            rest -= u @ (u.T @ rest)
            if row >= draws.first_row:
                wanted = np.maximum(remainders[row].T @ [1, draws.weights @ noise**2], 0)
                scale = np.sqrt(wanted / (rest**2 @ draws.weights + 1e-300))
                states[row - draws.first_row] += scale[:, None] * rest
        return np.maximum(states, self._floors, out=states)
