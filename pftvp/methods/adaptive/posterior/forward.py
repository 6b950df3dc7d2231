"""The forward passes: simulating a path through the ODE, and linearising the model along it.

Each control is chosen given the state that the path has really reached, by the policy of the
backward pass. So a path obeys the ODE exactly, and is steered back where the model bends away from
its tangent. With noise, this is the proposal of the ψ-auxiliary particle filter (Guarniero,
Johansen and Lee, 2017; Vihola, Helske and Franks, 2020).

The equations' numbers are those of docs/adaptive.md. An index i runs over the lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from pftvp.dynamics.likelihood import find_expected
from pftvp.methods.adaptive.jumps import jump_chances
from pftvp.methods.adaptive.posterior.arrays import (
    COSINE,
    FLUSH,
    GAIN,
    GRADIENT,
    HIGH,
    KEPT,
    LOW,
    PULL,
    ROW,
    SINE,
    STEP,
    Hyperparameters,
    Layout,
    Path,
    Tangent,
    find_seasons,
    find_turns,
    prior_at,
)
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats3, Floats4, Ints1
from pftvp.numerics.compiler.blocks import aligned, copy
from pftvp.numerics.compiler.intrinsics import bits_of
from pftvp.numerics.compiler.jit import LANES, inline, kernel, loop
from pftvp.numerics.elementary import exp, log
from pftvp.numerics.noise import reflect
from pftvp.numerics.random import fill_normals, fill_words, unit
from pftvp.numerics.solvers.advance import advance_blocks

# Columns of `Differences.nudges`.
RELATIVE, LEAST, CEILING = range(3)
# Below this ratio to its reference a positive state is as good as 0, and its logarithm would
# steer without bound.
_LEAST_RATIO = 1e-3
# A ratio or a derivative beyond this comes of a division by 0, or of a solver that blew up.
_HUGE = 1e100
# A jump is then certain, and its odds cannot overflow.
_LARGEST_LOG_ODDS = 300.0


class Solver(NamedTuple):
    """What a `Model` passes to its two kernels."""

    equations: int
    inputs: int
    rates: Floats1
    newton: Floats1
    events: Floats1
    scheme: Floats1
    bounds: Floats2
    legs: Floats2
    work: Floats2
    direct: Ints1
    used: Ints1
    routine: Floats1
    kinds: Floats2

    def with_own_room(self) -> "Solver":
        """For another thread."""
        return self._replace(work=aligned(*self.work.shape), scheme=self.scheme.copy())


class Steering(NamedTuple):
    """How controls are chosen. With no policies they come from their prior."""

    reference: Floats3  # (edge of a leg, row, lane): a path's x
    starts: Floats3  # as in the backward pass's `Solution`
    policies: Floats3
    expected: Floats3  # (leg, observation, lane): the reference's y
    memory: Floats4  # (leg, lingering error, MEMORY, lane): as `misfit` left it for the reference
    held_back: Floats1  # (lane,): the share of the Gauss–Newton step that is not taken
    noise: float  # 0 for the likeliest path, 1 for a draw
    draws_jumps: bool
    key: int

    @classmethod
    def by_prior(cls, starts: np.ndarray, lanes: int, key: int | None = None) -> "Steering":
        """With a key the controls are drawn, and else they are 0."""
        none, noise = np.empty((0, 0, 0)), float(key is not None)
        return cls(none, starts, none, none, none[None], np.zeros(lanes), noise, False, key or 0)


class ForwardRoom(NamedTuple):
    turns: Floats3  # (free parameter, 3, lane)
    waves: Floats2  # (row, lane)
    delta: Floats2  # (row and then lingering error, lane)
    spare: Floats2  # (4, lane)

    @classmethod
    def of(cls, layout: Layout, lanes: int) -> "ForwardRoom":
        size = int(layout.waves[-1])
        rows = (len(layout.free), 3), (size,), (size + len(layout.lingering),), (4,)
        return cls(*(np.zeros((*shape, lanes)) for shape in rows))


class Differences(NamedTuple):
    """The nudges of the forward differences, and room. A copy is of all lanes, with one nudge."""

    nudges: Floats2  # (input, 3): a share of the value, an amount on top, and a bound to stay below
    point: Floats2  # (input, lane): where the ODE starts
    inverses: Floats2  # (input, lane): 1 ÷ each nudge as it was made
    seen: Floats2  # (input, copy·lane)
    expected: Floats2  # (observation, copy·lane)

    @classmethod
    def of(cls, layout: Layout, nudges: np.ndarray, lanes: int) -> "Differences":
        inputs, wide = len(nudges), (len(layout.observed) + 1) * lanes
        shapes = (inputs, lanes), (inputs, lanes), (inputs, wide), (len(layout.sensors), wide)
        return cls(nudges, *map(np.zeros, shapes))


class _Choice(NamedTuple):
    """What the choice of a control works on."""

    delta: np.ndarray  # (row, lane): the state's distance from the reference
    gradient: np.ndarray  # (lane,): of the cost to come, by the control's row, at that distance
    sigma: np.ndarray  # (lane,)
    random: np.ndarray  # (lane,)
    half_squares: np.ndarray  # (lane,): of the normal draws so far


@inline
def _solve(s: Solver, kept: np.ndarray, x: np.ndarray, health: np.ndarray, leg: int) -> None:
    """The ODE over a leg, in place. `x` has the shape (row, lane)."""
    for row in range(s.equations):
        for i in range(0 if kept[row] else len(health)):
            x[row, i] = 0.0
    if s.equations:
        advance_blocks(
            x, health, range(-(-x.shape[1] // LANES)), s.equations, s.inputs, s.rates, s.newton,
            s.events, s.scheme, s.bounds, s.legs[leg], s.work[0],
        )  # fmt: skip


@inline
def _expect(s: Solver, index: np.ndarray, x: np.ndarray, leg: int, out: np.ndarray) -> None:
    """From states (row, lane) to what the readings are expected to be (observation, lane)."""
    find_expected(
        x, s.inputs, s.direct, s.used, s.routine, s.legs[leg], s.kinds, index[leg], s.work[0], out
    )


@loop
def _distance(x: np.ndarray, reference: np.ndarray, is_positive: bool, out: np.ndarray) -> None:
    """(S13), for one row."""
    for i in range(len(x)):
        out[i] = x[i] - reference[i]
    for i in range(len(x) if is_positive else 0):
        ratio = x[i] / reference[i]
        out[i] = reference[i] * log(ratio) if (ratio > _LEAST_RATIO) & (ratio < _HUGE) else out[i]


@loop
def _find_gradient(policy: np.ndarray, delta: np.ndarray, out: np.ndarray) -> None:
    """The g of (S14): the control's entry of λ + Λδ."""
    copy(policy[GRADIENT], out)
    for row in range(len(delta)):
        hessian, distance = policy[row], delta[row]
        for i in range(len(out)):
            out[i] += hessian[i] * distance[i]


