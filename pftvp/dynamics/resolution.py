"""The step to which readings are rounded, as far as they show it."""

import numpy as np

# Rounding matters where readings repeat. With a step of one sd a quarter of them do, and six in ten
# of the others move by one step. Finer rounding is just more noise.
_LEAST_TIES, _LEAST_SINGLE = 0.15, 0.3
_FEWEST_READINGS = 12
# Exact values may rest at a few levels too. Rounded ones do so often, or waver between levels.
_RESTS, _TURNS = 6, 4
# In steps. Readings that were converted to another unit, and rounded again, are a little off.
_SLACK = 0.15


def find_resolution(values: np.ndarray) -> float:
    """Of readings in order of time. 0 unless they are rounded so coarsely that it matters."""
    changes = np.diff(values)
    if len(values) < _FEWEST_READINGS or np.mean(changes == 0) < _LEAST_TIES:
        return 0.0
    turns = np.count_nonzero(np.diff(np.sign(changes[changes != 0])))
    rests = np.count_nonzero(np.diff(changes == 0, prepend=False) & (changes == 0))
    if turns < _TURNS and rests < _RESTS:
        return 0.0
    step, moves = _finest_step(values), np.abs(changes[changes != 0])
    # A gauge that is often stuck has ties too, and then moves by many steps.
    return step if np.mean(moves < 1.5 * step) >= _LEAST_SINGLE else 0.0


def _finest_step(values: np.ndarray) -> float:
    """That of a grid on which nearly all the values lie, or 0."""
    levels, counts = np.unique(values, return_counts=True)
    gaps = np.diff(levels)
    is_real = gaps > 1e-9 * np.abs(levels[1:])
    # A stray value off the grid, such as one that was typed in, has little say.
    gaps, say = gaps[is_real], np.minimum(counts[1:], counts[:-1])[is_real]
    if not len(gaps):
        return 0.0
    least = np.quantile(np.repeat(gaps, say), 0.2, method="lower")
    multiples = np.rint(gaps / least)
    fits = (np.abs(gaps / least - multiples) < _SLACK * np.sqrt(multiples)) & (multiples > 0)
    if say[fits].sum() < 0.85 * say.sum():
        return 0.0
    fits &= multiples <= 3
    return float(f"{gaps[fits].sum() / multiples[fits].sum():.6g}")
