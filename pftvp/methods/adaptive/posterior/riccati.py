"""The backward pass: the cost of all that is still to come, as a quadratic in the state.

It is the Riccati recursion of iterated linear-quadratic control (Li and Todorov, 2004), or equally
a backward information filter. It inverts no covariance, so states need no noise. With δ the
distance from a reference path, the cost is ½·δᵀSδ + sᵀδ + a constant. An array `quadratic` holds S,
and s as a further row.
"""

import numpy as np
from numba import uint64

from pftvp.methods.adaptive.posterior.arrays import (
    GRADIENT,
    PRECISION,
    ROW,
    STEP,
    Hyperparameters,
    Layout,
    Path,
    Tangent,
    find_turns,
    prior_at,
)
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.kinds import Floats2, Floats3, Floats4, Ints2
from pftvp.numerics.compiler.packs import WIDTH, fill, in_packs, is_anywhere, packed, root
from pftvp.numerics.elementary import log

# Rows of the room for vectors: a shift, the reference's place before the controls that are already
# eliminated, a copy of a row of S, and the constant.
_SHIFT, _BEFORE, _COPY, _CONSTANT = range(4)


@loop
def _eliminate(
    quadratic: np.ndarray, vectors: np.ndarray, row: int, sigma: np.ndarray, u: np.ndarray,
    policy: np.ndarray, b: int,
) -> None:  # fmt: skip
    """Minimise over a control with the cost ½u² that adds σ·u to a row.

    It reads and writes only the lower triangle of S.
    """
    size, own, before = quadratic.shape[1], vectors[_COPY], vectors[_BEFORE]
    precision = 1.0 + sigma * sigma * quadratic[row, row]
    inverse, gradient = 1.0 / precision, quadratic[size, row]
    before[row] -= sigma * u
    along = gradient
    for j in range(size):
        policy[j, b] = own[j] = quadratic[max(row, j), min(row, j)]
        along += own[j] * before[j]
    policy[GRADIENT, b], policy[PRECISION, b] = gradient, precision
    policy[STEP, b] = 0.0 - sigma * along * inverse - u
    share = sigma * sigma * inverse
    vectors[_CONSTANT, 0] -= 0.5 * share * gradient * gradient
    for i in range(size):
        scaled = share * own[i]
        quadratic[size, i] -= scaled * gradient
        for j in range(i + 1):
            quadratic[i, j] -= scaled * own[j]
    for j in range(size):  # the same, without the cancellation
        quadratic[max(row, j), min(row, j)] = own[j] * inverse
    quadratic[size, row] = gradient * inverse


@loop
def _shift(quadratic: np.ndarray, vectors: np.ndarray) -> None:
    """Put δ + shift in the place of δ, and clear the room. Fills in the upper triangle of S."""
    size, shift = quadratic.shape[1], vectors[_SHIFT]
    for i in range(size):
        for j in range(i):
            quadratic[j, i] = quadratic[i, j]
    for i in range(size):
        change = fill(0.0)
        for j in range(size):
            change += quadratic[i, j] * shift[j]
        vectors[_CONSTANT, 0] += shift[i] * (quadratic[size, i] + 0.5 * change)
        quadratic[size, i] += change
    for i in range(size):
        shift[i] = vectors[_BEFORE, i] = fill(0.0)


@loop
def _list_entries(a: np.ndarray, b: int, entries: np.ndarray, places: np.ndarray) -> None:
    """Column j of the tangent, without its zeros. places[j] holds their rows, and their count."""
    equations = len(a)
    for j in range(a.shape[1]):
        count = 0
        for i in range(equations):
            entries[j, count], places[j, count] = a[i, j, b], i
            count += is_anywhere(entries[j, count])
        places[j, equations] = count


