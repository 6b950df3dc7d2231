"""Failed checks that put a whole fit in doubt. Such an alarm is said before all else.

Its warning is the fit's first, and nothing is then inferred from the estimates about the readings.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pftvp.checks.wording import whole_record
from pftvp.dynamics.remedies import for_unsolved, try_one_of
from pftvp.methods.base import Task, Track
from pftvp.problem import Problem

# How the value of each check of the chains reads when it fails.
_SIGNS = {
    "stuck_chains": "{:.0%} of its chains are stuck",
    "unconverged_paths": "{:.0%} of its paths had not settled",
    "effective_draws": "it has only {:.0f} effective draws",
    "r_hat": "its chains disagree (R-hat {:.3g})",
    "gap_between_halves": "two independent halves of it are {:.2g} sd apart",
    "gap_in_evidence": "its two estimates of the log-likelihood are {:,.1f} apart",
    "gap_early_to_late": "it moved by {:.2g} sd as it ran",
}


class Alarm(NamedTuple):
    """Any of `checks` raises it. `fault` follows a subject, such as "This fit"."""

    checks: tuple[str, ...]
    fault: str
    # Why the numbers of a table are not to be trusted.
    reason: str
    advice: str


NOT_CONVERGED = Alarm(
    ("smoother_finished", "solver_error", *_SIGNS),
    "did not converge",
    "the fit did not converge",
    "Do not trust the numbers. The warnings say what to try.",
)
NEEDS_SMOOTHING = Alarm(
    ("constants_without_smoothing",),
    "must be smoothed",
    "the constants need smoothing",
    "Do not trust the constants, or what rests on them. Fit again with `--smooth`, or in Python "
    "`smooth=True`.",
)
ALARMS = NOT_CONVERGED, NEEDS_SMOOTHING


def failed_checks(track: Track) -> dict[str, float]:
    return {check.name: check.value for check in track.checks if not check.ok}


def alarm_of(failed: Iterable[str]) -> Alarm | None:
    """The gravest that checks of these names raise."""
    names = set(failed)
    return next((alarm for alarm in ALARMS if names.intersection(alarm.checks)), None)


def explain_alarm(stated: Problem, task: Task, track: Track) -> list[str]:
    """One warning, or none. `stated` is the problem before we chose a solver for it."""
    failed = failed_checks(track)
    if (alarm := alarm_of(failed)) is NOT_CONVERGED:
        return [_about_convergence(stated, task, failed)]
    if alarm is NEEDS_SMOOTHING:
        return [
            "The unknown constants need smoothing: a filter cannot undo an early wrong turn, and "
            f"here it may have taken one. {alarm.advice}"
        ]
    return []


def for_a_missed_peak(problem: Problem) -> list[str]:
    """What makes a posterior easier to explore, as phrases that can follow "try"."""
    ways = ["narrower priors"]
    if any(p.is_constant and not p.prior.is_known for p in problem.parameters):
        ways.append("fewer unknown constants")
    if not all(isinstance(level, float) for level in problem.levels("drift").values()):
        ways.append("a given `drift`")
    return [*ways, "more `particles`", "another `seed`"]


def _about_convergence(stated: Problem, task: Task, failed: Mapping[str, float]) -> str:
    problem = task.problem
    opening = f"The smoother did not converge {whole_record(task.schedule)}"
    if "smoother_finished" in failed:
        return (
            f"{opening}: it found no path that the model can follow, so there are no smoothed "
            "estimates. The filtered ones stand, but nothing bears them out. "
            + try_one_of(["narrower priors", *for_unsolved(problem)])
        )
    sentences = [f"{opening}, so do not trust the numbers."]
    # First, since chains may well fail on a likelihood that the solver gets wrong.
    if "solver_error" in failed:
        sentences.append(
            f"The solver is too coarse: half its step changes the log-likelihood by "
            f"{failed['solver_error']:,.1f}. Give a shorter `solver.step`"
            + ("." if stated.step is None else ", or leave `solver` out.")
        )
    signs = [sign.format(failed[name]) for name, sign in _SIGNS.items() if name in failed]
    # What else the chains' checks say follows from that.
    if failed.get("stuck_chains") == 1:
        signs = ["none of its chains moved, so the draws do not vary"]
    if signs:
        sentences += [
            f"Its checks found that {', and that '.join(signs)}.",
            "The posterior may have several peaks, or a narrow one that is hard to find.",
            try_one_of(for_a_missed_peak(problem)),
            "Trust only what two seeds agree on.",
        ]
    return " ".join(sentences)
