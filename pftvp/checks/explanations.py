"""The warnings for failed checks that speak of one part of a fit."""

from collections.abc import Iterator

import numpy as np

from pftvp.checks.alarms import failed_checks
from pftvp.checks.self_checks import WIDEST_BAND, decades
from pftvp.checks.wording import stretch, whole_record
from pftvp.dynamics.remedies import for_unsolved, try_one_of
from pftvp.methods.base import Task, Track


def about_posterior(task: Task, track: Track) -> Iterator[str]:
    """What holds only if the fit has converged."""
    failed, whole = failed_checks(track), whole_record(task.schedule)
    if failed.keys() & {"spread_of_weights", "power_of_weights"}:
        flattened = ""
        if (power := failed.get("power_of_weights")) is not None:
            flattened = f", and the paths' weights had to be flattened by a power of {power:.2g}"
        yield (
            f"The smoothed bands {whole} are only rough: given the constants, the path's posterior "
            f"is far from Gaussian{flattened}. "
            + try_one_of(["narrower priors for the initial states", "a smaller `drift`"])
        )
    if unfixed := [name.partition(":")[2] for name in failed if name.startswith("information:")]:
        yield (
            f"The data {whole} say next to nothing of {', '.join(unfixed)}: the estimate is the "
            "prior. Try a known value, or readings that depend on it."
        )


def about_bands(task: Task, track: Track) -> Iterator[str]:
    """How to read bands that have run away, whatever the cause."""
    failed, schedule = failed_checks(track), task.schedule
    if "lost_forecasts" in failed:
        yield (
            f"After time {schedule.label(schedule.data_legs - 1)}, {failed['lost_forecasts']:.0%} "
            "of the forecast's paths blew up, and its bands leave those out. "
            + try_one_of(["a shorter forecast", *for_unsolved(task.problem)])
        )
    if "decades_of_band" in failed:
        for (kind, name), widths in decades(task, track).items():
            if len(rows := np.flatnonzero(widths >= WIDEST_BAND)):
                rows += schedule.data_rows * (kind == "forecast")
                yield (
                    f"The {kind} {name} is as good as unknown "
                    f"{stretch(schedule, rows[0], rows[-1])}: its band spans up to "
                    f"{widths.max():.0f} powers of ten. Read its median, not its mean. "
                    + try_one_of(["`bounds`", "a smaller `drift`"])
                )