@loop
def _draw_jump(
    layout: Layout, hyper: Hyperparameters, leg: int, j: int, curvature: np.ndarray, choice: _Choice
) -> None:
    """(S21): a Gibbs step, with the later path integrated out (Gerlach, Carter and Kohn, 2000)."""
    jumps, series, last = hyper.jumps, layout.series[j], len(hyper.jumps) - 1
    own, gradient, random = jumps[leg, series], choice.gradient, choice.random
    before, after = jumps[max(leg - 1, 0), series], jumps[min(leg + 1, last), series]
    here, there = layout.intervals[leg], layout.intervals[leg + 1] if leg < last else 0.0
    rate, persistence = hyper.jump_law[0], hyper.jump_law[1]
    for i in range(len(own)):
        calm = hyper.variances[j, 0, i] * layout.factors[leg, j, 0]
        rough = calm + hyper.variances[j, 1, i] * layout.factors[leg, j, 1]
        p0, p1 = 1 + calm * curvature[i], 1 + rough * curvature[i]
        exponent = 0.5 * gradient[i] ** 2 * (rough / p1 - calm / p0)
        odds = exp(min(exponent, _LARGEST_LOG_ODDS)) * math.sqrt(p0 / p1)
        first, again = jump_chances(rate[i], persistence[i], here)
        chance = again if before[i] * leg > 0 else first
        first, again = jump_chances(rate[i], persistence[i], there)
        onward = again / first if after[i] * there > 0 else (1 - again) / (1 - first)
        odds *= chance / (1 - chance) * onward
        own[i] = 1.0 if unit(bits_of(random[i])) * (1 + odds) < odds else 0.0


