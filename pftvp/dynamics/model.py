"""A problem's compiled equations, tied to a schedule: moving particles, and scoring them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from pftvp.dynamics import likelihood
from pftvp.dynamics.resets import Resets
from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SettingsError
from pftvp.families.calling import address
from pftvp.numerics.compiler import blocks
from pftvp.numerics.compiler.jit import LANES
from pftvp.numerics.solvers.advance import advance
from pftvp.numerics.solvers.controlled import tolerance_at
from pftvp.numerics.solvers.stepping import address_of_step, workspace_size
from pftvp.numerics.solvers.tableaus import SCHEMES
from pftvp.problem import Problem
from pftvp.problem.compiled import equations_of

MAX_SOLVER_STEPS = 20_000_000


class Model:
    """Works on arrays whose rows are those of `Equations`, and then the solver's history.

    Without `memory`, a multistep solver starts afresh on every leg.
    """

    def __init__(
        self, problem: Problem, schedule: Schedule, threads: int = 1, *,
        ramps: tuple[str, ...] | None = None, memory: bool = True,
    ) -> None:  # fmt: skip
        self.problem, self.schedule, self.threads = problem, schedule, threads
        self.equations = equations = equations_of(problem, schedule.slots, ramps)
        self.size, self.inputs, self._ramps = equations.size, equations.inputs, ramps
        self._scheme = SCHEMES[problem.solver]
        depth = len(self._scheme.history)
        self.rows = self.inputs + depth * self.size
        self.parameter_rows = range(self.size, self.size + len(problem.parameters))
        self.variable_rows = [*range(len(problem.states)), *self.parameter_rows]
        self.legs = _leg_table(
            schedule, problem.step if self.size else None, depth if memory else 0
        )
        self.resets = Resets(problem, schedule)
        self.laws = [observation.law for observation in problem.observations]
        # A row for each observation, and then for the logarithm of each sd that is a formula.
        sd_rows, self.index = problem.sd_rows, schedule.index
        kinds = [
            (o.law.on_log_scale, o.sd if isinstance(o.sd, float) else np.nan, sd_rows.get(k, 0))
            for k, o in enumerate(problem.observations)
        ]
        self.kinds = np.array(kinds + [(0, np.nan, 0)] * len(sd_rows), float)
        if sd_rows:
            self.index = np.pad(self.index, ((0, 0), (0, len(sd_rows)), (0, 0)))
            self.index[:, -len(sd_rows) :, 0] = range(equations.channels)[-len(sd_rows) :]
        bounded = [(k, *s.bounds) for k, s in enumerate(problem.states) if _is_bounded(s.bounds)]
        self._bounds = np.array(bounded, dtype=float).reshape(-1, 3)
        room = workspace_size(self.size, self.inputs, depth) + equations.channels * LANES
        self.work = blocks.aligned(threads, room)

    @cached_property
    def solver(self) -> tuple[Any, ...]:
        """What the kernel `advance` takes before the particles."""
        scheme, equations = self._scheme, self.equations
        whole_step = equations.rk4 if self.size and self.problem.solver == "rk4" else None
        rates = newton = blocks.UNUSED_ROUTINE
        if self.size and scheme.needs_rates:
            rates = equations.rates if whole_step is None else whole_step
        if self.size and scheme.implicit:
            newton = equations.rodas3 if scheme.is_controlled else equations.newton
        step = address_of_step(scheme) if self.size and whole_step is None else 0.0
        return (
            self.size, self.inputs, rates, newton, equations.events(self.schedule.interval),
            scheme.as_array(step), self._bounds, self.legs, self.work,
        )  # fmt: skip

    @cached_property
    def _advance(self) -> Callable[..., int]:
        return partial(advance.on(self.threads), *self.solver)

    @cached_property
    def observer(self) -> tuple[np.ndarray, ...]:
        """What `likelihood.expect` takes as `direct`, `used` and `routine`."""
        equations = self.equations
        direct = equations.direct_rows
        if len(direct) and not any(law.on_log_scale for law in self.laws):
            return direct, equations.observed_rows, blocks.UNUSED_ROUTINE
        return direct[:0], equations.observed_rows, equations.observe

    def halved(self) -> "Model":
        """The same with half of each step, and no memory."""
        finer = Model(self.problem, self.schedule, ramps=self._ramps, memory=False)
        finer.legs[:, blocks.STEP] /= 2
        finer.legs[:, blocks.STEPS] *= 2
        finer.legs[:, blocks.TOLERANCE] /= 2**3
        return finer

    def readings(self, parts: str | list[str], as_intervals: bool = True) -> np.ndarray:
        """A line for each reading, with the columns that `families.calling` names.

        `parts` says which routine of its family it is to have, for all observations or for each.
        """
        schedule, sides = self.schedule, self.schedule.sides
        routines, shapes = np.zeros(len(sides)), schedule.shapes.copy()
        for k, law in enumerate(self.laws):
            places, part = schedule.places_of(k)[1], parts if isinstance(parts, str) else parts[k]
            for side in set(sides[places].tolist()) if sides.any() else [0]:
                routines[places[sides[places] == side]] = address(law, part, int(side))
            plain = places[sides[places] == 0]
            if as_intervals and k in schedule.resolutions and len(plain):
                routines[plain] = address(law, part, if_rounded=float(shapes[plain[0]]))
                shapes[plain] = schedule.resolutions[k]
        return np.column_stack(
            [schedule.readings, shapes, schedule.scaled, schedule.scales, sides, routines]
        )

    @cached_property
    def forms(self) -> np.ndarray:
        """Shape (variable, 3): whether each walks on the log scale, and its two bounds."""
        return np.array([(v.log, *v.bounds) for v in self.problem.variables], dtype=float)

    def advance(self, values: np.ndarray, log_weights: np.ndarray, leg: int) -> int:
        """Solve the leg in place. Particles that fail get weight zero, and are counted."""
        if not self.size:
            return 0
        self.resets.apply_to_points(leg, values)
        return self._advance(values, log_weights, leg)

    def expect(self, values: np.ndarray, leg: int, out: np.ndarray | None = None) -> np.ndarray:
        """What each particle expects of each observation, on the scale of its family.

        The logarithm of each sd that is a formula follows, in the row that `Problem.sd_rows` gives.
        """
        if out is None:
            out = np.empty((len(self.kinds), values.shape[1]))
        likelihood.expect(
            values, self.inputs, *self.observer, self.legs[leg], self.kinds,
            self.index[leg], self.work[0], out,
        )  # fmt: skip
        return out


def with_one_step_solver(problem: Problem) -> Problem:
    """For methods whose points have no past: a multistep solver's starter takes every step."""
    if problem.solver == "auto" or not SCHEMES[problem.solver].multistep:
        return problem
    return problem.override(solver="sdirk3" if SCHEMES[problem.solver].implicit else "rk4")


