"""What the chains' paths say of the instrument: how its noise changes, and what was rounded.

Both end up in the table of readings, which all chains share. It is revised while they warm up, and
then stands.
"""

import numpy as np

from pftvp.dynamics.lingering import Forecasts, Instrument, forecast_errors, interval_ends
from pftvp.families.calling import SCALED, VALUE
from pftvp.methods.adaptive.posterior import stand_ins
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.layout import instrument_table
from pftvp.methods.adaptive.posterior.noise_course import follow_noise, may_change

# Rounds before the first sweep, and the change of a log sd that is too small for another.
_FIRST_ROUNDS, _SETTLED = 4, 0.1
# Paths that each chain draws for a round, where readings are rounded.
_DRAWS = 3


class Calibration:
    def __init__(self, chains: Chains, earlier: "Calibration | None" = None) -> None:
        """It goes on from an `earlier` one, whose table the chains must then have."""
        self.chains, self._members = chains, chains.laplace.setting.members
        self._problem, self._schedule = self._members.problem, self._members.model.schedule
        self.instrument: Instrument = Instrument(
            *(own.copy() for own in (earlier or self._members).instrument)
        )
        # By observation, what the course of its noise costs the evidence.
        self.log_occams: dict[int, float] = dict.fromkeys(
            may_change(self._problem, self._schedule), 0.0
        )
        self.log_occams |= earlier.log_occams if earlier else {}

    @property
    def is_idle(self) -> bool:
        """Whether nothing is rounded, and all noise has seemed steady."""
        return not (self._schedule.resolutions or any(self.log_occams.values()))

    def begin(self) -> None:
        """The chains start with the sd that the filter ended with, so its size may move too."""
        for _ in range(_FIRST_ROUNDS):
            if not self.revise(keeps_size=False):
                break

    def revise(self, keeps_size: bool = True) -> bool:
        """Returns whether much has changed."""
        rounded, scales = self._schedule.resolutions, self.instrument.scale.copy()
        for k, (errors, forecasts) in self._errors(_DRAWS if rounded else 1).items():
            places, observation = self._schedule.places_of(k)[1], self._problem.observations[k]
            if k in self.log_occams:
                known = observation.law, float(observation.shape), self.instrument.at(places)
                new, self.log_occams[k] = follow_noise(*known, errors, forecasts)
                if keeps_size and self.log_occams[k]:
                    new /= np.exp(np.log(new / scales[places]).mean())
                scales[places] = new
            if k in rounded:
                self._move_stand_ins(k, errors, forecasts)
        change = np.abs(np.log(scales / self.instrument.scale)).max(initial=0)
        if change or rounded:
            grown = Instrument.of(self._problem, self._schedule, scales)
            self.instrument = grown._replace(white=self.instrument.white)
            table = instrument_table(self.instrument, adds_white=True)
            self.chains.laplace.layout.instrument[:] = table
            self.chains.settle()
        return bool(rounded or change > _SETTLED)

    def _errors(self, count: int) -> dict[int, tuple[np.ndarray, Forecasts]]:
        """By observation, about `count` paths from each chain: (reading, path)."""
        chains, schedule, laplace = self.chains, self._schedule, self.chains.laplace
        if not (observations := sorted({*self.log_occams, *schedule.resolutions})):
            return {}
        hyper, path, drawn = chains.hyper(), laplace.new_path(), []
        laplace.backward_pass(hyper, chains.reference)
        for _ in range(count):
            laplace.simulate(hyper, chains.reference, path, key=chains.key())
            drawn.append(path.y.copy())
        y, found = np.concatenate(drawn, axis=-1), {}
        is_near = np.tile(~chains.far_behind(np.arange(chains.lanes)), count)
        for k in observations:
            rows, places = schedule.places_of(k)
            expected, formula = y[schedule.row_legs[rows]], self._problem.sd_rows.get(k)
            sd = np.exp(expected[:, formula]) if formula else np.tile(hyper.sd[k], count)
            errors = laplace.layout.readings[places, SCALED, None] - expected[:, k]
            if len(rows) and (used := is_near & np.isfinite(errors + sd).all(axis=0)).any():
                levels = sd[..., used], np.tile(hyper.correlation[k], count)[used]
                own = errors[:, used]
                found[k] = own, forecast_errors(own, self.instrument.at(places), *levels)
        return found

    def _move_stand_ins(self, k: int, errors: np.ndarray, forecasts: Forecasts) -> None:
        places, readings = self._schedule.places_of(k)[1], self.chains.laplace.layout.readings
        now = stand_ins.StandIns(readings[places, SCALED], self.instrument.white[places])
        ends, rounding = (
            interval_ends(self._problem, self._schedule, k),
            self._members.instrument.white,
        )
        value, self.instrument.white[places] = stand_ins.moved(
            now, ends, rounding[places], errors, forecasts
        )
        is_logged = self._problem.observations[k].law.on_log_scale
        readings[places, SCALED], readings[places, VALUE] = (
            value,
            np.exp(value) if is_logged else value,
        )