@loop
def _pull_back(
    source: np.ndarray, is_first: bool, entries: np.ndarray, places: np.ndarray, turns: np.ndarray,
    free: np.ndarray, length: float, b: int, target: np.ndarray,
) -> None:  # fmt: skip
    """target[:, r] = Mᵀ·source[r], where M is the leg's transition.

    The first time that is done for s too. The second time the result is symmetric.
    """
    inputs, equations = entries.shape
    for r in range(len(source)):
        v = source[r]
        for j in range(0 if is_first else min(r, equations), inputs):
            total = v[j] if j >= equations else fill(0.0)
            for k in range(places[j, equations]):
                total += entries[j, k] * v[uint64(places[j, k])]
            # Adding and taking away 1e-200 stops a fading number short of the subnormal range.
            target[j, r] = total + 1e-200 - 1e-200
        for j in range(0 if is_first else min(r, equations)):
            target[j, r] = target[r, j]
        for k in range(len(free)):
            s, p, cosine, sine = inputs + k, inputs + len(free) + k, turns[k, 0, b], turns[k, 1, b]
            target[s - len(free), r] += length * v[free[k]]
            target[s, r], target[p, r] = cosine * v[s] - sine * v[p], sine * v[s] + cosine * v[p]


@loop
def _add_terms(
    quadratic: np.ndarray, layout: Layout, h: np.ndarray, terms: np.ndarray, b: int
) -> None:
    size, rows = quadratic.shape[1], layout.observed
    for k in range(len(h)):
        for i in range(len(rows)):
            quadratic[size, rows[i]] -= terms[k, 0, b] * h[k, i, b]
            for j in range(len(rows)):
                quadratic[rows[i], rows[j]] += terms[k, 1, b] * h[k, i, b] * h[k, j, b]
    for k in range(len(layout.barriers)):
        row = int(layout.barriers[k, ROW])
        quadratic[size, row] -= terms[len(h) + k, 0, b]
        quadratic[row, row] += terms[len(h) + k, 1, b]


@loop
def _cross_leg(
    quadratic: np.ndarray, vectors: np.ndarray, spare: np.ndarray, layout: Layout, x: np.ndarray,
    f: np.ndarray, entries: np.ndarray, places: np.ndarray, turns: np.ndarray, leg: int, b: int,
) -> None:  # fmt: skip
    """From the state after the ODE is solved to that before."""
    size, inputs, free, length = quadratic.shape[1], len(entries), layout.free, layout.lengths[leg]
    start, end, shift = x[leg], x[leg + 1], vectors[_SHIFT]
    for i in range(inputs - len(free)):
        shift[i] = (f[i, b] if i < len(f) else start[i, b]) - end[i, b]
    for k in range(len(free)):
        s, p, cosine, sine = inputs + k, inputs + len(free) + k, turns[k, 0, b], turns[k, 1, b]
        shift[free[k]] += length * end[s - len(free), b]
        shift[s] = cosine * start[s, b] + sine * start[p, b] - end[s, b]
        shift[p] = cosine * start[p, b] - sine * start[s, b] - end[p, b]
    _shift(quadratic, vectors)
    _pull_back(quadratic, True, entries, places, turns, free, length, b, spare)
    _pull_back(spare, False, entries, places, turns, free, length, b, quadratic)
    for i in range(size):
        quadratic[size, i] = spare[i, size]


@loop
def _start_rates(
    quadratic: np.ndarray, vectors: np.ndarray, x: np.ndarray, count: int, leg: int, b: int
) -> None:
    """As a leg begins, each free parameter's rate is set to its slope."""
    size = quadratic.shape[1]
    for rate in range(size - 3 * count, size - 2 * count):
        vectors[_SHIFT, rate] = x[leg, rate + count, b] - x[leg + 1, rate, b]
    _shift(quadratic, vectors)
    for rate in range(size - 3 * count, size - 2 * count):
        for j in range(size):
            quadratic[rate + count, j] += quadratic[rate, j]
            quadratic[rate, j] = fill(0.0)
        for i in range(size + 1):
            quadratic[i, rate + count] += quadratic[i, rate]
            quadratic[i, rate] = fill(0.0)


