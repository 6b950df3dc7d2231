"""The tables that a result makes of its draws."""

from typing import Any

import numpy as np
import pandas as pd

from pftvp.checks.constants import constants_of
from pftvp.dynamics.outputs import Outputs
from pftvp.dynamics.schedule import Schedule
from pftvp.methods.base import STATISTICS, Draws, Summary, Track
from pftvp.numerics.summaries import summarise_draws
from pftvp.numerics.weights import draw_evenly
from pftvp.problem import Problem


def constants_table(problem: Problem, track: Track, quantiles: bool) -> pd.DataFrame:
    names, values = constants_of(problem, track, quantiles)
    return pd.DataFrame(
        {"variable": pd.array(names, str), **dict(zip(STATISTICS, values[0].T, strict=True))}
    )


def samples_table(
    problem: Problem, draws: Draws, schedule: Schedule, count: int, rng: np.random.Generator
) -> pd.DataFrame:
    weights = draws.weights * np.isfinite(draws.values).all(axis=(0, 1))
    values = draws.values[..., rng.permutation(draw_evenly(weights, count, rng))]
    names = draws.variables
    if problem.outputs:
        outputs = Outputs(problem, schedule)
        rows = enumerate(values[:, outputs.columns], start=draws.first_row)
        values = np.hstack([values, [outputs.at(row, own) for row, own in rows]])
        names, values = Summary(names + outputs.names, values).without(problem.hidden)
    return pd.DataFrame(
        {
            "draw": np.repeat(np.arange(count), len(names) * len(values)),
            "time": np.tile(
                schedule.axis.to_time(schedule.times[draws.first_row :]), count * len(names)
            ),
            "variable": np.tile(np.repeat(names, len(values)), count),
            "value": values.T.ravel(),
        }
    )


def predictive_table(
    problem: Problem, draws: Draws | None, schedule: Schedule, rng: np.random.Generator
) -> pd.DataFrame:
    """A reading is drawn for each path, at each row at which the observation can have one.

    Its sd, and whatever else comes from a column, is that of the latest reading.
    """
    rows: list[int] = []
    names: list[str] = []
    statistics: list[Any] = [np.empty((0, len(STATISTICS)))]
    for k, observation in enumerate(problem.observations if draws else ()):
        assert draws
        law, (read, places) = observation.law, schedule.places_of(k)
        scales = schedule.scales if draws.scales is None else draws.scales
        by_column = isinstance(observation.shape, str) or isinstance(observation.own_sd, str)
        for row in np.flatnonzero(schedule.readable[schedule.row_legs, k]).tolist():
            if row < draws.first_row or (by_column and not len(read)):
                continue
            latest = max(int(np.searchsorted(read, row, "right")) - 1, 0)
            given = observation.shape
            shape = schedule.shapes[places[latest]] if isinstance(given, str) else given
            expected = draws.expected[row - draws.first_row]
            mean, sd = expected[k], draws.sd[k] * (scales[places[latest]] if len(read) else 1)
            with np.errstate(all="ignore"):
                mean = np.exp(mean) if law.on_log_scale else mean
                # NumPy draws no count of a larger mean.
                is_sound = np.abs(mean) < (1e15 if law.is_count else np.inf)
                if observation.sd_formula:
                    sd = np.exp(expected[problem.sd_rows[k]])
                    is_sound &= np.isfinite(sd)
                    sd = np.where(is_sound, sd, 1.0)
                readings = law.draw(np.where(is_sound, mean, 0.0), sd, shape, rng)
            statistics.append(
                summarise_draws(np.where(is_sound, readings, mean)[None, None], draws.weights)[0]
            )
            if not law.is_continuous:
                statistics[-1][:, 2:] = np.rint(statistics[-1][:, 2:])
            rows.append(row)
            names.append(observation.name)
    kinds = np.where(np.array(rows) < schedule.data_rows, "smoothed", "forecast")
    return pd.DataFrame(
        {
            "time": schedule.axis.to_time(schedule.times[rows]),
            "observation": pd.array(names, str),
            "estimate": pd.array(kinds, str),
            **dict(zip(STATISTICS, np.vstack(statistics).T, strict=True)),
        }
    )