@loop
def _choose(steering: Steering, c: int, row: int, choice: _Choice, u: np.ndarray) -> None:
    """Control c, by (S14) or (S19)."""
    _, gradient, sigma, normal, half_squares = choice
    if steering.noise:
        fill_normals(normal, steering.key, 2 * c, 0)
    if not len(steering.policies):
        for i in range(len(u)):
            u[i] = normal[i] if steering.noise else 0.0
        return
    curvature, step = steering.policies[c, row], steering.policies[c, STEP]
    for i in range(len(u)):
        variance = 1 / (1 + sigma[i] * sigma[i] * curvature[i])
        epsilon = normal[i] if steering.noise else 0.0
        u[i] = epsilon * math.sqrt(variance) - sigma[i] * gradient[i] * variance
        u[i] -= steering.held_back[i] * step[i]
        half_squares[i] += 0.5 * epsilon * epsilon


@loop
def _begin(
    layout: Layout, hyper: Hyperparameters, steering: Steering, path: Path, choice: _Choice
) -> None:
    """(S1). A row whose control is still to be chosen stands where its tangent has u = 0."""
    x, delta, is_steered = path.x[0], choice.delta, len(steering.policies) > 0
    reference = steering.reference[0] if is_steered else x
    for c in range(len(steering.starts)):
        copy(steering.starts[c, 0], x[layout.first_rows[c]])
    for row in range(len(x)):
        _distance(x[row], reference[row], False, delta[row])
    for row in range(len(x), len(delta)):
        for i in range(delta.shape[1]):
            delta[row, i] = 0.0
    for c in range(layout.constants, len(steering.starts)):
        row, u = layout.first_rows[c], path.u[c]
        copy(steering.starts[c, 1], choice.sigma)
        if is_steered:
            _find_gradient(steering.policies[c], delta, choice.gradient)
        _choose(steering, c, row, choice, u)
        for i in range(len(u)):
            x[row, i] = hyper.first_scales[c, i] * prior_at(layout.priors[c], u[i])[0]
            delta[row, i] = x[row, i] - reference[row, i]


@loop
def _add_control(
    layout: Layout,
    hyper: Hyperparameters,
    steering: Steering,
    path: Path,
    choice: _Choice,
    leg: int,
    edge: int,
    j: int,
) -> None:
    """(S2), for the j-th control of the leg that ends at path.x[edge]."""
    c, row = len(layout.first_rows) + (edge - 1) * len(layout.rows) + j, layout.rows[j]
    sigma, series, factors = choice.sigma, layout.series[j], layout.factors[leg, j]
    if len(steering.policies):
        _find_gradient(steering.policies[c], choice.delta, choice.gradient)
    if steering.draws_jumps and series >= 0:
        fill_words(choice.random, steering.key, 2 * c + 1, 0)
        _draw_jump(layout, hyper, leg, j, steering.policies[c, row], choice)
    for i in range(len(sigma)):
        sigma[i] = hyper.variances[j, 0, i] * factors[0]
    for i in range(len(sigma) if series >= 0 else 0):
        sigma[i] += hyper.jumps[edge - 1, series, i] * hyper.variances[j, 1, i] * factors[1]
    for i in range(len(sigma)):
        sigma[i] = math.sqrt(sigma[i])
    u, x, distance = path.u[c], path.x[edge, row], choice.delta[row]
    _choose(steering, c, row, choice, u)
    for i in range(len(u)):
        x[i] += sigma[i] * u[i]
        distance[i] += sigma[i] * u[i]


