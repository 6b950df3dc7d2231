"""Where a rate's smooth dependence on t turns so sharply that a solver could step over it."""

from typing import NamedTuple

import numpy as np

from pftvp.dynamics.interval_arithmetic import enclose
from pftvp.problem.graph import Node, evaluator, symbol
from pftvp.problem.time_terms import curved_terms, with_switches_at

# A cell is bent if its middle lies off the chord by this share of the term's whole range. The
# narrowest bent cell of exp(-(t/w)²) is then about 1.5 w wide, and that of a sine half a period.
_BEND = 0.2
_MOST_HALVINGS, _MOST_CELLS = 36, 200_000


class Pulse(NamedTuple):
    """A step longer than `width`, which is at most half of the leg, may miss it."""

    leg: int
    time: float
    width: float


def find_pulses(rates: list[Node], starts: np.ndarray, ends: np.ndarray) -> list[Pulse]:
    """The narrowest of each leg that has any, in order of time. No leg may span a switch."""
    found = [
        pulse
        for term in with_switches_at(curved_terms(rates), symbol(" middle"))
        for pulse in _bent_cells(term, starts, ends)
    ]
    return sorted({p.leg: p for p in sorted(found, key=lambda p: -p.width)}.values())


def _bent_cells(term: Node, starts: np.ndarray, ends: np.ndarray) -> list[Pulse]:
    """Halve the legs until the term's limits on each cell leave no room for a bend."""
    evaluate, middles = evaluator([term]), (starts + ends) / 2
    legs, before, after = np.arange(len(starts)), starts, ends
    least, most, cells = np.inf, -np.inf, []
    for halvings in range(_MOST_HALVINGS):
        times = np.array([before, (before + after) / 2, after])
        [values] = evaluate({"t": times, " middle": middles[legs]})
        values = np.where(np.isfinite(values), values, np.full(times.shape, np.nan))
        least = np.fmin.reduce(values, axis=None, initial=least)
        most = np.fmax.reduce(values, axis=None, initial=most)
        if halvings:
            bends = np.abs(values[1] - values[0] / 2 - values[2] / 2)
            cells.append(np.array([legs, times[1], after - before, bends]))
        low, high = enclose(term, {"t": (before, after), " middle": (middles[legs],) * 2})
        roomy = np.broadcast_to(high > low + _BEND * max(most - least, 0), legs.shape)
        if not 0 < roomy.sum() <= _MOST_CELLS + len(starts):
            break
        legs, before, after = np.tile(legs[roomy], 2), times[:2, roomy], times[1:, roomy]
        before, after = before.ravel(), after.ravel()
    table = np.hstack([np.empty((4, 0)), *cells])
    # The second part leaves out a constant that rounding makes rough.
    bent = table[:3, table[3] > _BEND * (most - least) + 1e-12 * abs(most)]
    return [Pulse(int(leg), time, width) for leg, time, width in bent.T.tolist()]
