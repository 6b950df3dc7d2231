"""What all the data say of the unknown constants and of the learned levels."""

import numpy as np

from pftvp.methods.base import Summary, Track
from pftvp.numerics.summaries import summarise_draws
from pftvp.problem import Problem


def constants_of(problem: Problem, track: Track, quantiles: bool = True) -> Summary:
    """With a single time. From the posterior's draws if there are any, else from the last row."""
    unknown = [p.name for p in problem.parameters if p.is_constant and not p.prior.is_known]
    unknown = [name for name in unknown if name not in problem.hidden]
    outputs = problem.constant_outputs
    if (draws := track.draws) and draws.first_row == 0 and not draws.is_illustration:
        own = {
            name: draws.values[0, draws.variables.index(name)] for name in unknown
        } | draws.levels
        values = np.reshape(list(own.values()), (1, len(own), len(draws.weights)))
        smoothed = track.estimates["smoothed"]
        described = summarise_draws(values, draws.weights, quantiles)
        # Where most draws have no correlation, its quantiles are 0, and not the histogram's grain.
        is_share = [name.startswith("correlation:") for name in own]
        described[:, is_share] = described[:, is_share].round(6)
        of_outputs = smoothed.values[-1:, [smoothed.variables.index(name) for name in outputs]]
        return Summary((*own, *outputs), np.hstack([described, of_outputs]))
    last = track.estimates.get("filtered") or next(iter(track.estimates.values()))
    named = {variable.name for variable in problem.variables} | problem.outputs.keys()
    return Summary(last.variables, last.values[-1:]).without(named - {*unknown, *outputs})
