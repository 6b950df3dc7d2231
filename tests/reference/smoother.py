"""The equations of docs/adaptive.md, for one chain, in plain NumPy.

Dense matrices over all the controls stand in for the Riccati recursion, (S10) to (S12), and central
differences for every gradient. A state holds the variables, the ramps, the slopes, the excursions,
the partners and the harmonics.
Left out are events, totals, states with bounds, censored readings, and most families.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.reference.filter import waves

SCORES = np.linspace(-8, 8, 1025)


class Model(NamedTuple):
    rates: Callable  # of the variables; a parameter's is 0
    expect: Callable  # each observation's mean, and then the log of each formula for an sd
    priors: list[Callable]  # each variable's start, from a standard normal score
    constants: list[int]  # This list and the next three hold places among the variables.
    free: list[int]
    noisy: list[int]
    positive: list[int]
    barriers: list[tuple[int, float, float, float]]  # place, low, high and softness
    families: list[str]
    formulas: dict[int, int]  # by observation: where `expect` gives its log sd
    lengths: np.ndarray  # (leg,)
    interval: float
    solver_step: float
    readings: np.ndarray  # (leg, observation), NaN where there is none
    seasons: list[int]  # how many rows each free parameter's season has


class Levels(NamedTuple):
    drift: np.ndarray  # This and the next nine go by free parameter.
    jump: np.ndarray
    slope: np.ndarray
    bend: np.ndarray
    kink: np.ndarray
    damping: np.ndarray
    frequency: np.ndarray
    reversion: np.ndarray
    excursion: np.ndarray
    timing: np.ndarray  # the frequency of its season, which has harmonics
    harmonics: np.ndarray  # the sd of each row
    noise: np.ndarray  # by noisy variable
    sd: np.ndarray  # by observation
    wild: np.ndarray
    correlation: np.ndarray
    rate: float
    persistence: float


class Path(NamedTuple):
    x: np.ndarray  # (edge, row)
    u: np.ndarray  # by control, with each constant's score in the place of its own
    log_proposal: float = 0.0


def derivative(function, x, nudge=1e-6):
    """Shape (…, len(x))."""
    changes = [function(x + step) - function(x - step) for step in nudge * np.eye(len(x))]
    return np.stack(changes, axis=-1) / (2 * nudge)


def density(family, reading, mean, sd, share):
    """(S5), the curvature of (S6), and the trust. A lognormal's mean is that of its logarithm."""
    if family == "poisson":
        sound = np.exp(reading * np.log(mean) - mean - math.lgamma(reading + 1))
        curvature = max(1 / mean, 0.25 * (reading - mean) / mean**2)
        error, scale = np.log((reading + 0.5) / (mean + 0.5)), 1.0
        of_reading, of_mean = 1 / (reading + 0.5), 1 / (mean + 0.5)
    else:
        value, of_reading = (reading, 1) if family == "normal" else (np.log(reading), 1 / reading)
        error, scale, curvature, of_mean = value - mean, 10 * sd, sd**-2, 1.0
        sound = of_reading * np.exp(-0.5 * (error / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    sound *= 1 - share
    wild = share * of_reading * scale / (np.pi * (scale**2 + error**2))
    trust, of_wild = sound / (sound + wild), 2 * of_mean**2 / (scale**2 + error**2)
    return np.log(sound + wild), trust * curvature + (1 - trust) * of_wild, trust


def reflect(value, low, high):
    while not low <= value <= high:
        value = 2 * low - value if value < low else 2 * high - value
    return value


@dataclass
class Smoother:
    model: Model
    levels: Levels
    scores: np.ndarray  # of the constants
    jumps: np.ndarray  # (leg, series): each free parameter's jumps, and then each one's kinks

    def __post_init__(self):
        model, self.count = self.model, len(self.model.priors)
        edges = self.count + np.cumsum([0, *[len(model.free)] * 4, *model.seasons])
        self.ramp, self.slope, self.excursion, self.partner, *self.seasons = map(
            np.arange, edges[:-1], edges[1:]
        )
        self.size = edges[-1]
        others = [row for row in range(self.count) if row not in model.constants]
        first = [*model.constants, *others, *range(edges[1], self.size)]
        # All that makes a path, in order: what is done, in which leg, and to which row.
        self.steps = [("start", -1, row) for row in first]
        for leg in range(len(model.lengths)):
            self.steps += [("begin", leg, None), *(("add", leg, row) for row in self.ramp)]
            late = [("add", leg, row) for row in (*model.noisy, *self.slope, *self.partner)]
            self.steps += [("move", leg, None), *late, ("read", leg, None)]

    def start(self, row, score):
        """(S1)."""
        if row >= self.count:
            levels = self.levels
            sds = [*levels.slope, *levels.excursion, *levels.slope, *levels.harmonics]
            return sds[row - self.slope[0]] * score
        return np.interp(score, SCORES, self.model.priors[row](SCORES))

    def sigma(self, leg, row):
        """(S2)."""
        levels, h = self.levels, self.model.lengths[leg]
        jumps, kinks = self.jumps[leg].reshape(2, -1)
        variance = np.zeros(self.size)
        variance[self.ramp] = (levels.drift**2 * h + jumps * levels.jump**2) / h**2
        variance[self.model.noisy] = levels.noise**2 * h
        variance[self.slope] = levels.bend**2 * h + kinks * levels.kink**2
        variance[self.partner] = levels.bend**2 * h
        return np.sqrt(variance[row])

    def clipped(self, x):
        """As the equations see it."""
        x = x.copy()
        for place, low, high, _ in self.model.barriers:
            x[place] = min(max(x[place], low), high)
        return x

    def begin(self, leg, x):
        """Set the ramps, in a state or in each column of a matrix."""
        levels, h = self.levels, self.model.lengths[leg]
        for k, rows in enumerate(self.seasons):
            season = (
                waves([levels.timing[k], 0], self.model.lengths[:leg].sum(), h, len(rows)) @ x[rows]
            )
            pull = -math.expm1(-levels.reversion[k] * h) / h
            x[self.ramp[k]] = x[self.slope[k]] - pull * x[self.excursion[k]] + season

    def move(self, leg, x):
        """(S3), by RK4."""
        model, h, x = self.model, self.model.lengths[leg], x.copy()
        steps, ramps = int(np.ceil(h / model.solver_step - 1e-9)), np.zeros(self.count)
        v, dt, ramps[model.free] = x[: self.count], h / steps, x[self.ramp]

        def rates(v):
            return model.rates(self.clipped(v))

        for _ in range(steps):
            k1 = rates(v) + ramps
            k2 = rates(v + dt / 2 * k1) + ramps
            k3 = rates(v + dt / 2 * k2) + ramps
            v += dt / 6 * (k1 + 2 * k2 + 2 * k3 + rates(v + dt * k3) + ramps)
        x[self.excursion] += h * x[self.ramp]
        turn = np.exp(-(self.levels.damping + 1j * self.levels.frequency) * h)
        turned = turn * (x[self.slope] + 1j * x[self.partner])
        x[self.slope], x[self.partner] = turned.real, turned.imag
        return x

    def outputs(self, x):
        """What a leg's cost reads: the expected readings, and then the rows with barriers."""
        rows = [place for place, *_ in self.model.barriers]
        return np.append(self.model.expect(self.clipped(x)), x[rows])

    def errors(self, states):
        """(R1) to (R3) along the states at some first legs' ends.

        For each leg and observation: the error's forecast, the sd about it, the share that was kept
        of the error before, and the gain.
        """
        model, levels, count = self.model, self.levels, len(self.levels.sd)
        found = np.zeros((len(states), 4, count))
        found[:, 1:3], (e, p, waited) = [levels.sd, np.ones(count)], np.zeros((3, count))
        waited[:] = np.inf
        for leg, x in enumerate(states):
            waited += model.lengths[leg] / model.interval
            for k in np.flatnonzero(~np.isnan(model.readings[leg]) * levels.correlation):
                phi, waited[k] = levels.correlation[k] ** waited[k], 0
                e[k], p[k] = phi * e[k], phi**2 * p[k] + (1 - phi**2) * levels.sd[k] ** 2
                reading, mean = model.readings[leg, k], self.outputs(x)[k] + e[k]
                gain = density(model.families[k], reading, mean, p[k] ** 0.5, levels.wild[k])[2]
                found[leg, :, k] = e[k], p[k] ** 0.5, phi, gain
                e[k], p[k] = e[k] + gain * (reading - mean), (1 - gain) * p[k]
        return found

    def misfit(self, leg, y, errors):
        """The costs of a leg's readings and barriers, and the curvature by each output."""
        model, costs, curvature = self.model, np.zeros(2), np.zeros(len(y))
        for k in np.flatnonzero(~np.isnan(model.readings[leg])):
            known = model.families[k], model.readings[leg, k], y[k] + errors[0, k]
            share, formula = self.levels.wild[k], model.formulas.get(k)
            sd = np.exp(y[formula]) if formula else errors[1, k]
            value, curvature[k], _ = density(*known, sd, share)
            costs[0] -= value
            if formula:  # (S7)
                up, down = (density(*known, sd * np.exp(d), share)[0] for d in (1e-6, -1e-6))
                curvature[formula] = max(2, (up - down) / 2e-6)
        for k, (_, low, high, softness) in enumerate(model.barriers, len(y) - len(model.barriers)):
            for depth in (low - y[k]) / softness, (y[k] - high) / softness:  # (S8)
                costs[1] += np.exp(depth) if depth < 0 else 1 + depth + depth**2 / 2
                curvature[k] += np.exp(min(depth, 0)) / softness**2
        return costs, curvature

    def costs(self, path):
        """(S4): of the readings, the barriers and the controls."""
        errors = self.errors(path.x[1:])
        legs = [self.misfit(k, self.outputs(x), errors[k])[0] for k, x in enumerate(path.x[1:])]
        return np.append(sum(legs), 0.5 * np.sum(path.u[len(self.scores) :] ** 2))

    def log_prior_of_jumps(self):
        """The Markov chain under (S21)."""
        odds = self.levels.rate * self.model.lengths[:, None] / self.model.interval
        share = np.minimum(self.model.lengths[:, None] / self.model.interval, 1)
        follows = np.vstack([0 * self.jumps[:1], self.jumps[:-1]])
        chance = np.maximum(odds / (1 + odds), follows * self.levels.persistence * share)
        return np.log(np.where(self.jumps, chance, 1 - chance)).sum()

    def simulate(self, choose, reflects=False):
        """A path, whose controls are choose(the step's number, the state so far)."""
        x, edges, u = np.zeros(self.size), [], []
        self.edges = edges  # of the path so far
        for i, (kind, leg, row) in enumerate(self.steps):
            if kind in ("start", "add"):
                u.append(self.scores[i] if i < len(self.scores) else choose(i, x))
                x[row] += self.start(row, u[-1]) if leg < 0 else self.sigma(leg, row) * u[-1]
            elif kind == "begin":
                edges.append(x.copy())
                self.begin(leg, x)
            elif kind == "move":
                x = self.move(leg, x)
            elif reflects:
                for place, low, high, _ in self.model.barriers:
                    x[place] = reflect(x[place], low, high)
        return Path(np.array([*edges, x]), np.array(u))

    def descend(self, path, steps, tolerance=0.3):
        """(S15), for a chain that is alone."""
        for _ in range(steps):
            tangent, cost = Tangent(self, path), self.costs(path).sum()
            if (decrement := tangent.marginal()[2]) <= tolerance:
                break
            for held_back in 0, 0.6, 0.88, 0.97, 0.995:
                trial = tangent.steer(held_back=held_back)
                if self.costs(trial).sum() < cost - 0.1 * (1 - held_back) * min(decrement, 10):
                    path = trial
                    break
        return path


class Tangent:
    """The model made linear along a reference path, which need not obey it."""

    def __init__(self, smoother, path):
        self.smoother, self.path, self.moves, self.reads = smoother, path, [], []
        self.errors = smoother.errors(path.x[1:])
        for leg, (x, end) in enumerate(zip(path.x[:-1].copy(), path.x[1:], strict=True)):
            x[smoother.ramp], y = end[smoother.ramp], smoother.outputs(end)
            a = derivative(lambda x, leg=leg: smoother.move(leg, x), x)
            self.moves.append((a, smoother.move(leg, x) - a @ x))
            misfit = partial(smoother.misfit, leg, errors=self.errors[leg])
            costs, curvature = misfit(y)
            gradient = derivative(lambda y, misfit=misfit: misfit(y)[0].sum(), y)
            self.reads.append((derivative(smoother.outputs, end), costs.sum(), gradient, curvature))

    def quadratic(self, first, state):
        """(S9), from a step on: the cost is ½·wᵀQw, where w holds 1 and then the controls."""
        own, known = self.smoother, len(self.smoother.scores)
        steps = list(enumerate(own.steps))[first:]
        count = sum(row is not None for _, (_, _, row) in steps)
        x, q, c = np.zeros((own.size, count + 1)), np.zeros((count + 1, count + 1)), 0
        x[:, 0], e = state, np.zeros((len(own.levels.sd), count + 1))
        for leg in range(max(own.steps[first][1], 0)):  # (R4) along the path so far
            change = own.outputs(own.edges[leg + 1]) - own.outputs(self.path.x[leg + 1])
            self._follow_errors(leg, e[:, :1], change[:, None])
        for i, (kind, leg, row) in steps:
            if kind == "start":
                score, c = own.scores[i] if i < known else self.path.u[i], c + 1
                x[row, c] = (own.start(row, score + 1e-7) - own.start(row, score)) / 1e-7
                x[row, 0], q[c, c] = own.start(row, score) - x[row, c] * score, i >= known
            elif kind == "add":
                c += 1
                x[row, c], q[c, c] = own.sigma(leg, row), 1
            elif kind == "begin":
                own.begin(leg, x)
            elif kind == "move":
                x = self.moves[leg][0] @ x
                x[:, 0] += self.moves[leg][1]
            else:
                h, cost, gradient, curvature = self.reads[leg]
                change = h @ x
                change[:, 0] -= h @ self.path.x[leg + 1]
                self._follow_errors(leg, e, change)
                q += change.T @ (curvature[:, None] * change)
                q[0] += gradient @ change
                q[:, 0] += gradient @ change
                q[0, 0] += 2 * cost
        return q

    def _follow_errors(self, leg, e, change):
        """(R4). The errors' changes `e` join those of the expected readings, and then move."""
        kept, gain = self.errors[leg, 2:, :, None]
        e *= kept
        change[: len(e)] += e
        e -= gain * change[: len(e)]

    def solve(self, first, state):
        """The controls' mean and covariance from a step on, the least cost, and (S16)."""
        q = self.quadratic(first, state)
        cov = np.linalg.inv(q[1:, 1:])
        least = 0.5 * (q[0, 0] - q[0, 1:] @ cov @ q[0, 1:])
        return -cov @ q[0, 1:], cov, least, -least + 0.5 * np.linalg.slogdet(cov)[1]

    def marginal(self):
        """The least cost, (S16), the decrement, and (S17)."""
        own, state = self.smoother, np.zeros(self.smoother.size)
        state[own.model.constants] = list(map(own.start, own.model.constants, own.scores))
        least, evidence = self.solve(len(own.scores), state)[2:]
        decrement = own.costs(self.path).sum() - least
        return least, evidence, decrement, evidence - max(decrement - 1, 0)

    def of_constants(self):
        """(S18): the gradient and the Hessian."""
        q, n = self.quadratic(0, np.zeros(self.smoother.size)), len(self.smoother.scores) + 1
        q = q[:n, :n] - q[:n, n:] @ np.linalg.solve(q[n:, n:], q[n:, :n])
        return q[1:] @ np.append(1, self.smoother.scores), q[1:, 1:]

    def steer(self, held_back=0.0, normals=None, uniforms=None):
        """A step (S14), or a draw (S19) with new jumps (S21). Random numbers go by control."""
        own, logs = self.smoother, []
        full = self._full_steps() if held_back else {}

        def choose(i, x):
            (_, leg, row), x, c = own.steps[i], x.copy(), len(own.scores) + len(logs)
            if leg >= 0:  # (S13)
                near = self.path.x[leg + (row not in own.ramp), own.model.positive]
                ratio = x[own.model.positive] / near
                logged = 1 + np.log(np.maximum(ratio, 1e-3))
                x[own.model.positive] = near * np.where(ratio > 1e-3, logged, ratio)
            if uniforms is not None and leg >= 0 and row in (*own.ramp, *own.slope):
                odds = self._odds(i, x)
                own.jumps[leg, row - own.count] = uniforms[c] < odds / (1 + odds)
            mean, cov = self.solve(i, x)[:2]
            normal, sd = 0.0 if normals is None else normals[c], np.sqrt(cov[0, 0])
            logs.append(-0.5 * normal**2 - np.log(sd))
            return mean[0] + sd * normal - held_back * full.get(i, 0)

        return own.simulate(choose, normals is not None)._replace(log_proposal=sum(logs))

    def _odds(self, i, x):
        """(S21), as the ratio of two posterior densities."""
        own, (_, leg, row), logs = self.smoother, self.smoother.steps[i], []
        for jump in 0, 1:
            own.jumps[leg, row - own.count] = jump
            logs.append(own.log_prior_of_jumps() + self.solve(i, x)[3])
        return np.exp(min(logs[1] - logs[0], 300))

    def _full_steps(self):
        """By step: how its control would change, if all the earlier ones stayed as they are."""
        changes, rest = {}, iter(self.path.u[len(self.smoother.scores) :])

        def keep(i, x):
            changes[i] = self.solve(i, x)[0][0] - (u := next(rest))
            return u

        self.smoother.simulate(keep)
        return changes

    def log_weight(self, drawn):
        """(S20): the exact density, over the proposal's and over Laplace's likelihood."""
        readings, _, controls = self.smoother.costs(drawn)
        return -readings - controls - drawn.log_proposal - self.marginal()[1]
