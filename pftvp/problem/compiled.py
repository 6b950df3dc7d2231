"""A problem's equations as compiled routines, laid out for the solvers."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache, reduce

import numpy as np

from pftvp.errors import SettingsError
from pftvp.numerics.compiler.blocks import END, FIRST_INPUT, START, UNUSED_ROUTINE
from pftvp.numerics.solvers.settling import with_settling
from pftvp.numerics.solvers.system import INSIDE, NEWTON_TOLERANCE
from pftvp.problem.calculus import implicit_solver, is_linear, newton_correction
from pftvp.problem.codegen import argument, compile_routine
from pftvp.problem.definition import WAITED, Event, Problem
from pftvp.problem.graph import (
    ZERO,
    Node,
    apply,
    clipped,
    in_order,
    number,
    setting,
    substitute,
    symbol,
    symbols_in,
)
from pftvp.problem.rosenbrock import attempt, moving_switches
from pftvp.problem.schema import UNBOUNDED, Range
from pftvp.problem.time_terms import with_switches_at

_ELAPSED, _GAIN, _WISH = argument("elapsed"), argument("gain"), symbol(" own step")
# Keeps the logarithm of a formula's sd finite.
_TINY = number(1e-200)
# A larger model gains little from unrolling, and takes long to compile.
MAX_UNROLLED = 60


def _leg(column: int) -> Node:
    return argument(f"leg[{column}]")


class Equations:
    """Rows: the states, the running totals, the parameters, and slopes of those in `ramps`.

    If `ramps` is None, parameters are on their natural scale. Otherwise they are on the scale of
    their walks, and those named change along a leg at their slope. If that is one of the
    `candidates`, each of them takes the slope times 0 or 1, so that one routine serves for all.
    """

    def __init__(
        self,
        states: tuple[tuple[str, Node, Range], ...],
        parameters: tuple[tuple[str, bool, Range], ...],
        inputs: tuple[str, ...],
        observations: tuple[tuple[Node, Node, int], ...],
        sd_formulas: tuple[Node, ...],
        events: tuple[Event, ...],
        ramps: tuple[str, ...] | None,
        candidates: tuple[str, ...],
    ) -> None:
        self._names = [name for name, _, _ in states]
        self._rates = [rate for _, rate, _ in states]
        self._channels = []
        for mean, factor, slots in observations:
            totals = [f" total {len(self._names) + k}" for k in range(slots)]
            self._channels += [symbol(total) * factor for total in totals] or [mean]
            self._names += totals
            self._rates += [mean] * slots
        self._channels += [number(0.5) * apply("log", sd * sd + _TINY) for sd in sd_formulas]
        self.size, self.channels = len(self._names), len(self._channels)
        self._names += [name for name, _, _ in parameters]
        self._names += [f" slope {name}" for name in ramps or ()]
        self.inputs = len(self._names)
        self._rows = {name: row for row, name in enumerate(self._names)}

        seen = {name: clipped(symbol(name), *bounds) for name, _, bounds in states}
        along, at_end = dict(seen), dict(seen)
        slopes = {name: symbol(f" slope {name}") for name in ramps or ()}
        for freed in slopes.keys() & candidates:
            slopes |= {n: setting(n, n == freed) * slopes[freed] for n in candidates}
        for name, log, bounds in () if ramps is None else parameters:
            level = symbol(name)
            ramp = level + slopes.get(name, ZERO) * _ELAPSED
            for meanings, value in ((along, ramp), (at_end, level)):
                meanings[name] = clipped(apply("exp", value) if log else value, *bounds)
        columns = {name: FIRST_INPUT + 3 * k for k, name in enumerate(inputs)}
        in_time = {name: _leg(at) + _leg(at + 1) * _ELAPSED for name, at in columns.items()}
        # No leg spans a switch. Read at the middle, it is safe from rounding at the leg's ends.
        self._rates = with_switches_at(self._rates, number(0.5) * (_leg(START) + _leg(END)))
        self._rates = substitute(self._rates, along | in_time | {"t": _leg(START) + _ELAPSED})
        last = {name: _leg(at + 2) for name, at in columns.items()}
        self._channels = substitute(self._channels, at_end | last | {"t": _leg(END)})
        self._states = [symbol(name) for name in self._names[: self.size]]
        # Each event has a leg of its own, so at most one of them is under way.
        self._after_event: dict[int, Node] = {}
        self._settling: tuple[Event, int] | None = None
        self._bounds = {name: bounds for name, _, bounds in states}
        for event in events:
            event = event.substituted(at_end | last | {"t": _leg(END)})
            if event.period:
                self._settling = event, columns[event.flow] + 2
                continue
            for name, value in event.changes:
                otherwise = self._after_event.get(self._rows[name], symbol(name))
                self._after_event[self._rows[name]] = apply(
                    "where", last[event.flow], value, otherwise
                )

    def _after_inputs(self, nodes: Iterable[Node]) -> dict[int, Node]:
        return dict(enumerate(nodes, start=self.inputs))

    @cached_property
    def rates(self) -> np.ndarray:
        return compile_routine(self._after_inputs(self._rates), self._rows)

    def events(self, interval: float) -> np.ndarray:
        """What happens at once on a leg without length, in place."""
        if not self._settling:
            return self._plain_events
        (event, flow), sizes = self._settling, (self.size, self.inputs)
        assert event.period
        routines = self._plain_events, *self._steps_to_rest
        return with_settling(*routines, sizes, event.period, interval, flow)

    @cached_property
    def _plain_events(self) -> np.ndarray:
        changes = self._after_event
        return compile_routine(changes, self._rows) if changes else UNUSED_ROUTINE

    @cached_property
    def _steps_to_rest(self) -> tuple[np.ndarray, np.ndarray]:
        """The routines that begin a period, and that make one try."""
        assert self._settling
        event = self._settling[0]
        opening = {
            self._rows[name]: apply("where", _WISH, symbol(name) + amount, symbol(name))
            for name, amount in event.amounts
        }
        rows, dose = self._rows | {_WISH.value: self.inputs + 1}, UNUSED_ROUTINE
        if event.period != math.inf:
            dose = compile_routine(opening | {self.inputs: ZERO}, rows)
        return dose, self._try(dict(event.changes), WAITED, self._bounds)

    @cached_property
    def rk4(self) -> np.ndarray | None:
        """For a small model, a whole step of length `gain` in place, which stays in registers."""
        if self.operations > MAX_UNROLLED:
            return None
        slopes, ends = [ZERO] * self.size, self._states
        for reach, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            stage = {
                x.value: x + number(reach) * _GAIN * slope
                for x, slope in zip(self._states, slopes, strict=True)
            }
            stage[_ELAPSED.value] = _ELAPSED + number(min(max(reach, INSIDE), 1 - INSIDE)) * _GAIN
            slopes = substitute(self._rates, stage)
            ends = [x + number(weight) * _GAIN * k for x, k in zip(ends, slopes, strict=True)]
        return compile_routine(dict(enumerate(ends)), self._rows)

    @cached_property
    def newton(self) -> np.ndarray:
        """One Newton step in place. The row after the targets turns positive if more are needed."""
        states = self._states
        targets = [symbol(f" target {k}") for k in range(self.size)]
        corrections = newton_correction(self._rates, states, targets, _GAIN)
        outputs = {row: states[row] - correction for row, correction in enumerate(corrections)}
        excesses = (
            apply("abs", change) - number(NEWTON_TOLERANCE) * (apply("abs", x) + apply("abs", c))
            for change, x, c in zip(corrections, outputs.values(), targets, strict=True)
        )
        worst = reduce(lambda a, b: apply("max", a, b), excesses)
        outputs[self.inputs + self.size] = ZERO if is_linear(self._rates, states) else worst
        rows = self._rows | {c.value: row for row, c in self._after_inputs(targets).items()}
        return compile_routine(outputs, rows)

    @cached_property
    def rodas3(self) -> np.ndarray:
        t = symbol(" own time")
        rates = substitute(self._rates, {_ELAPSED.value: t})
        return self._try(dict(zip(self._names, rates, strict=False)), t, {})

    def _try(self, rates: Mapping[str, Node], t: Node, bounds: Mapping[str, Range]) -> np.ndarray:
        """One try in place. The two rows after the inputs hold each lane's time and step."""
        states = [symbol(name) for name in rates]
        *moved, t_after, wish = attempt(list(rates.values()), states, t, _WISH, _ELAPSED, _GAIN)
        outputs = {
            self._rows[name]: clipped(x, *bounds.get(name, UNBOUNDED))
            for name, x in zip(rates, moved, strict=True)
        }
        rows = self._rows | {t.value: self.inputs, _WISH.value: self.inputs + 1}
        return compile_routine(outputs | self._after_inputs([t_after, wish]), rows)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether an implicit solver can be compiled."""
        try:
            implicit_solver(self._rates, self._states, _GAIN)(self._states)
        except SettingsError:
            return False
        return True

    @cached_property
    def has_moving_switches(self) -> bool:
        """Whether a rate switches at a time that depends on a parameter, as after a lag."""
        gaps = moving_switches(self._rates, self._states, _ELAPSED)
        return not symbols_in(*gaps).isdisjoint(self._names)

    @cached_property
    def operations(self) -> int:
        return len(in_order(self._rates))

    @cached_property
    def is_linear(self) -> bool:
        """Whether the rates and the events are linear in all rows together."""
        moves = [*self._rates, *self._after_event.values()]
        moves += self._settling[0].nodes if self._settling else []
        return is_linear(moves, [symbol(name) for name in self._names])

    @cached_property
    def is_read_linearly(self) -> bool:
        return is_linear(self._channels, [symbol(name) for name in self._names])

    @cached_property
    def observe(self) -> np.ndarray:
        """A channel for each observation, or for each of its running totals; then each log sd."""
        return compile_routine(self._after_inputs(self._channels), self._rows)

    @cached_property
    def direct_rows(self) -> np.ndarray:
        """The row that each channel is, if all are plain rows; otherwise empty."""
        rows = [self._rows.get(channel.value) for channel in self._channels]
        return np.array([] if None in rows else rows, np.int64)

    @cached_property
    def observed_rows(self) -> np.ndarray:
        names = symbols_in(*self._channels)
        return np.array([row for name, row in self._rows.items() if name in names], np.int64)


_remembered = lru_cache(maxsize=64)(Equations)


def equations_of(
    problem: Problem, slots: Iterable[int], ramps: tuple[str, ...] | None = None
) -> Equations:
    """`slots` says how many running totals each observation needs at once."""
    return _remembered(
        tuple((s.name, s.rate, s.bounds) for s in problem.states),
        tuple((p.name, p.log, p.bounds) for p in problem.parameters),
        problem.given_symbols,
        tuple((o.mean, o.factor, n) for o, n in zip(problem.observations, slots, strict=True)),
        tuple(o.sd_formula for o in problem.observations if o.sd_formula),
        tuple(event for event in problem.events if not event.span),
        ramps,
        problem.candidates,
    )