def _is_bounded(bounds: tuple[float, float]) -> bool:
    return bounds != (-np.inf, np.inf)


def _leg_table(schedule: Schedule, longest_step: float | None, depth: int) -> np.ndarray:
    lengths = schedule.end - schedule.start
    steps = np.ceil(lengths / longest_step * (1 - 1e-9)) if longest_step else np.sign(lengths)
    if steps.sum() > MAX_SOLVER_STEPS:
        raise SettingsError(
            f"solver.step: {longest_step:g} would take {steps.sum():.3g} steps, and the limit is "
            f"{MAX_SOLVER_STEPS:,}. Use a longer step, with an implicit solver if need be."
        )
    table = np.zeros((len(lengths), blocks.FIRST_INPUT + schedule.inputs.shape[1]))
    step = lengths / np.maximum(steps, 1)
    if depth:
        # The history is good for as many steps as were taken since a switch or a new step.
        before = np.cumsum(steps) - steps
        changed = np.abs(np.diff(step, prepend=0.0)) > 1e-7 * step
        changed |= schedule.after_switch
        table[:, blocks.HISTORY] = np.minimum(
            before - np.maximum.accumulate(before * changed), depth
        )
    table[:, blocks.STEP], table[:, blocks.STEPS] = step, steps
    table[:, blocks.TOLERANCE] = tolerance_at((longest_step or np.inf) / schedule.interval)
    table[:, blocks.START], table[:, blocks.END] = schedule.start, schedule.end
    table[:, blocks.FIRST_INPUT :] = schedule.inputs
    return table
