"""A linear problem with normal priors and known levels, whose posterior needs no draws."""

import numpy as np

from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.posterior.arrays import GAIN, KEPT, PRECISION
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.base import Summary


def is_exact(members: Members) -> bool:
    problem, equations = members.problem, members.model.equations
    return (
        not members.dimensions
        and not len(members.limits)
        and all(
            (v.prior.kind == "normal" or v.prior.is_known) and not v.log for v in problem.variables
        )
        and all(law.is_gaussian and not law.on_log_scale for law in members.model.laws)
        and not (problem.sd_rows or members.instrument.white.any())
        and equations.is_linear
        and equations.is_read_linearly
    )


def exact_summary(chains: Chains) -> Summary:
    """The likeliest path is the mean. The covariance P follows it under the same policy (S19).

    With given levels no parameter is free, so the rows are the model's inputs and the errors.
    """
    laplace, hyper, reference = chains.laplace, chains.hyper(), chains.reference
    layout, model, path = laplace.layout, laplace.setting.model, laplace.new_path()
    laplace.backward_pass(hyper, reference)
    laplace.simulate(hyper, reference, path)
    policies, size = iter(laplace.policies[..., 0]), model.inputs + len(layout.lingering)
    p, transition, variances = np.zeros((size, size)), np.eye(size), np.empty((laplace.legs, size))

    def add_controls(rows: np.ndarray, sigmas_squared: np.ndarray) -> None:
        for row, sigma_squared, policy in zip(rows, sigmas_squared, policies, strict=False):
            variance = sigma_squared / policy[PRECISION]
            gain = variance * policy[:size]
            p[row] -= gain @ p
            p[:, row] -= p @ gain
            p[row, row] += variance

    add_controls(layout.first_rows, laplace.starts[:, 1, 0] ** 2)
    for leg in range(laplace.legs):
        transition[: model.size, : model.inputs] = reference.tangent.a[leg, ..., 0]
        p[:] = transition @ p @ transition.T
        add_controls(layout.rows, hyper.variances[:, 0, 0] * layout.factors[leg, :, 0])
        for e, k in enumerate(layout.lingering):
            if np.ptp(layout.places[leg, k, 1:]):  # (R4)
                (kept, gain), row = laplace.misfit.memory[leg, e, [KEPT, GAIN], 0], np.zeros(size)
                row[layout.observed] = -gain * reference.tangent.h[leg, k, :, 0]
                row[model.inputs + e] = (1 - gain) * kept
                p[model.inputs + e] = row @ p
                p[:, model.inputs + e] = p @ row
        variances[leg] = p.diagonal()
    legs, rows = model.schedule.row_legs[: model.schedule.data_rows, None], model.variable_rows
    names = tuple(variable.name for variable in model.problem.variables)
    return Summary.gaussian(
        names, path.x[legs + 1, rows, 0], np.sqrt(np.maximum(variances[legs, rows], 0))
    )