@inline
def _set_ramps(layout: Layout, x: np.ndarray, room: ForwardRoom) -> None:
    """Each is its slope, less the pull towards the mean, plus its season. `x` is (row, lane)."""
    count = len(layout.free)
    for k in range(count):
        s = layout.inputs + k
        ramp, slope, excursion, pull = x[s - count], x[s], x[s + count], room.turns[k, PULL]
        for i in range(len(ramp)):
            ramp[i] = slope[i] - pull[i] * excursion[i]
        for row in range(layout.waves[k], layout.waves[k + 1]):
            wave, coefficient = room.waves[row], x[row]
            for i in range(len(ramp)):
                ramp[i] += wave[i] * coefficient[i]


@inline
def _move_free(layout: Layout, x: np.ndarray, turns: np.ndarray, length: float) -> None:
    """The part of (S3) that is not the ODE's. `x` has the shape (row, lane)."""
    count = len(layout.free)
    for k in range(count):
        row = layout.inputs + k
        theta, ramp, excursion = x[layout.free[k]], x[row - count], x[row + count]
        slope, partner, cosine, sine = x[row], x[row + 2 * count], turns[k, COSINE], turns[k, SINE]
        for i in range(len(theta)):
            theta[i] += length * ramp[i]
            excursion[i] += length * ramp[i]
        for i in range(len(theta)):
            s, c = slope[i], partner[i]
            slope[i] = cosine[i] * s + sine[i] * c + FLUSH - FLUSH
            partner[i] = cosine[i] * c - sine[i] * s + FLUSH - FLUSH


@inline
def _follow_errors(
    layout: Layout, steering: Steering, leg: int, y: np.ndarray, delta: np.ndarray
) -> None:
    """(R4): how far each lingering error is from the reference's, after the leg's reading."""
    for j, k in enumerate(layout.lingering):
        if layout.places[leg, k, 2] > layout.places[leg, k, 1]:
            own, memory = delta[layout.waves[-1] + j], steering.memory[leg, j]
            kept, gain, new, old = memory[KEPT], memory[GAIN], y[k], steering.expected[leg, k]
            for i in range(len(own)):
                own[i] = (1 - gain[i]) * kept[i] * own[i] - gain[i] * (new[i] - old[i])


@kernel
def roll_out(
    layout: Layout,
    solver: Solver,
    hyper: Hyperparameters,
    steering: Steering,
    first_leg: int,
    path: Path,
    room: ForwardRoom,
    half_squares: Floats1,  # (lane,): gets half the squares of the normal draws
) -> None:
    """Fill `path` from `first_leg` on. After the first leg of all, path.x[0] is the start."""
    delta, health, lanes = room.delta, room.spare[3], len(half_squares)
    choice = _Choice(delta, room.spare[0], room.spare[1], room.spare[2], half_squares)
    free, is_steered, length = len(layout.free), len(steering.policies) > 0, -1.0
    for i in range(lanes):
        half_squares[i] = 0.0
    if first_leg == 0:
        _begin(layout, hyper, steering, path, choice)
    for edge in range(1, len(path.x)):
        leg, x = first_leg + edge - 1, path.x[edge]
        copy(path.x[edge - 1].reshape(-1), x.reshape(-1))
        if layout.lengths[leg] != length:
            length = layout.lengths[leg]
            find_turns(hyper.turning, length, room.turns)
        find_seasons(layout, hyper.turning, leg, room.waves)
        _set_ramps(layout, x, room)
        for is_solved in (False, True):
            if is_solved:
                _solve(solver, layout.kept[leg], x, health, leg)
                _move_free(layout, x, room.turns, length)
            controls = range(free, len(layout.rows)) if is_solved else range(0, free)
            # A season's rows stay as far from the reference as they began.
            for row in range(layout.waves[0] if is_steered and len(controls) else 0):
                # A path keeps a leg's ramps at the leg's end.
                is_new = is_solved or layout.inputs - free <= row < layout.inputs
                reference = steering.reference[edge if is_new else edge - 1, row]
                _distance(x[row], reference, layout.positive[row], delta[row])
            for j in controls:
                _add_control(layout, hyper, steering, path, choice, leg, edge, j)
        for k in range(len(layout.barriers) if steering.noise else 0):
            barrier = layout.barriers[k]
            reflect(x[int(barrier[ROW])], barrier[LOW], barrier[HIGH])
        _expect(solver, layout.places, x, leg, path.y[edge - 1])
        if is_steered:
            _follow_errors(layout, steering, leg, path.y[edge - 1], delta)


