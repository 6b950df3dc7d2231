"""One member of the bank in plain NumPy, by the equations of docs/adaptive.md.

The state z holds the variables, and then each free parameter's slope, partner and frequency error.
Left out are events, totals, counts, censored readings and an sd that is a formula.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import cauchy, norm

REACH, FARTHEST, WILDNESS, LEFT_TO_LIMIT, LONGEST_STEP, SLACK = math.sqrt(3), 5, 10, 0.1, 0.8, 2
HYPOTHESES = 5


class Sensor(NamedTuple):
    is_lognormal: bool
    least_sd: float
    greatest_sd: float


class Model(NamedTuple):
    # Of the variables and the slopes, with each state on its natural scale.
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


class Motion(NamedTuple):
    """The levels of one free parameter."""

    drift: float
    bend: float
    damping: float
    frequency: float
    frequency_drift: float
    jump: float
    kink: float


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
    sd: np.ndarray  # This and the next two are by observation.
    sd_precision: np.ndarray
    wild: np.ndarray
    parts: list[Gaussian]
    log_weight: float = 0.0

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
        befores = [part.mean for part in self.parts]
        if readings:
            self.update(readings)
        self.restrain(befores)

    def predict(self, leg: int, h: float) -> None:
        model, overall = self.model, merge(self.parts)
        centre, size, n, free = overall.mean, len(overall.mean), model.states, len(model.free)
        odds = self.jump_rate * h / model.interval
        first = odds / (1 + odds)
        again = max(first, self.persistence * min(h / model.interval, 1))
        self.parts = branch(self.parts, leg, first, again)

        read = slice(size - 2 * free)
        factor, points = sigma_points(centre[read], overall.cov[read, read], self.floors()[read])
        images = np.array([model.solve(self.natural(point), h) for point in points])
        for row, unit in model.units.items():
            logs = np.log1p(np.maximum(images[:, row], 0) / unit)
            images[:, row] = np.clip(logs, logs[0] - FARTHEST, logs[0] + FARTHEST)
        a, jacobian, (q, of_jump) = centre.copy(), np.eye(size), np.zeros((2, size, size))
        a[:n], jacobian[:n, read], q[:n, :n] = fit_line(factor, images)

        for row, noise in enumerate(self.noise):  # (F8)
            if row in model.units:
                noise /= math.hypot(model.units[row] * math.exp(a[row]), noise * math.sqrt(h))
            q[row, row] += noise**2 * h
        for k, (row, motion) in enumerate(zip(model.free, self.motions, strict=True)):
            s, c, w = size - free * np.array([3, 2, 1]) + k
            angle = motion.frequency * (1 + centre[w]) * h  # (F7)
            cos, sin = math.exp(-motion.damping * h) * np.array([math.cos(angle), math.sin(angle)])
            a[row], jacobian[row, s] = centre[row] + h * centre[s], h
            jacobian[np.ix_([s, c], [s, c])] = turn = np.array([[cos, sin], [-sin, cos]])
            a[[s, c]] = turn @ centre[[s, c]]
            jacobian[[s, c], w] = motion.frequency * h * np.array([a[c], -a[s]])
            felt = np.zeros(size)  # (F8)
            felt[:n], felt[row] = jacobian[:n, s] / h, 1
            q += motion.drift**2 * h * np.outer(felt, felt)
            q[[s, c, w], [s, c, w]] += h * np.square([motion.bend] * 2 + [motion.frequency_drift])
            of_jump += motion.jump**2 * np.outer(felt, felt)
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

        for k, reading in readings.items():
            y, per_reading = (math.log(reading), 1 / reading) if logs[k] else (reading, 1)
            sd, wild, outcomes = self.sd[k], self.wild[k], []
            for j, (share, mean, cov) in enumerate(self.parts):
                cross = cov @ jacobian[k]  # (F10)
                m, v = b[k] + jacobian[k] @ (mean - centre), jacobian[k] @ cross + scatter[k, k]
                f = norm.pdf(y, m, math.sqrt(v + sd**2))  # (F11)
                g, c = (y - m) / (v + sd**2), 1 / (v + sd**2)
                stray = wild * cauchy.pdf(y, m, math.sqrt(v + (WILDNESS * sd) ** 2))  # (F12)
                density = (1 - wild) * f + stray
                trust = 1 - stray / density
                g, c = trust * g, trust * (c - (1 - trust) * g**2)
                mean, cov = mean + g * cross, cov - c * np.outer(cross, cross)  # (F13)
                self.parts[j] = Gaussian(share, mean, cov)
                outcomes.append((density * per_reading, g, c))
            densities, g, c = np.array(outcomes).T
            self.learn_sd(k, self.reweigh(densities), g, c)

    def reweigh(self, densities: np.ndarray) -> np.ndarray:
        """(F14). Returns the new shares."""
        masses = np.array([part.share for part in self.parts]) * densities + 1e-100 * max(densities)
        self.log_weight += math.log(masses.sum())
        shares = masses / masses.sum()
        self.parts = [p._replace(share=share) for p, share in zip(self.parts, shares, strict=True)]
        return shares

    def learn_sd(self, k: int, shares: np.ndarray, g: np.ndarray, c: np.ndarray) -> None:
        """(F15)"""
        _, low, high = self.model.sensors[k]
        if low < high:
            sd = self.sd[k]
            self.sd_precision[k] += 2 * sd**4 * shares @ np.maximum(c, 0) ** 2
            step = min(sd**2 * shares @ (g**2 - c) / self.sd_precision[k], LONGEST_STEP)
            self.sd[k] = np.clip(sd * (2 + step) / (2 - step), low, high)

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
