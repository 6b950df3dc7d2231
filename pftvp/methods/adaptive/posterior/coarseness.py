"""Whether the legs are short enough for a free parameter to run straight along each."""

import numpy as np

from pftvp.methods.adaptive.posterior.chains import Chains

# Of the squared miss, in posterior variances: its mean over the rows at which legs are cut, and the
# most that one row counts, so that a single step does not decide.
_TOO_COARSE, _MOST_OF_A_ROW = 0.35, 4.0


def is_too_coarse(chains: Chains) -> bool:
    """Whether the data are so precise that a free parameter must bend within a leg.

    A chord misses the mean of a parabola by a twelfth of its second difference.
    """
    setting, schedule = chains.laplace.setting, chains.laplace.setting.model.schedule
    rows, edges = setting.layout.free, schedule.row_legs[1 : schedule.data_rows - 1] + 1
    # An event's leg has no length, and is passed over.
    moves = np.flatnonzero((schedule.end > schedule.start)[: schedule.data_legs])
    after = np.searchsorted(moves, edges)
    is_inner = (after > 0) & (after < len(moves))
    edges, after = edges[is_inner], after[is_inner]
    if not len(edges):
        return False
    path = chains.laplace.new_path()
    chains.laplace.backward_pass(hyper := chains.hyper(), chains.reference)
    chains.laplace.simulate(hyper, chains.reference, path, key=chains.key())
    low, high = np.quantile(path.x[edges[:, None], rows], [0.16, 0.84], axis=-1)
    steps = np.diff(chains.reference.path.x[:, rows].mean(axis=-1), axis=0)
    bends = steps[moves[after]] - steps[moves[after - 1]]
    return bool(
        np.minimum((bends / (6 * (high - low))) ** 2, _MOST_OF_A_ROW).mean(axis=0).max()
        > _TOO_COARSE
    )