@loop
def _spread_out(x: np.ndarray, rows: np.ndarray, room: Differences, wide: np.ndarray) -> None:
    """Copies of x side by side: itself, and then one for each of `rows`, with that row nudged."""
    lanes, inverses = x.shape[1], room.inverses
    for row in range(len(wide)):
        for k in range(len(rows) + 1):
            copy(x[row], wide[row, k * lanes : (k + 1) * lanes])
    for k in range(len(rows)):
        row, nudged, sizes = rows[k], wide[rows[k], (k + 1) * lanes :], room.nudges[rows[k]]
        relative, least, ceiling = sizes[RELATIVE], sizes[LEAST], sizes[CEILING]
        for i in range(lanes):
            nudge = relative * abs(x[row, i]) + least
            nudged[i] += nudge if x[row, i] + nudge < ceiling else -nudge
            inverses[k, i] = 1 / (nudged[i] - x[row, i])


@loop
def _find_jacobian(wide: np.ndarray, inverses: np.ndarray, jacobian: np.ndarray) -> None:
    """From a function's values at the copies, to the shape (output, nudged row, lane)."""
    lanes = jacobian.shape[2]
    for row in range(len(jacobian)):
        for k in range(jacobian.shape[1]):
            centre, nudged, entry = wide[row], wide[row, (k + 1) * lanes :], jacobian[row, k]
            for i in range(lanes):
                derivative = (nudged[i] - centre[i]) * inverses[k, i]
                entry[i] = derivative if abs(derivative) < _HUGE else 0.0


@kernel
def linearise(
    layout: Layout,
    solver: Solver,
    path: Path,
    tangent: Tangent,
    inputs: Ints1,  # all the model's inputs, or none if `tangent.a` is to stay as it is
    solved: Floats2,  # room: (input + 1, copy·lane), with the solver's health in the last row
    room: Differences,
    first_leg: int,
    stop_leg: int,
) -> None:
    """By forward differences, which serve models with corners too. Also sets `path.y`."""
    lanes, free = path.x.shape[2], len(layout.free)
    for leg in range(first_leg, stop_leg):
        if solver.equations:
            for row in range(solver.inputs):
                copy(path.x[leg + (row >= solver.inputs - free), row], room.point[row])
            _spread_out(room.point, inputs, room, solved[:-1])
            _solve(solver, layout.kept[leg], solved, solved[-1], leg)
            for row in range(solver.equations):
                copy(solved[row], tangent.f[leg, row])
            if len(inputs):
                _find_jacobian(solved, room.inverses, tangent.a[leg])
        _spread_out(path.x[leg + 1], layout.observed, room, room.seen)
        _expect(solver, layout.places, room.seen, leg, room.expected)
        _find_jacobian(room.expected, room.inverses, tangent.h[leg])
        for k in range(len(room.expected)):
            copy(room.expected[k][:lanes], path.y[leg, k])
