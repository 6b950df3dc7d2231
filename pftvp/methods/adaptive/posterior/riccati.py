"""The backward pass: the cost of all that is still to come, as a quadratic in the state.

It is the Riccati recursion of iterated linear-quadratic control (Li and Todorov, 2004), or equally
a backward information filter. It inverts no covariance, so states need no noise. With δ the
distance from a reference path, the cost is ½·δᵀΛδ + λᵀδ + κ. An array `quadratic` holds Λ,
in its lower triangle, and λ as a further row: its shape is (row + 1, row).

The recursion runs on one pack of lanes at a time, and b is that pack's number. The equations'
numbers are those of docs/adaptive.md.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from pftvp.methods.adaptive.posterior.arrays import (
    COSINE,
    FLUSH,
    GAIN,
    GRADIENT,
    KEPT,
    PRECISION,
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
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats3, Floats4, Ints1, Ints2
from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.packs import WIDTH, fill, in_packs, is_anywhere, packed, root, zeros
from pftvp.numerics.elementary import log

# Rows of the room for vectors: a shift, the reference's place before the controls that are already
# eliminated, a copy of a row of Λ, the factors of a sum of rows, and κ.
_VECTORS = 5
_SHIFT, _BEFORE, _COPY, _FACTORS, _CONSTANT = range(_VECTORS)


class Solution(NamedTuple):
    """What the backward pass writes."""

    starts: Floats3  # (control at the start, 2, lane): its row's tangent at u = 0, and σ
    # (control, row + 3, lane): its row of Λ, then GRADIENT, STEP and PRECISION. Where they are not
    # wanted there is room for one only, which stays in the processor's cache.
    policies: Floats3
    precisions: Floats2  # (leg + controls at the start, lane): the product of a leg's controls'
    minimum: Floats1  # (lane,): the least cost, less the reference's readings and barriers
    half_log_det: Floats1  # (lane,): of the cost's Hessian in the controls
    of_constants: Floats3  # (constant + 1, constant, lane): Λ and λ in the constants' scores


class BackwardRoom(NamedTuple):
    quadratics: Floats4  # (pack, row + 1, row, WIDTH)
    vectors: Floats4  # (pack, _VECTORS, row, WIDTH)
    spare: Floats3  # (row + 1, equation, WIDTH)
    entries: Floats3  # (input, equation, WIDTH)
    places: Ints2  # (input, equation + 1)
    turns: Floats3  # (free parameter, 3, lane)
    waves: Floats2  # (row, lane)
    sources: Ints1  # (row,): the rows of a sum

    @classmethod
    def of(cls, layout: Layout, lanes: int) -> "BackwardRoom":
        size = int(layout.waves[-1]) + len(layout.lingering)
        return cls(
            zeros(lanes // WIDTH, size + 1, size),
            zeros(lanes // WIDTH, _VECTORS, size),
            zeros(size + 1, layout.equations),
            zeros(layout.inputs, layout.equations),
            np.zeros((layout.inputs, layout.equations + 1), np.int64),
            np.zeros((len(layout.free), 3, lanes)),
            np.zeros((size, lanes)),
            np.zeros(size, np.int64),
        )


class _Transition(NamedTuple):
    """The Jacobian A of a leg's (S3), in packs. The ODE's part is listed without its zeros."""

    entries: np.ndarray  # (input, equation): those of each column
    places: np.ndarray  # (input, equation + 1): their rows, and last their count
    turns: np.ndarray  # (free parameter, 3, pack)
    free: np.ndarray
    length: float


@inline
def _lower(i: int, j: int) -> tuple[int, int]:
    """Where Λᵢⱼ is kept. Numba spends no test for a negative index on unsigned ones."""
    return uint64(max(i, j)), uint64(min(i, j))


@loop
def _eliminate(
    quadratic: np.ndarray,
    vectors: np.ndarray,
    row: int,
    sigma: np.ndarray,
    u: np.ndarray,
    policy: np.ndarray,
    b: int,
) -> None:
    """(S11): minimise over a control with the cost ½u² that adds σ·u to a row.

    `u` is the reference's.
    """
    size, own, before = quadratic.shape[1], vectors[_COPY], vectors[_BEFORE]
    precision = 1.0 + sigma * sigma * quadratic[row, row]
    inverse, gradient = 1.0 / precision, quadratic[size, row]
    before[row] -= sigma * u
    on_reference = gradient
    for j in range(size):
        policy[j, b] = own[j] = quadratic[_lower(row, j)]
        on_reference += own[j] * before[j]
    policy[GRADIENT, b], policy[PRECISION, b] = gradient, precision
    policy[STEP, b] = 0.0 - sigma * on_reference * inverse - u
    variance = sigma * sigma * inverse
    vectors[_CONSTANT, 0] -= 0.5 * variance * gradient * gradient
    for i in range(size if is_anywhere(variance) else 0):
        scaled = variance * own[i]
        quadratic[size, i] -= scaled * gradient
        for j in range(i + 1):
            quadratic[i, j] -= scaled * own[j]
    for j in range(size):  # the same, without the cancellation
        quadratic[_lower(row, j)] = own[j] * inverse
    quadratic[size, row] = gradient * inverse


@loop
def _shift(quadratic: np.ndarray, vectors: np.ndarray) -> None:
    """Put δ + shift in the place of δ, and clear the room. Most rows have no shift."""
    size = quadratic.shape[1]
    for i in range(size):
        shift = vectors[_SHIFT, i]
        if is_anywhere(shift):
            vectors[_CONSTANT, 0] += shift * (quadratic[size, i] + 0.5 * shift * quadratic[i, i])
            for j in range(size):
                quadratic[size, j] += shift * quadratic[_lower(i, j)]
        vectors[_SHIFT, i] = vectors[_BEFORE, i] = fill(0.0)


@loop
def _substitute(quadratic: np.ndarray, vectors: np.ndarray, row: int, sources: np.ndarray) -> None:
    """(S12) for a move that sets one row to a sum of `sources` with factors, plus its shift."""
    size, own, factors = quadratic.shape[1], vectors[_COPY], vectors[_FACTORS]
    curvature, gradient, shift = quadratic[row, row], quadratic[size, row], vectors[_SHIFT, row]
    vectors[_CONSTANT, 0] += shift * (gradient + 0.5 * curvature * shift)
    quadratic[row, row] = quadratic[size, row] = fill(0.0)
    vectors[_SHIFT, row] = vectors[_BEFORE, row] = fill(0.0)
    for j in range(size):
        own[j] = quadratic[_lower(row, j)]
        quadratic[_lower(row, j)] = fill(0.0)
        quadratic[size, j] += shift * own[j]
    for k in range(len(sources)):
        own[sources[k]] += 0.5 * curvature * factors[k]
        quadratic[size, sources[k]] += factors[k] * (gradient + curvature * shift)
    for k in range(len(sources)):
        i, factor = uint64(sources[k]), factors[k]
        for j in range(uint64(0), i + uint64(1)):
            quadratic[i, j] += factor * own[j]
        for j in range(i, uint64(size)):
            quadratic[j, i] += factor * own[j]


@inline
def _list_entries(jacobian: np.ndarray, b: int, entries: np.ndarray, places: np.ndarray) -> None:
    """From the shape (equation, input, pack) to a `_Transition`'s lists."""
    equations = len(jacobian)
    for j in range(jacobian.shape[1]):
        count = 0
        for i in range(equations):
            entries[j, count], places[j, count] = jacobian[i, j, b], i
            count += is_anywhere(entries[j, count])
        places[j, equations] = count