@loop
def _linearise_start(
    layout: Layout, hyper: Hyperparameters, u: np.ndarray, out: np.ndarray
) -> None:
    for c in range(len(out)):
        is_constant = c < layout.constants
        for i in range(u.shape[1]):
            score = hyper.constants[c, i] if is_constant else u[c, i]
            value, slope = prior_at(layout.priors[c], score)
            scale = hyper.first_scales[c, i]
            out[c, 0, i] = value if is_constant else scale * (value - slope * score)
            out[c, 1, i] = scale * slope


@kernel
def sweep_back(
    layout: Layout, hyper: Hyperparameters, path: Path, tangent: Tangent, terms: Floats4,
    starts: Floats3, policies: Floats3, turning: Floats3, room: Floats2,
    columns: Floats3, places: Ints2, of_constants: Floats3, out: Floats2,
) -> None:  # fmt: skip
    """out[0] gets the least cost, less the reference's misfit, and out[1] ½·log det of its Hessian.

    starts[control] gets the row's value at u = 0, and σ. `policies` gets a line for each control,
    and `of_constants` S and s in the constants' scores. The four arrays between are room.
    """
    _linearise_start(layout, hyper, path.u, starts)
    x, u, policy, start = in_packs(path.x), in_packs(path.u), in_packs(policies), in_packs(starts)
    variances, jumps, turns = (
        in_packs(hyper.variances),
        in_packs(hyper.jumps),
        in_packs(turning),
    )
    size, free, first, controls = x.shape[1], len(layout.free), len(starts), len(layout.rows)
    space, entries = packed(room), packed(columns)
    quadratic = space[: (size + 1) * size].reshape(size + 1, size)
    spare = space[(size + 1) * size : 2 * (size + 1) * size].reshape(size, size + 1)
    vectors = space[2 * (size + 1) * size :].reshape(4, size)
    for b in range(x.shape[2]):
        for i in range(len(space)):
            space[i] = fill(0.0)
        length = -1.0
        for leg in range(len(terms) - 1, -1, -1):
            if layout.lengths[leg] != length:
                length = layout.lengths[leg]
                find_turns(hyper.turning, length, b * WIDTH, (b + 1) * WIDTH, turning)
            _add_terms(quadratic, layout, in_packs(tangent.h)[leg], in_packs(terms)[leg], b)
            for j in range(controls - 1, -2, -1):
                if j == free - 1:
                    _list_entries(in_packs(tangent.a)[leg], b, entries, places)
                    f = in_packs(tangent.f)[leg]
                    _cross_leg(
                        quadratic, vectors, spare, layout, x, f, entries, places, turns, leg, b
                    )
                if j >= 0:
                    variance, c = (
                        variances[j, 0, b] * layout.factors[leg, j, 0],
                        first + leg * controls + j,
                    )
                    if layout.series[j] >= 0:
                        jumped = jumps[leg, layout.series[j], b]
                        variance += jumped * variances[j, 1, b] * layout.factors[leg, j, 1]
                    _eliminate(
                        quadratic, vectors, layout.rows[j], root(variance), u[c, b], policy[c], b
                    )
            if free:
                _start_rates(quadratic, vectors, x, free, leg, b)
        for c in range(first - 1, -1, -1):
            row, sigma = (
                layout.first_rows[c],
                start[c, 1, b] if c >= layout.constants else fill(0.0),
            )
            _eliminate(quadratic, vectors, row, sigma, u[c, b], policy[c], b)
            vectors[_SHIFT, row] = start[c, 0, b] - x[0, row, b]
        _shift(quadratic, vectors)
        in_packs(out)[0, b] = vectors[_CONSTANT, 0]
        for c in range(layout.constants):
            row, own = layout.first_rows[c], in_packs(of_constants)
            own[-1, c, b] = quadratic[size, row] * start[c, 1, b]
            for d in range(layout.constants):
                own[d, c, b] = (
                    quadratic[layout.first_rows[d], row] * start[c, 1, b] * start[d, 1, b]
                )
    half_log_det = out[1]
    for i in range(len(half_log_det)):
        half_log_det[i] = 0.0
    for c in range(len(policies)):
        precisions = policies[c, PRECISION]
        for i in range(len(half_log_det)):
            half_log_det[i] += 0.5 * log(precisions[i])
