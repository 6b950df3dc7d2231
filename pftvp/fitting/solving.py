"""Running a method with a solver that has been checked along the path that it finds."""

from dataclasses import replace

from pftvp.checks.alarms import failed_checks
from pftvp.checks.answer import refuse_malformed
from pftvp.checks.self_checks import drop_broken_estimates
from pftvp.dynamics.solver_choice import (
    choose_solver,
    errs_noticeably,
    finer,
    is_open,
    solver_error,
)
from pftvp.errors import FitError, SkipError, TimeLimitError
from pftvp.methods.base import Method, Task, Track, hooks
from pftvp.methods.standalone import pftvp_equations
from pftvp.numerics.solvers.tableaus import SCHEMES
from pftvp.problem import Problem

# How often a fit is made again because the solver is too coarse where the posterior lies.
_REFINEMENTS = 2


def solve(method: Method, task: Task) -> tuple[Task, Track]:
    """Where we choose the solver, check the choice along the path that the fit finds."""
    if not is_open(task.problem):
        return task, _run(method, task)
    asked, schedule, controlled = task.problem, task.schedule, method._pftvp_controls_steps
    task = replace(task, problem=choose_solver(asked, schedule, None, controlled))
    if method._pftvp_solves_itself:
        return task, _run(method, task)
    # Where rodas3 is chosen a filter may well go astray, and the smoother's own check is the judge.
    if task.smooth and controlled and SCHEMES[task.problem.solver].is_controlled:
        track = _run(method, task)
    else:
        task, track = _checked_along_the_path(method, asked, task)
    for _ in range(_REFINEMENTS * controlled):
        if "solver_error" not in failed_checks(track) or asked.step:
            break
        task = replace(task, problem=finer(asked, task.problem, schedule), checkpoint=None)
        track = _run(method, task)
    return task, track


def _checked_along_the_path(method: Method, asked: Problem, task: Task) -> tuple[Task, Track]:
    schedule, controlled = task.schedule, method._pftvp_controls_steps
    # Smoothing costs far more than filtering, so it waits for the final choice if it can.
    waits = task.smooth and hooks.smooths_after_resuming(method)
    if waits:
        hooks.check_size(method, task)
        task = replace(task, smooth=False)
    try:
        track = _run(method, task)
    except TimeLimitError:
        raise
    except FitError:
        if asked.solver != "auto" or SCHEMES[task.problem.solver].implicit:
            raise
        # The model may have turned stiff on the way.
        task = replace(task, problem=replace(task.problem, solver="sdirk3"))
        track = _run(method, task)
    first, count = next(iter(track.estimates.values())), len(asked.variables)
    is_astray = "constants_without_smoothing" in failed_checks(track)
    # Without the states, or their bands, there is no path to check along.
    if (
        first.has_bands[:count].sum() == count
        and not (is_astray and SCHEMES[task.problem.solver].is_controlled)
        and solver_error(task.problem, schedule, first.values) > 1
    ):
        better = choose_solver(asked, schedule, first.values, controlled)
        if (better.solver, better.step) != (task.problem.solver, task.problem.step):
            task = replace(task, problem=better)
            track = _run(method, task)
        if errs_noticeably(better, schedule, first.values):
            track.doubts.append(
                f"Even {better.solver} at step {better.step:g} errs noticeably beside the noise, "
                f"up to time {schedule.label(schedule.data_legs - 1)}. Give a shorter solver.step."
            )
    if waits:
        task, doubts = replace(task, smooth=True, checkpoint=track.checkpoint), track.doubts
        track = _run(method, task)
        track.doubts += doubts
    return task, track


def _run(method: Method, task: Task) -> Track:
    try:
        track = method.run(task)
    except pftvp_equations.SkipError as reason:
        raise SkipError(str(reason)) from None
    refuse_malformed(task, track)
    drop_broken_estimates(task, track)
    return track
