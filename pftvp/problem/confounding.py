"""Which varying parameters the measurements cannot tell apart."""

import numpy as np

from pftvp.problem.calculus import jacobian
from pftvp.problem.definition import Problem
from pftvp.problem.graph import ZERO, evaluator, number, symbol

_TRIALS = 9


def confounded(problem: Problem, start: float, interval: float) -> list[str]:
    """Those of which some mixture can change without showing in any observation.

    That is so where the linearised model's transfer matrix, from the parameters to the
    observations, has too low a rank. It is tried at several points near the prior.
    """
    varying = [parameter.name for parameter in problem.parameters if parameter.drift != 0]
    if len(varying) < 2:
        return []
    size = len(problem.states)
    names = [state.name for state in problem.states] + varying
    outputs = [state.rate for state in problem.states] + [
        o.mean * o.factor for o in problem.observations
    ]
    # An event counts as a flow that does the same in an interval.
    for event in problem.events:
        for name, after in () if event.span or event.period else event.changes:
            outputs[names.index(name)] += (after - symbol(name)) / number(interval)
    outputs += [o.sd_formula for o in problem.observations if o.sd_formula]
    rows = jacobian(outputs, [symbol(name) for name in names])
    rng = np.random.default_rng(0)
    point = {"t": start + interval * 2.0 ** np.arange(_TRIALS)}
    point |= {name: rng.uniform(0.5, 1.5, _TRIALS) for name in problem.given_symbols}
    for variable in problem.variables:
        draws = variable.prior.sample(rng, _TRIALS)
        point[variable.name] = np.where(draws == 0, rng.uniform(0.1, 0.9, _TRIALS), draws)
    entries = evaluator(row.get(j, ZERO) for row in rows for j in range(len(names)))(point)
    slopes = np.array([np.broadcast_to(entry, _TRIALS) for entry in entries])
    votes = np.zeros(len(varying))
    for matrix in slopes.T.reshape(_TRIALS, len(outputs), len(names)):
        if np.isfinite(matrix).all():
            dynamics, sight = matrix[:size], matrix[size:]
            system = np.eye(size) * 1j / interval - dynamics[:, :size]
            response = np.linalg.solve(system, dynamics[:, size:])
            votes += _in_null_space(sight[:, :size] @ response + sight[:, size:])
    return [name for name, count in zip(varying, votes, strict=True) if count > _TRIALS / 2]


def _in_null_space(transfer: np.ndarray) -> np.ndarray:
    acts = transfer.any(axis=0)
    for axis in (0, 1) * 3:  # so that units do not matter
        transfer = transfer / (np.linalg.norm(transfer, axis=axis, keepdims=True) + 1e-300)
    _, sizes, directions = np.linalg.svd(transfer)
    null = directions[np.count_nonzero(sizes > 1e-6) :]
    return acts & (np.linalg.norm(null, axis=0) > 1e-3)
