"""A weekly period in one observation's residuals, as reports that pause at weekends have."""

import numpy as np

from pftvp.checks.remedies import Remedies
from pftvp.checks.wording import stretch
from pftvp.dynamics.remedies import try_one_of
from pftvp.dynamics.schedule import Schedule
from pftvp.problem.definition import Observation
from pftvp.problem.schema import PREVIOUS

_WEEK, _FEWEST_ROWS = 7, 15
# The chance of a false alarm, and the share of the ranks' variance that the weekdays must explain.
_FALSE_ALARM, _LEAST_SHARE = 0.001, 0.1


def about_weekdays(
    observation: Observation, remedies: Remedies, schedule: Schedule,
    rows: np.ndarray, scores: np.ndarray, readings: np.ndarray,
) -> str | None:  # fmt: skip
    """The last three have an entry for each row that has a score."""
    is_daily = remedies.problem.time.unit == "day" and abs(schedule.interval - 1) < 1e-6
    if not is_daily or len(rows) < _FEWEST_ROWS:
        return None
    days = np.floor(schedule.times[rows] + 1e-9).astype(int) % _WEEK
    counts = np.bincount(days, minlength=_WEEK)
    if not _differ_by_day(scores, days, counts):
        return None
    is_silent = np.bincount(days, readings != 0, _WEEK) <= 0.1 * counts
    if observation.span and (is_silent & (counts > 0)).any():
        remedy = (
            "Some weekdays are always 0. If the next report holds them, write `over: previous`, "
            "and read the zeros as missing with `data: {missing: [0]}`."
        )
    elif observation.span not in (None, PREVIOUS) and is_silent.any():
        remedy = "Some weekdays are empty. If the next report holds them, write `over: previous`."
    elif observation.rhythm == _WEEK:
        remedy = "Its `rhythm` does not take that up. " + try_one_of(
            [*remedies.other_method(), "a shorter record, if the rhythm has changed"]
        )
    else:
        remedy = "To learn a factor for each weekday, add `rhythm: 7` to it."
    return (
        f"The residuals of {observation.name!r} {stretch(schedule, rows[0], rows[-1])} have a "
        f"weekly period, which the parameters may take for a real change. {remedy}"
    )


def _differ_by_day(scores: np.ndarray, days: np.ndarray, counts: np.ndarray) -> bool:
    """Kruskal and Wallis, "Use of ranks in one-criterion variance analysis", 1952."""
    ranks = scores.argsort().argsort() - (len(scores) - 1) / 2
    share = (np.bincount(days, ranks, _WEEK) ** 2 / np.maximum(counts, 1)).sum() / (ranks @ ranks)
    statistic, freedom = (len(scores) - 1) * share, np.count_nonzero(counts) - 1
    # No such statistic below 10 is rare enough, so most fits need not import SciPy.
    if share < _LEAST_SHARE or statistic < 10:
        return False
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, statistic) < _FALSE_ALARM)
