"""A bank of Gaussian filters, and its step."""

from collections.abc import Mapping

import numpy as np

from pftvp.io.memory import check_memory
from pftvp.methods.adaptive.coordinates import LEAST_COUNT
from pftvp.methods.adaptive.gaussian import (
    hypotheses,
    linearise,
    log_scale,
    motion,
    sd_formula,
    update,
)
from pftvp.methods.adaptive.gaussian.arrays import Line, Mixtures, Room, direct
from pftvp.methods.adaptive.gaussian.pooling import pool_forecasts
from pftvp.methods.adaptive.jumps import chances
from pftvp.methods.adaptive.members import Beliefs, Members
from pftvp.methods.adaptive.prior import limits_of
from pftvp.numerics.compiler.packs import WIDTH, by_member, to_packs, zeros

# Sigma points are at least so far apart: in general, and as a share of a free parameter's scale.
_LEAST_WIDTH, _LEAST_FREE_WIDTH = 1e-100, 1e-6


class Bank:
    """`arrays` is the whole state, in packs. The rest is room to work in."""

    def __init__(self, members: Members, arrays: Mapping[str, np.ndarray]) -> None:
        self.members, self.model, self.arrays = members, members.model, dict(arrays)
        self.mean, self.cov, self.share = (arrays[name] for name in ("mean", "cov", "share"))
        self.log_weight, self.sd = arrays["log_weight"].reshape(-1), arrays["sd"]
        self.mixtures = Mixtures(self.mean, self.cov, self.share, self.log_weight)
        model, problem = self.model, members.problem
        blocks, count, size, _ = self.mean.shape
        observed, sensors = model.equations.observed_rows, len(model.kinds)
        self.motion = Line.empty(blocks, np.arange(size), size, model.size)
        if count == 1:  # there is nothing to pool
            self.motion = self.motion._replace(centre=self.mean[:, 0], cov=self.cov[:, 0])
        self.measurement = Line.empty(blocks, observed, sensors, sensors)
        self.measurement.errors[list(members.correlations)] = members.rows.errors
        self._ramped = zeros(blocks, model.inputs), zeros(blocks, model.inputs, model.inputs)
        self._inputs = np.arange(model.inputs)
        self._solved = _Points(model.rows, blocks, model.inputs)
        self._seen = _Points(model.inputs, blocks, len(observed))
        self._expected = zeros(sensors, blocks, 2 * len(observed) + 1)
        self._health = np.zeros(self._solved.flat.shape[1])
        self._room = Room(zeros(count, size), zeros(3, count), zeros(sd_formula.ROOM, count))
        self._turns, self._products = zeros(size + 1), zeros(2 * size + 1, size)
        self._pooled = zeros(3, blocks, count)
        self._floors = np.full(size, _LEAST_WIDTH)
        free, slopes = members.free_rows, members.rows.slopes
        self._floors[free] = _LEAST_FREE_WIDTH * members.scales
        self._floors[slopes] = self._floors[free] / model.schedule.interval
        coordinates = members.coordinates
        self._logs, self._limits = coordinates.logs, members.limits
        self.count_units = LEAST_COUNT * np.array(coordinates.log_links, float)
        self._links = np.array([*enumerate(self.count_units)])[coordinates.log_links]
        self._sensors = np.array(
            [
                (unit, o.law.is_count, o.law.on_log_scale, o.law.is_gaussian, *limits_of(o.sd))
                for o, unit in zip(problem.observations, self.count_units, strict=True)
            ]
        )
        noise = zeros(*arrays["noise"].shape[:-1]) + arrays["noise"]
        waves, ramps = members.rows.seasons.start + members.waves, zeros(blocks, len(free), size)
        self._dynamics = motion.Dynamics(
            free, waves, members.edges, _spans(members), arrays["traits"], noise, ramps
        )
        self._is_noise_carried = bool(noise[:, self._logs[:, 0].astype(int)].any())
        self._chances, self._chances_length = zeros(blocks, 2), -1.0
        self._before = np.empty_like(self.mean)
        self.readings, self._lengths = model.schedule.leg_places, model.schedule.lengths
        self._sd_rows, self._has_events = problem.sd_rows, bool(problem.events)
        self._is_measurement_fixed = self._fix_measurement()

    def _fix_measurement(self) -> bool:
        """Observations of plain rows have one line for all time, and need no sigma points."""
        model, line = self.model, self.measurement
        direct, has_totals = model.observer[0].tolist(), any(model.schedule.slots)
        if (
            not direct
            or has_totals
            or self._sd_rows
            or len(self._links)
            or set(direct) & set(self._logs[:, 0])
        ):
            return False
        line.jacobian[:] = np.equal.outer(direct, line.rows)[..., None]
        return True

    @classmethod
    def start(cls, members: Members, beliefs: Beliefs, count: int) -> "Bank":
        """With `count` hypotheses in each member."""
        size = members.size
        check_memory(len(beliefs.mean) * (3.0 * count + 12) * size**2)
        mean = np.repeat(beliefs.mean[:, None], count, axis=1)
        arrays = {
            "mean": mean,
            "cov": np.repeat(beliefs.variance[:, None, :, None] * np.eye(size), count, axis=1),
            "share": np.tile(np.arange(count) == 0, (len(mean), 1)),
            "log_weight": np.zeros(len(mean)),
            "sd": beliefs.sd,
            "traits": beliefs.traits,
            "noise": beliefs.noise,
            "jumps": beliefs.jumps,
        }
        return cls.of(members, arrays)

    @classmethod
    def of(cls, members: Members, arrays: Mapping[str, np.ndarray]) -> "Bank":
        return cls(members, {name: to_packs(array) for name, array in arrays.items()})

    def unpacked(self) -> dict[str, np.ndarray]:
        return {name: by_member(array) for name, array in self.arrays.items()}

    def take(self, other: "Bank", chosen: np.ndarray) -> None:
        """Put the `chosen` (member,) of another bank, of the same points, in place of these."""
        for name, array in self.arrays.items() if chosen.any() else ():
            lanes = chosen.reshape(-1, *[1] * (array.ndim - 2), WIDTH)
            np.copyto(array, other.arrays[name], where=lanes)

    def step(
        self, leg: int, weights: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> None:
        """Given the members' weights, also write the pooled forecasts of the readings."""
        self.predict(leg)
        if readings := self.readings[leg]:
            self._age_errors(readings)
            self.linearise_measurement(leg)
            if weights is not None and out is not None:
                self.forecast(weights, out)
            for reading in readings:
                self.assimilate(*reading)
        self.restrain()

    def forecast(self, weights: np.ndarray, out: np.ndarray) -> None:
        """out[observation]: the mean and variance of what it measures, and its sd."""
        line = self.measurement
        direct(pool_forecasts)(self.mixtures, line, self.sd, weights, self._room, self._pooled, out)
        for k, row in self._sd_rows.items():
            log_sds = np.nan_to_num(line.intercept[:, row].ravel(), posinf=0, neginf=0)
            out[k, 2] = np.exp(log_sds @ weights / weights.sum())

    def chances_of_a_jump(self, leg: int) -> np.ndarray:
        """Shape (block, 2, WIDTH): after a leg without a jump, and after one with."""
        if (length := self._lengths[leg]) != self._chances_length:
            jumps = self.arrays["jumps"]
            found = chances(jumps[:, 0], jumps[:, 1], length / self.model.schedule.interval)
            self._chances[:, 0], self._chances[:, 1], self._chances_length = *found, length
        return self._chances

    def predict(self, leg: int) -> None:
        model, line, dynamics, length = self.model, self.motion, self._dynamics, self._lengths[leg]
        model.resets.apply_to_gaussians(leg, self.mean, self.cov)
        self.collapse(line)
        if self.share.shape[1] > 1:
            direct(hypotheses.branch)(
                self.mixtures, line, self.chances_of_a_jump(leg), leg, self._turns
            )
        if length or self._has_events:
            gaussians = line.centre, line.cov
            if len(dynamics.free):
                gaussians, start = self._ramped, model.schedule.start[leg]
                direct(motion.find_ramps)(line, dynamics, start, length, *gaussians, self._turns)
            if model.size:
                points = self._natural(self._solved.around(*gaussians, self._inputs, self._floors))
                model.advance(points.flat, self._health, leg)
                if len(self._logs):
                    log_scale.to_carried(points.values, self._logs)
                points.fit(points.values, line)
            kick, free_kick = model.schedule.kick[leg], self.members.spreads[leg]
            if self._is_noise_carried:
                noise = self.arrays["noise"]
                log_scale.carry_noise(noise, line.intercept, self._logs, kick, dynamics.noise)
            direct(motion.complete_line)(line, dynamics, length, self._turns)
            direct(motion.predict)(
                self.mixtures, line, dynamics, length, kick, free_kick, self._products
            )
        self.remember_means()

    def remember_means(self) -> None:
        """`restrain` judges a move from here."""
        if len(self._limits):
            self._before[:] = self.mean

    def _age_errors(self, readings: list[tuple[int, int]]) -> None:
        gaps, _, growths, _ = self.members.instrument
        for k, place in readings if self.members.correlations else ():
            if row := self.measurement.errors[k]:
                own = k, row, gaps[place], growths[place]
                direct(update.age_error)(self.mixtures, self.sd, *own, self._turns)

    def linearise_measurement(self, leg: int) -> None:
        """Make the observations linear."""
        if self._is_measurement_fixed:
            return
        self.collapse(line := self.measurement)
        points = self._natural(self._seen.around(line.centre, line.cov, line.rows, self._floors))
        self.model.expect(points.flat, leg, self._expected.reshape(len(self._expected), -1))
        if len(self._links):
            log_scale.to_carried(self._expected, self._links)
        points.fit(self._expected, self.measurement)

    def _natural(self, points: "_Points") -> "_Points":
        if len(self._logs):
            log_scale.to_natural(points.flat, self._logs)
        return points

    def assimilate(self, observation: int, place: int) -> None:
        numbers, sensor = self.members.readings[place], self._sensors[observation]
        reading = update.Reading(observation, numbers, sensor)
        arguments = self.mixtures, self.measurement, self.sd, reading, self._room
        if row := self._sd_rows.get(observation):
            direct(sd_formula.assimilate)(*arguments, row)
        else:
            direct(update.assimilate)(*arguments)

    def restrain(self) -> None:
        if len(self._limits):
            direct(update.restrain)(self.mixtures, self._before, self._limits)

    def collapse(self, line: Line) -> None:
        """Put each member's overall mean and covariance into the line."""
        if line is self.measurement or self.share.shape[1] > 1:
            direct(hypotheses.collapse)(self.mixtures, line.rows, line.centre, line.cov)


class _Points:
    """Sigma points, laid out as particles for the model."""

    def __init__(self, rows: int, blocks: int, dimensions: int) -> None:
        self.values = zeros(rows, blocks, 2 * dimensions + 1)
        self.flat = self.values.reshape(rows, blocks * (2 * dimensions + 1) * WIDTH)
        self._factor = zeros(blocks, dimensions, dimensions)

    def around(
        self, centre: np.ndarray, cov: np.ndarray, rows: np.ndarray, floors: np.ndarray
    ) -> "_Points":
        linearise.place_points(centre, cov, rows, floors, self._factor, self.values)
        return self

    def fit(self, images: np.ndarray, line: Line) -> None:
        direct(linearise.fit_line)(images, self._factor, line)


def _spans(members: Members) -> np.ndarray:
    """The columns that each moving row of the motion reads. The first column never decreases."""
    rows = members.rows
    moving, ramps_end = rows.frequency_errors.stop, rows.excursions.stop
    spans = np.column_stack([np.arange(moving), np.arange(moving) + 1])
    spans[: members.model.size, 0] = 0
    spans[rows.slopes.start : rows.partners.stop] = rows.slopes.start, moving
    reading_ramps = [*range(members.model.size), *members.free_rows, *rows.excursions]
    spans[reading_ramps, 1] = members.size if rows.seasons else ramps_end
    return spans
