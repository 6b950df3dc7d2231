"""The forward passes: simulating a path through the ODE, and linearising the model along it.

Each control is chosen given the state that the path has really reached, by the policy of the
backward pass. So a path obeys the ODE exactly, and is steered back where the model bends away from
its tangent. With noise, this is the proposal of the ψ-auxiliary particle filter (Guarniero,
Johansen and Lee, 2017; Vihola, Helske and Franks, 2020).
"""

import math
from typing import NamedTuple

import numpy as np

from pftvp.dynamics.likelihood import find_expected
from pftvp.methods.adaptive.jumps import jump_chances
from pftvp.methods.adaptive.posterior.arrays import (
    GRADIENT,
    HIGH,
    LOW,
    ROW,
    STEP,
    Hyperparameters,
    Layout,
    Path,
    Tangent,
    find_turns,
    prior_at,
)
from pftvp.numerics.compiler.blocks import copy
from pftvp.numerics.compiler.intrinsics import bits_of
from pftvp.numerics.compiler.jit import LANES, inline, kernel, loop
from pftvp.numerics.compiler.kinds import Floats1, Floats2, Floats3, Ints1
from pftvp.numerics.elementary import exp, log
from pftvp.numerics.noise import reflect
from pftvp.numerics.random import fill_normals, fill_words, unit
from pftvp.numerics.solvers.advance import advance_blocks

# Rows of the room for lanes.
_GRADIENT, _SIGMA, _RANDOM, _HEALTH = range(4)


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


class Steering(NamedTuple):
    """How controls are chosen. With no policies they come from their prior."""

    reference: Floats3  # a path's x
    starts: Floats3
    policies: Floats3
    damping: Floats1  # (lane,): the share of the Gauss–Newton step that is not taken
    noise: float  # 0 for the likeliest path, 1 for a draw
    draws_jumps: bool
    key: int


@inline
def _solve(s: Solver, kept: np.ndarray, x: np.ndarray, health: np.ndarray, leg: int) -> None:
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
    find_expected(
        x, s.inputs, s.direct, s.used, s.routine, s.legs[leg], s.kinds, index[leg], s.work[0], out
    )


@loop
def _distance(x: np.ndarray, reference: np.ndarray, is_positive: bool, out: np.ndarray) -> None:
    for i in range(len(x)):
        out[i] = x[i] - reference[i]
    for i in range(len(x) if is_positive else 0):
        ratio = x[i] / reference[i]
        out[i] = reference[i] * log(ratio) if (ratio > 1e-3) & (ratio < 1e100) else out[i]


@loop
def _find_gradient(policy: np.ndarray, delta: np.ndarray, out: np.ndarray) -> None:
    copy(policy[GRADIENT], out)
    for row in range(len(delta)):
        own, distance = policy[row], delta[row]
        for i in range(len(out)):
            out[i] += own[i] * distance[i]


