"""A method that returns what a test dictates, which is quicker than a fit that really fails."""

from dataclasses import dataclass

import numpy as np

import pftvp
from pftvp.methods.base import Check, Draws, Summary, Track
from tests.exact import fit

PATHS = 8


def level(observation=None, drift=0, prior=(10, 3)):
    return {
        "parameters": {"level": {"prior": {"normal": list(prior)}, "drift": drift}},
        "observations": {"y": {"mean": "level", **(observation or {"sd": 1})}},
    }


def readings(count=40, seed=0):
    return {"time": np.arange(count), "y": np.random.default_rng(seed).normal(10, 1, count)}


def made_up(
    problem, data, *, smoothed=10.0, forecast=10.0, last=None, sd=1.0, failed=None, evidence=None,
    dropped=0, run=fit,
):  # fmt: skip
    """`smoothed` is what every path expects by row, and `forecast` what the filter does.

    `last` is the filtered level, if not the smoothed one. `failed` has the values of failed checks,
    or is a function of the task that gives them.
    """

    @dataclass(frozen=True)
    class MadeUp(pftvp.Method):
        learns = ("drift", "noise", "sd")

        def run(self, task):
            rows, names = task.schedule.data_rows, ("level",)
            path = np.broadcast_to(smoothed, rows)[:, None]
            drawn = np.repeat(path[..., None], PATHS, axis=2)
            # The row of an sd formula follows that of the mean.
            expected = np.hstack([drawn, np.log(sd) + 0 * drawn])
            own = np.full((1, PATHS), 1.0 if task.problem.sd_rows else sd)
            draws = Draws(names, 0, drawn, expected, own, np.full(PATHS, 1 / PATHS), {})
            estimates = {
                kind: Summary.gaussian(names, mean + 0 * path, 0.1 + 0 * path)
                for kind, mean in (("filtered", last or path), ("smoothed", path))
            }
            predicted = np.column_stack([forecast + 0 * path[:, 0], 0 * path, sd + 0 * path])
            values = (failed(task) if callable(failed) else failed) or {}
            return Track(
                estimates,
                {"log_likelihood": np.full(rows, -1.0), "failed": np.full(rows, dropped)},
                predicted[:, None],
                draws=draws,
                checks=[Check(name, value, False) for name, value in values.items()],
                evidence=evidence,
            )

    pftvp.register("made-up", MadeUp)
    return run(problem, data, "made-up", smooth=True)


def changed(values, **at):
    """A copy, with `at_ROW=VALUE`."""
    values = np.array(values, float)
    for row, value in at.items():
        values[int(row.removeprefix("at_"))] = value
    return values