@inline
def _times_column(
    transition: _Transition, j: int, row: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """`total`, plus the product of a row with column j of the ODE's Jacobian."""
    entries, places = transition.entries[j], transition.places[j]
    for k in range(places[len(entries)]):
        total += entries[k] * row[uint64(places[k])]
    return total


@loop
def _undo_ode(quadratic: np.ndarray, transition: _Transition, spare: np.ndarray) -> None:
    """Λ ← AᵀΛA and λ ← Aᵀλ, for the A that moves the ODE's rows and keeps the others.

    `spare` (row + 1, equation) takes those rows' columns of AᵀΛ.
    """
    (inputs, equations), zero = transition.entries.shape, fill(0.0)
    for i in range(equations):
        for j in range(i):
            quadratic[j, i] = quadratic[i, j]
    for j in range(equations):
        for i in range(inputs):
            kept = quadratic[i, j] if i >= equations else zero
            spare[i, j] = _times_column(transition, i, quadratic[j], kept)
        for i in range(inputs, len(quadratic)):
            spare[i, j] = quadratic[i, j]
    for i in range(equations, inputs):
        for j in range(equations, i + 1):
            quadratic[i, j] = _times_column(transition, i, quadratic[j], quadratic[i, j])
    for j in range(inputs):
        for i in range(j, len(quadratic)):
            kept = quadratic[i, j] if j >= equations else zero
            quadratic[i, j] = _times_column(transition, j, spare[i], kept) + FLUSH - FLUSH


@loop
def _undo_free_motion(quadratic: np.ndarray, transition: _Transition, b: int) -> None:
    """The same where θ and its excursion follow the ramp, and the slope turns with its partner."""
    entries, _, turns, free, length = transition
    count = len(free)
    for k in range(count):
        s, cosine, sine = len(entries) + k, turns[k, COSINE, b], turns[k, SINE, b]
        theta, ramp, d, c = free[k], s - count, s + count, s + 2 * count
        own = quadratic[ramp, ramp] + length * (quadratic[ramp, theta] + quadratic[d, ramp])
        for j in range(len(quadratic)):
            moved = quadratic[_lower(theta, j)] + quadratic[_lower(d, j)]
            quadratic[_lower(ramp, j)] += length * moved
        quadratic[ramp, ramp] = own + length * (quadratic[ramp, theta] + quadratic[d, ramp])
        ss, sc, cc = quadratic[s, s], quadratic[c, s], quadratic[c, c]
        for j in range(len(quadratic)):
            of_s, of_c = quadratic[_lower(s, j)], quadratic[_lower(c, j)]
            quadratic[_lower(s, j)] = cosine * of_s - sine * of_c
            quadratic[_lower(c, j)] = sine * of_s + cosine * of_c
        ss, sc, cs, cc = (
            cosine * ss - sine * sc,
            cosine * sc - sine * cc,
            sine * ss + cosine * sc,
            sine * sc + cosine * cc,
        )
        quadratic[s, s], quadratic[c, s] = cosine * ss - sine * sc, sine * ss + cosine * sc
        quadratic[c, c] = sine * cs + cosine * cc


@inline
def _add_terms(
    quadratic: np.ndarray, layout: Layout, h: np.ndarray, terms: np.ndarray, b: int
) -> None:
    """(S10): the readings and barriers at a leg's end. `h` and `terms` are that leg's."""
    size, rows = quadratic.shape[1], layout.observed
    for k in range(len(h)):
        for i in range(len(rows)):
            quadratic[size, rows[i]] -= terms[k, 0, b] * h[k, i, b]
            for j in range(i + 1):
                quadratic[_lower(rows[i], rows[j])] += terms[k, 1, b] * h[k, i, b] * h[k, j, b]
    for k in range(len(layout.barriers)):
        row = int(layout.barriers[k, ROW])
        quadratic[size, row] -= terms[len(h) + k, 0, b]
        quadratic[row, row] += terms[len(h) + k, 1, b]


@inline
def _remember_error(
    quadratic: np.ndarray,
    vectors: np.ndarray,
    sources: np.ndarray,
    h: np.ndarray,
    terms: np.ndarray,
    memory: np.ndarray,
    b: int,
) -> None:
    """(R4) backwards, and the error's part of (S10), for one reading.

    `sources` are the observed rows, and then the error's.
    """
    row, kept, gain = sources[-1], memory[KEPT, b], memory[GAIN, b]
    for i in range(len(h)):
        vectors[_FACTORS, i] = 0.0 - gain * h[i, b]
    vectors[_FACTORS, len(h)] = (1.0 - gain) * kept
    _substitute(quadratic, vectors, row, sources)
    quadratic[-1, row] -= terms[0, b] * kept
    quadratic[row, row] += terms[1, b] * kept * kept
    for i in range(len(h)):
        quadratic[row, sources[i]] += terms[1, b] * kept * h[i, b]


@inline
def _find_gap(
    x: np.ndarray, f: np.ndarray, transition: _Transition, leg: int, b: int, gap: np.ndarray
) -> None:
    """The d of (S12): where (S3) leads from the reference, less the reference's next state."""
    entries, _, turns, free, length = transition
    inputs, count, start, end = len(entries), len(free), x[leg], x[leg + 1]
    for i in range(inputs - count):
        gap[i] = (f[i, b] if i < len(f) else start[i, b]) - end[i, b]
    for k in range(count):
        s, cosine, sine = inputs + k, turns[k, COSINE, b], turns[k, SINE, b]
        d, c = s + count, s + 2 * count
        gap[free[k]] += length * end[s - count, b]
        gap[d] = start[d, b] + length * end[s - count, b] - end[d, b]
        gap[s] = cosine * start[s, b] + sine * start[c, b] - end[s, b]
        gap[c] = cosine * start[c, b] - sine * start[s, b] - end[c, b]


@inline
def _start_ramps(
    quadratic: np.ndarray,
    vectors: np.ndarray,
    layout: Layout,
    x: np.ndarray,
    room: BackwardRoom,
    leg: int,
    b: int,
) -> None:
    """(S12) for the start of a leg, where each ramp is set from its slope, excursion and season."""
    count, sources, factors = len(layout.free), room.sources, vectors[_FACTORS]
    for k in range(count):
        s, first, used = layout.inputs + k, layout.waves[k], layout.waves[k + 1] - layout.waves[k]
        sources[0], factors[0] = s, fill(1.0)
        sources[1], factors[1] = s + count, 0.0 - in_packs(room.turns)[k, PULL, b]
        for j in range(used):
            sources[2 + j], factors[2 + j] = first + j, in_packs(room.waves)[first + j, b]
        gap = 0.0 - x[leg + 1, s - count, b]
        for j in range(2 + used):
            gap += factors[j] * x[leg, sources[j], b]
        vectors[_SHIFT, s - count] = gap
        _substitute(quadratic, vectors, s - count, sources[: 2 + used])


@loop
def _linearise_start(
    layout: Layout, hyper: Hyperparameters, u: np.ndarray, starts: np.ndarray, lanes: range
) -> None:
    """The tangent of (S1) at the reference's controls. A constant's is at its own score."""
    for c in range(len(starts)):
        is_constant = c < layout.constants
        for i in lanes:
            score = hyper.constants[c, i] if is_constant else u[c, i]
            value, derivative = prior_at(layout.priors[c], score)
            scale = hyper.first_scales[c, i]
            starts[c, 0, i] = value if is_constant else scale * (value - derivative * score)
            starts[c, 1, i] = scale * derivative


@loop
def _read_constants(
    quadratic: np.ndarray, layout: Layout, starts: np.ndarray, b: int, out: np.ndarray
) -> None:
    """(S18): the constants' part of Λ and λ, by the chain rule in their scores."""
    rows = layout.first_rows
    for c in range(layout.constants):
        out[-1, c, b] = quadratic[-1, rows[c]] * starts[c, 1, b]
        for d in range(layout.constants):
            out[d, c, b] = quadratic[_lower(rows[d], rows[c])] * starts[c, 1, b] * starts[d, 1, b]


@loop
def _sum_log_precisions(products: np.ndarray, out: np.ndarray, first: int, stop: int) -> None:
    """The determinant in (S16) is the product of the controls' precisions."""
    half_log_det = out[first:stop]
    for i in range(len(half_log_det)):
        half_log_det[i] = 0.0
    for c in range(len(products)):
        precisions = products[c][first:stop]
        for i in range(len(half_log_det)):
            half_log_det[i] += 0.5 * log(precisions[i])


@kernel
def sweep_back(
    layout: Layout,
    hyper: Hyperparameters,
    path: Path,
    tangent: Tangent,
    terms: Floats4,  # as `misfit` leaves them for this path
    memory: Floats4,  # the same
    room: BackwardRoom,
    out: Solution,
    first_pack: int,
    stop_pack: int,
) -> None:
    """Minimise (S9) in some of the packs, undoing each leg's steps from the last to the first."""
    _linearise_start(
        layout, hyper, path.u, out.starts, range(first_pack * WIDTH, stop_pack * WIDTH)
    )
    x, u, starts = in_packs(path.x), in_packs(path.u), in_packs(out.starts)
    f, a, h = in_packs(tangent.f), in_packs(tangent.a), in_packs(tangent.h)
    variances, jumps = in_packs(hyper.variances), in_packs(hyper.jumps)
    policies, turns = in_packs(out.policies), in_packs(room.turns)
    free, first, controls = len(layout.free), len(starts), len(layout.rows)
    observed = len(layout.observed)
    precisions, keeps = in_packs(out.precisions), len(policies) > 1
    entries, spare, length = packed(room.entries), packed(room.spare), -1.0
    quadratics, all_vectors = packed(room.quadratics), packed(room.vectors)
    for space in (quadratics.reshape(-1), all_vectors.reshape(-1)):
        for i in range(len(space)):
            space[i] = fill(0.0)
    # The packs take turns within a leg, so that the long arrays are read in order.
    for leg in range(len(terms) - 1, -1, -1):
        if layout.lengths[leg] != length:
            length = layout.lengths[leg]
            find_turns(hyper.turning, length, room.turns)
        find_seasons(layout, hyper.turning, leg, room.waves)
        own, transition = (
            in_packs(terms)[leg],
            _Transition(entries, room.places, turns, layout.free, length),
        )
        for b in range(first_pack, stop_pack):
            quadratic, vectors, product = quadratics[b], all_vectors[b], fill(1.0)
            for j, k in enumerate(layout.lingering):
                if layout.places[leg, k, 2] > layout.places[leg, k, 1]:
                    sources, kept = room.sources[: observed + 1], in_packs(memory)[leg, j]
                    for i in range(observed + 1):
                        sources[i] = layout.observed[i] if i < observed else x.shape[1] + j
                    _remember_error(quadratic, vectors, sources, h[leg, k], own[k], kept, b)
            _add_terms(quadratic, layout, h[leg], own, b)
            for j in range(controls - 1, -2, -1):
                if j == free - 1:  # The ODE comes after the ramps' controls, if there are any.
                    _list_entries(a[leg], b, entries, room.places)
                    _find_gap(x, f[leg], transition, leg, b, vectors[_SHIFT])
                    _shift(quadratic, vectors)
                    _undo_free_motion(quadratic, transition, b)
                    _undo_ode(quadratic, transition, spare)
                if j >= 0:
                    c, row = first + leg * controls + j, layout.rows[j]
                    policy = policies[c * keeps]
                    variance = variances[j, 0, b] * layout.factors[leg, j, 0]
                    if layout.series[j] >= 0:
                        jumped = jumps[leg, layout.series[j], b]
                        variance += jumped * variances[j, 1, b] * layout.factors[leg, j, 1]
                    _eliminate(quadratic, vectors, row, root(variance), u[c, b], policy, b)
                    product *= policy[PRECISION, b]
            precisions[leg, b] = product
            _start_ramps(quadratic, vectors, layout, x, room, leg, b)
    for b in range(first_pack, stop_pack):
        quadratic, vectors = quadratics[b], all_vectors[b]
        for c in range(first - 1, -1, -1):
            row, policy = layout.first_rows[c], policies[c * keeps]
            sigma = starts[c, 1, b] if c >= layout.constants else fill(0.0)
            _eliminate(quadratic, vectors, row, sigma, u[c, b], policy, b)
            precisions[len(terms) + c, b] = policy[PRECISION, b]
            vectors[_SHIFT, row] = starts[c, 0, b] - x[0, row, b]
        _shift(quadratic, vectors)
        in_packs(out.minimum)[b] = vectors[_CONSTANT, 0]
        _read_constants(quadratic, layout, starts, b, in_packs(out.of_constants))
    _sum_log_precisions(out.precisions, out.half_log_det, first_pack * WIDTH, stop_pack * WIDTH)