@loop
def _draw_jump(
    layout: Layout,
    hyper: Hyperparameters,
    leg: int,
    j: int,
    curvature: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """A Gibbs step, with the rest of the path integrated out (Gerlach, Carter and Kohn, 2000)."""
    jumps, series, last = hyper.jumps, layout.series[j], len(hyper.jumps) - 1
    own, before, after = (
        jumps[leg, series],
        jumps[max(leg - 1, 0), series],
        jumps[min(leg + 1, last), series],
    )
    here, there = layout.intervals[leg], layout.intervals[leg + 1] if leg < last else 0.0
    rate, persistence, gradient = hyper.jump_law[0], hyper.jump_law[1], lanes[_GRADIENT]
    for i in range(len(own)):
        calm = hyper.variances[j, 0, i] * layout.factors[leg, j, 0]
        rough = calm + hyper.variances[j, 1, i] * layout.factors[leg, j, 1]
        q0, q1 = 1 + calm * curvature[i], 1 + rough * curvature[i]
        odds = exp(min(0.5 * gradient[i] ** 2 * (rough / q1 - calm / q0), 300.0)) * math.sqrt(
            q0 / q1
        )
        first, again = jump_chances(rate[i], persistence[i], here)
        chance = again if before[i] * leg > 0 else first
        first, again = jump_chances(rate[i], persistence[i], there)
        onward = again / first if after[i] * there > 0 else (1 - again) / (1 - first)
        odds *= chance / (1 - chance) * onward
        own[i] = 1.0 if unit(bits_of(lanes[_RANDOM, i])) * (1 + odds) < odds else 0.0


@loop
def _choose(
    steering: Steering, c: int, row: int, lanes: np.ndarray, u: np.ndarray, sums: np.ndarray
) -> None:
    """Control c, from the σ and the gradient in `lanes`."""
    sigma, gradient, normal = lanes[_SIGMA], lanes[_GRADIENT], lanes[_RANDOM]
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
        u[i] -= steering.damping[i] * step[i]
        sums[i] += 0.5 * epsilon * epsilon


@loop
def _begin(
    layout: Layout, hyper: Hyperparameters, steering: Steering, path: Path, delta: np.ndarray,
    lanes: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    x, reference = path.x[0], steering.reference[0]
    for c in range(len(steering.starts)):
        copy(steering.starts[c, 0], x[layout.first_rows[c]])
    for row in range(len(x)):
        _distance(x[row], reference[row], False, delta[row])
    for c in range(layout.constants, len(steering.starts)):
        row, u = layout.first_rows[c], path.u[c]
        copy(steering.starts[c, 1], lanes[_SIGMA])
        if len(steering.policies):
            _find_gradient(steering.policies[c], delta, lanes[_GRADIENT])
        _choose(steering, c, row, lanes, u, sums)
        for i in range(len(u)):
            x[row, i] = hyper.first_scales[c, i] * prior_at(layout.priors[c], u[i])[0]
            delta[row, i] = x[row, i] - reference[row, i]


@loop
def _kick(
    layout: Layout, hyper: Hyperparameters, steering: Steering, leg: int, j: int, path: Path,
    edge: int, delta: np.ndarray, lanes: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    c, row = len(layout.first_rows) + (edge - 1) * len(layout.rows) + j, layout.rows[j]
    sigma, series, factors = lanes[_SIGMA], layout.series[j], layout.factors[leg, j]
    if len(steering.policies):
        _find_gradient(steering.policies[c], delta, lanes[_GRADIENT])
    if steering.draws_jumps and series >= 0:
        fill_words(lanes[_RANDOM], steering.key, 2 * c + 1, 0)
        _draw_jump(layout, hyper, leg, j, steering.policies[c, row], lanes)
    for i in range(len(sigma)):
        sigma[i] = hyper.variances[j, 0, i] * factors[0]
    for i in range(len(sigma) if series >= 0 else 0):
        sigma[i] += hyper.jumps[edge - 1, series, i] * hyper.variances[j, 1, i] * factors[1]
    for i in range(len(sigma)):
        sigma[i] = math.sqrt(sigma[i])
    u, x, distance = path.u[c], path.x[edge, row], delta[row]
    _choose(steering, c, row, lanes, u, sums)
    for i in range(len(u)):
        x[i] += sigma[i] * u[i]
        distance[i] += sigma[i] * u[i]


@loop
def _move_free(x: np.ndarray, free: np.ndarray, turns: np.ndarray, length: float) -> None:
    for k in range(len(free)):
        theta, rate = x[free[k]], x[k - 3 * len(free)]
        slope, partner = x[k - 2 * len(free)], x[k - len(free)]
        for i in range(len(theta)):
            theta[i] += length * rate[i]
            s, p, cosine, sine = slope[i], partner[i], turns[k, 0, i], turns[k, 1, i]
            slope[i] = cosine * s + sine * p + 1e-200 - 1e-200
            partner[i] = cosine * p - sine * s + 1e-200 - 1e-200


@kernel
def roll_out(
    layout: Layout, solver: Solver, hyper: Hyperparameters, steering: Steering, first_leg: int,
    path: Path, turns: Floats3, room: Floats2, sums: Floats1,
) -> None:  # fmt: skip
    """Fill `path` from `first_leg` on. After the first leg of all, path.x[0] is the start.

    `sums` gets half the squares of the normal draws. `room` has the shape (rows + 4, lane).
    """
    lanes, delta, free, length = room[:4], room[4:], len(layout.free), -1.0
    size, is_steered = len(delta), len(steering.policies) > 0
    for i in range(len(sums)):
        sums[i] = 0.0
    if first_leg == 0:
        _begin(layout, hyper, steering, path, delta, lanes, sums)
    for edge in range(1, len(path.x)):
        leg, x = first_leg + edge - 1, path.x[edge]
        copy(path.x[edge - 1].reshape(-1), x.reshape(-1))
        for rate in range(size - 3 * free, size - 2 * free):
            copy(x[rate + free], x[rate])
        for is_solved in (False, True):
            if is_solved:
                _solve(solver, layout.kept[leg], x, lanes[_HEALTH], leg)
                if layout.lengths[leg] != length:
                    length = layout.lengths[leg]
                    find_turns(hyper.turning, length, 0, len(sums), turns)
                _move_free(x, layout.free, turns, length)
            controls = range(free, len(layout.rows)) if is_solved else range(0, free)
            for row in range(size if is_steered and len(controls) else 0):
                is_new = is_solved or size - 3 * free <= row < size - 2 * free
                reference = steering.reference[edge if is_new else edge - 1, row]
                _distance(x[row], reference, layout.positive[row], delta[row])
            for j in controls:
                _kick(layout, hyper, steering, leg, j, path, edge, delta, lanes, sums)
        for k in range(len(layout.barriers) if steering.noise else 0):
            reflect(
                x[int(layout.barriers[k, ROW])], layout.barriers[k, LOW], layout.barriers[k, HIGH]
            )
        _expect(solver, layout.places, x, leg, path.y[edge - 1])


@loop
def _spread_out(
    x: np.ndarray, rows: np.ndarray, sizes: np.ndarray, wide: np.ndarray, steps: np.ndarray
) -> None:
    """Copies of x side by side: itself, and then one for each of `rows`, with that row nudged."""
    lanes = x.shape[1]
    for row in range(len(wide)):
        for k in range(len(rows) + 1):
            copy(x[row], wide[row, k * lanes : (k + 1) * lanes])
    for k in range(len(rows)):
        row, nudged = rows[k], wide[rows[k], (k + 1) * lanes :]
        relative, least, ceiling = sizes[row, 0], sizes[row, 1], sizes[row, 2]
        for i in range(lanes):
            step = relative * abs(x[row, i]) + least
            nudged[i] += step if x[row, i] + step < ceiling else -step
            steps[k, i] = 1 / (nudged[i] - x[row, i])


@loop
def _differences(wide: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    lanes = out.shape[2]
    for row in range(len(out)):
        for k in range(out.shape[1]):
            centre, nudged, slope = wide[row], wide[row, (k + 1) * lanes :], out[row, k]
            for i in range(lanes):
                change = (nudged[i] - centre[i]) * steps[k, i]
                slope[i] = change if abs(change) < 1e100 else 0.0


@kernel
def linearise(
    layout: Layout, solver: Solver, path: Path, tangent: Tangent, inputs: Ints1,
    sizes: Floats2, solved: Floats2, seen: Floats2, expected: Floats2, room: Floats2,
) -> None:  # fmt: skip
    """By forward differences, which serve models with kinks too. Also sets `path.y`.

    `inputs` lists all the model's inputs, or none if `tangent.a` is to stay as it is.
    sizes[row] holds a nudge's relative and least size, and a ceiling. The other arrays are room.
    """
    lanes, free = path.x.shape[2], len(layout.free)
    point, steps = room[: solver.inputs], room[solver.inputs :]
    for leg in range(len(path.y)):
        if solver.equations:
            for row in range(solver.inputs):
                copy(path.x[leg + (row >= solver.inputs - free), row], point[row])
            _spread_out(point, inputs, sizes, solved[:-1], steps)
            _solve(solver, layout.kept[leg], solved, solved[-1], leg)
            for row in range(solver.equations):
                copy(solved[row], tangent.f[leg, row])
            if len(inputs):
                _differences(solved, steps, tangent.a[leg])
        _spread_out(path.x[leg + 1], layout.observed, sizes, seen, steps)
        _expect(solver, layout.places, seen, leg, expected)
        _differences(expected, steps, tangent.h[leg])
        for k in range(len(expected)):
            copy(expected[k][:lanes], path.y[leg, k])
