"""One member of the bank in plain NumPy, by the equations of docs/adaptive.md.

The state z holds the variables; each free parameter's slope, excursion, partner and frequency
error; each lingering error; and each season's sizes.
Left out are events, totals, counts, censored readings and an sd that is a formula.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.stats import cauchy, norm

REACH, FARTHEST, WILDNESS, LEFT_TO_LIMIT, LONGEST_STEP, SLACK = math.sqrt(3), 5, 10, 0.1, 0.8, 2
HYPOTHESES = 5


class Sensor(NamedTuple):
    is_lognormal: bool
    least_sd: float
    greatest_sd: float
    error: int | None  # its row


class Model(NamedTuple):
    # Of the variables and the ramps, with each state on its natural scale.
    solve: Callable  # and of a leg's length: the states at its end
    expect: Callable  # each observation's mean
    states: int
    observed: list[int]  # the rows that the observations read
    units: dict[int, float]  # by row, of those carried as logarithms
    free: list[int]
    scales: np.ndarray  # (free parameter,)
    limits: list[tuple[int, float, float]]  # row, low and high, as carried
    sensors: list[Sensor]
    interval: float
    seasons: list[list[int]]  # each free parameter's rows


class Motion(NamedTuple):
    """The levels of one free parameter."""

    drift: float
    bend: float
    damping: float
    frequency: float
    frequency_drift: float
    jump: float
    kink: float
    reversion: float
    timing: np.ndarray  # of its season: the frequency, the blur, and any edges' phases


class Gaussian(NamedTuple):
    share: float
    mean: np.ndarray
    cov: np.ndarray


def merge(parts: list[Gaussian]) -> Gaussian:
    """(F3)"""
    share = sum(part.share for part in parts)
    if share == 0:
        return parts[0]
    mean = sum(part.share * part.mean for part in parts) / share
    cov = sum(p.share * (p.cov + np.outer(p.mean - mean, p.mean - mean)) for p in parts) / share
    return Gaussian(share, mean, cov)


def branch(parts: list[Gaussian], leg: int, first: float, again: float) -> list[Gaussian]:
    """(F4). `leg` counts from 1."""
    older = 2 if leg % 2 else 1 if leg % 4 else 0
    aged = [*parts[:older], merge(parts[older : older + 2]), *parts[older + 2 :]]
    further = aged[-1]._replace(share=aged[-1].share * (again - first))
    new = merge([merge(parts)._replace(share=first), further])
    chances = [first] * (len(aged) - 1) + [again]
    return [*(p._replace(share=p.share * (1 - c)) for p, c in zip(aged, chances, strict=True)), new]


def waves(timing: np.ndarray, start: float, h: float, rows: int) -> np.ndarray:
    """(P1): the mean rate of change, over a leg, of each of a season's functions."""
    frequency, blur, *edges = timing

    def at(t: float) -> np.ndarray:
        angles = 2 * math.pi * frequency * t * np.arange(1, rows // 2 + 1)
        if not edges:
            return np.column_stack([np.cos(angles), np.sin(angles)]).ravel()
        turns = np.subtract.outer(frequency * t - np.array(edges), np.arange(-20, 20))
        passed = np.clip(turns / blur + 0.5, 0, 1).sum(axis=1)
        return passed - np.roll(passed, -1)

    return (at(start + h) - at(start)) / h


def sigma_points(mean: np.ndarray, cov: np.ndarray, floors: np.ndarray):
    """(F5): the Cholesky factor, and the points as rows."""
    widths = np.maximum(1e-5 * cov.diagonal() + 1e-14 * mean**2, floors**2)
    factor = np.linalg.cholesky(cov + np.diag(widths))
    return factor, np.vstack([mean, mean + REACH * factor.T, mean - REACH * factor.T])


def fit_line(factor: np.ndarray, images: np.ndarray):
    """(F6): the intercept, the Jacobian and the scatter."""
    up, down = np.split(images[1:] - images[0], 2)
    first, second = (up - down) / (2 * REACH), (up + down) / (2 * REACH**2)
    jacobian = np.linalg.solve(factor.T, first).T
    return images[0] + second.sum(axis=0), jacobian, (REACH**2 - 1) * second.T @ second


@dataclass
class Member:
    model: Model
    motions: list[Motion]
    noise: np.ndarray  # (variable,): of a state, or a given drift
    jump_rate: float
    persistence: float
    sd: np.ndarray  # This and the next four are by observation.
    sd_precision: np.ndarray
    wild: np.ndarray
    correlation: np.ndarray
    wander: np.ndarray
    parts: list[Gaussian]
    log_weight: float = 0.0
    time: float = 0.0
    last_read: dict[int, float] = field(default_factory=dict)

    def natural(self, z: np.ndarray) -> np.ndarray:
        """(F1)"""
        x = z.copy()
        for row, unit in self.model.units.items():
            x[row] = unit * max(math.expm1(z[row]), 0)
        return x

    def floors(self) -> np.ndarray:
        model, floors = self.model, np.full(len(self.parts[0].mean), 1e-100)
        floors[model.free] = 1e-6 * model.scales
        floors[len(self.noise) :][: len(model.free)] = 1e-6 * model.scales / model.interval
        return floors

    def step(self, leg: int, length: float, readings: dict[int, float]) -> None:
        self.predict(leg, length)
        self.time += length
        befores = [part.mean for part in self.parts]
        if readings:
            self.update(readings)
        self.restrain(befores)

    def ramps(self, h: float) -> np.ndarray:
        """(F7): from z to the variables and the ramps."""
        first, free = len(self.noise), len(self.model.free)
        to_inputs = np.eye(first + free, len(self.parts[0].mean))
        for k, (motion, rows) in enumerate(zip(self.motions, self.model.seasons, strict=True)):
            to_inputs[first + k, first + free + k] = math.expm1(-motion.reversion * h) / h
            to_inputs[first + k, rows] = waves(motion.timing, self.time, h, len(rows))
        return to_inputs

    def predict(self, leg: int, h: float) -> None:
        model, overall = self.model, merge(self.parts)
        centre, size, n, free = overall.mean, len(overall.mean), model.states, len(model.free)
        odds = self.jump_rate * h / model.interval
        first = odds / (1 + odds)
        again = max(first, self.persistence * min(h / model.interval, 1))
        self.parts = branch(self.parts, leg, first, again)

        read = self.ramps(h)
        factor, points = sigma_points(
            read @ centre, read @ overall.cov @ read.T, self.floors()[: len(read)]
        )
        images = np.array([model.solve(self.natural(point), h) for point in points])
        for row, unit in model.units.items():
            logs = np.log1p(np.maximum(images[:, row], 0) / unit)
            images[:, row] = np.clip(logs, logs[0] - FARTHEST, logs[0] + FARTHEST)
        a, jacobian, (q, of_jump) = centre.copy(), np.eye(size), np.zeros((2, size, size))
        a[:n], by_inputs, q[:n, :n] = fit_line(factor, images)
        jacobian[:n] = by_inputs @ read

        for row, noise in enumerate(self.noise):  # (F8)
            if row in model.units:
                noise /= math.hypot(model.units[row] * math.exp(a[row]), noise * math.sqrt(h))
            q[row, row] += noise**2 * h
        for k, (row, motion) in enumerate(zip(model.free, self.motions, strict=True)):
            s, d, c, w = len(self.noise) + free * np.arange(4) + k
            angle = motion.frequency * (1 + centre[w]) * h  # (F7)
            cos, sin = math.exp(-motion.damping * h) * np.array([math.cos(angle), math.sin(angle)])
            a[[row, d]] += h * read[s] @ centre
            jacobian[[row, d]] += h * read[s]
            jacobian[np.ix_([s, c], [s, c])] = turn = np.array([[cos, sin], [-sin, cos]])
            a[[s, c]] = turn @ centre[[s, c]]
            jacobian[[s, c], w] = motion.frequency * h * np.array([a[c], -a[s]])
            felt = np.zeros(size)  # (F8)
            felt[:n], felt[[row, d]] = by_inputs[:, s] / h, 1
            q += motion.drift**2 * h * np.outer(felt, felt)
            q[[s, c, w], [s, c, w]] += h * np.square([motion.bend] * 2 + [motion.frequency_drift])
            of_jump += motion.jump**2 * np.outer(felt, felt)
            of_jump[:n, :n] += motion.jump**2 * np.outer(felt[:n], felt[:n]) / 3
            of_jump[s, s] += motion.kink**2

        for j, (share, mean, cov) in enumerate(self.parts):  # (F9)
            cov = jacobian @ cov @ jacobian.T + q + (j == HYPOTHESES - 1) * of_jump
            self.parts[j] = Gaussian(share, a + jacobian @ (mean - centre), cov)

    def update(self, readings: dict[int, float]) -> None:
        model, (_, centre, cov), rows = self.model, merge(self.parts), self.model.observed
        factor, own = sigma_points(centre[rows], cov[np.ix_(rows, rows)], self.floors()[rows])
        points = np.tile(centre, (len(own), 1))
        points[:, rows] = own
        images = np.array([model.expect(self.natural(point)) for point in points])
        logs = [sensor.is_lognormal for sensor in model.sensors]
        images[:, logs] = np.log(images[:, logs])
        jacobian = np.zeros((len(logs), len(centre)))
        b, jacobian[:, rows], scatter = fit_line(factor, images)

        phis = {k: self.age(k) for k in readings}
        for k, reading in readings.items():
            y, per_reading = (math.log(reading), 1 / reading) if logs[k] else (reading, 1)
            sd, wild, outcomes = self.sd[k] * math.sqrt(1 - phis[k] ** 2), self.wild[k], []
            error = np.arange(len(centre)) == model.sensors[k].error
            for j, (share, mean, cov) in enumerate(self.parts):
                cross = cov @ (jacobian[k] + error)  # (F10)
                m = b[k] + jacobian[k] @ (mean - centre) + error @ mean
                v = (jacobian[k] + error) @ cross + scatter[k, k]
                f = norm.pdf(y, m, math.sqrt(v + sd**2))  # (F11)
                g, c = (y - m) / (v + sd**2), 1 / (v + sd**2)
                stray = wild * cauchy.pdf(y, m, math.sqrt(v + (WILDNESS * sd) ** 2))  # (F12)
                density = (1 - wild) * f + stray
                trust = 1 - stray / density
                g, c = trust * g, trust * (c - (1 - trust) * g**2)
                cross, cov = cross + sd**2 * error, cov + sd**2 * np.diag(error)  # (R1)
                mean, cov = mean + g * cross, cov - c * np.outer(cross, cross)  # (F13)
                self.parts[j] = Gaussian(share, mean, cov)
                outcomes.append((density * per_reading, g, c))
            densities, g, c = np.array(outcomes).T
            self.learn_sd(k, sd, self.reweigh(densities), g, c)

    def age(self, k: int) -> float:
        """(R1): let observation k's error fade. Returns φ."""
        gap = (self.time - self.last_read.get(k, -math.inf)) / self.model.interval
        phi, self.last_read[k] = self.correlation[k] ** gap, self.time
        kept = np.where(np.arange(len(self.parts[0].mean)) == self.model.sensors[k].error, phi, 1)
        self.parts = [Gaussian(s, kept * m, np.outer(kept, kept) * cov) for s, m, cov in self.parts]
        return phi

    def reweigh(self, densities: np.ndarray) -> np.ndarray:
        """(F14). Returns the new shares."""
        masses = np.array([part.share for part in self.parts]) * densities + 1e-100 * max(densities)
        self.log_weight += math.log(masses.sum())
        shares = masses / masses.sum()
        self.parts = [p._replace(share=share) for p, share in zip(self.parts, shares, strict=True)]
        return shares

    def learn_sd(self, k: int, sd: float, shares: np.ndarray, g: np.ndarray, c: np.ndarray) -> None:
        """(F15). `sd` is that of the error's new part."""
        _, low, high, _ = self.model.sensors[k]
        if low < high:
            self.sd_precision[k] = 1 / (1 / self.sd_precision[k] + self.wander[k] ** 2)
            self.sd_precision[k] += 2 * sd**4 * shares @ np.maximum(c, 0) ** 2
            step = min(sd**2 * shares @ (g**2 - c) / self.sd_precision[k], LONGEST_STEP)
            self.sd[k] = np.clip(self.sd[k] * (2 + step) / (2 - step), low, high)

    def restrain(self, befores: list[np.ndarray]) -> None:
        """(F16)"""
        for j, ((share, mean, cov), before) in enumerate(zip(self.parts, befores, strict=True)):
            for row, low, high in self.model.limits:
                allowed = mean[row]
                if low > -math.inf:
                    allowed = max(allowed, low + LEFT_TO_LIMIT * max(before[row] - low, 0))
                if high < math.inf:
                    allowed = min(allowed, high - LEFT_TO_LIMIT * max(high - before[row], 0))
                back = allowed - mean[row]
                mean = mean + cov[row] * back / (cov[row, row] + 0.1 * back**2)
                mean[row] = allowed
            self.parts[j] = Gaussian(share, mean, cov)

    def anchor(self, row: int, centre: float, variance: float, sign: int) -> None:
        """(F20) for one constant with this posterior: taken with 1, and given back with −1."""
        befores, densities = [part.mean for part in self.parts], []
        for j, (share, mean, cov) in enumerate(self.parts):
            cross = cov[row] / math.sqrt(SLACK * variance)
            error = (centre - mean[row]) / math.sqrt(SLACK * variance)
            u = 1 + sign * cov[row, row] / (SLACK * variance)
            mean, cov = mean + sign * cross * error / u, cov - sign * np.outer(cross, cross) / u
            self.parts[j] = Gaussian(share, mean, cov)
            densities.append(
                math.exp(-(error**2 / u if sign > 0 else -min(error**2, 4)) / 2) / u**0.5
            )
        self.reweigh(np.array(densities))
        if sign < 0:
            self.restrain(befores)
