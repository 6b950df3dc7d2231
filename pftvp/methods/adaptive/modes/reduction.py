"""The problem in which a block's states x are replaced by its modes z, with x ≈ c + U·z."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pftvp.methods.adaptive.modes.basis import find_basis
from pftvp.methods.adaptive.modes.block import ROUNDING, Block
from pftvp.problem.definition import Problem
from pftvp.problem.graph import Node, number, substitute, symbol, symbols_in
from pftvp.problem.indexing import family_of
from pftvp.problem.priors import Prior


class Reduction(NamedTuple):
    """The modes are the first states of `problem`. `basis` is U, of the shape (state, mode)."""

    problem: Problem
    block: Block
    basis: np.ndarray


def reduce_block(
    problem: Problem, block: Block, interval: float, basis: np.ndarray | None
) -> Reduction | None:
    """A resumed filter brings its `basis`, as another machine might order the modes otherwise."""
    if basis is None:
        basis = find_basis(block.a, block.g, _read(problem, block), interval)
    if basis is None:
        return None
    first, names = block.states[0], {state.name for state in block.states}
    modes = [symbol(f"{family_of(first.name)}[mode {k}]") for k in range(basis.shape[1])]
    # With a known start, the bank would carry a mode that stays positive on the log scale.
    a, sd = basis.T @ block.a @ basis, max(block.prior_sd, 1e-100)
    a[np.abs(a) < ROUNDING * np.abs(a).max()] = 0.0
    rates = [_sum(row, [*modes, *block.terms]) for row in np.hstack([a, basis.T @ block.g])]
    states = [
        replace(first, name=mode.value, rate=rate, prior=Prior("normal", 0.0, sd))
        for mode, rate in zip(modes, rates, strict=True)
    ]
    lifted = {
        s.name: number(s.prior.first) + _sum(row, modes)
        for s, row in zip(block.states, basis, strict=True)
    }

    def of_modes(node: Any) -> Any:
        if not isinstance(node, Node):
            return node
        if (weights := block.weights_in(node)) is None:
            return substitute([node], lifted)[0]
        return block.at_centre(node) + _sum(weights @ basis, modes)

    states += [replace(s, rate=of_modes(s.rate)) for s in problem.states if s.name not in names]
    reduced = replace(
        problem,
        states=tuple(states),
        observations=tuple(
            replace(o, mean=of_modes(o.mean), factor=of_modes(o.factor), own_sd=of_modes(o.own_sd))
            for o in problem.observations
        ),
        outputs={name: of_modes(node) for name, node in problem.outputs.items()},
    )
    return Reduction(reduced, block, basis)


def _read(problem: Problem, block: Block) -> np.ndarray:
    """Shape (state, column): each mixture of the block's states that anything else reads."""
    places = {state.name: k for k, state in enumerate(block.states)}
    readers = [state.rate for state in problem.states if state.name not in places]
    for o in problem.observations:
        readers += [node for node in (o.mean, o.factor, o.sd_formula) if node]
    columns, identity = [np.zeros(len(places))], np.eye(len(places))
    for node in (*readers, *problem.outputs.values()):
        weights, read = block.weights_in(node), symbols_in(node) & places.keys()
        columns += [identity[places[name]] for name in read] if weights is None else [weights]
    distinct = np.unique(columns, axis=0)
    return distinct[distinct.any(axis=1)].T


def _sum(weights: np.ndarray, terms: Sequence[Node]) -> Node:
    parts = (number(weight) * term for weight, term in zip(weights, terms, strict=True))
    return sum(parts, number(0))
