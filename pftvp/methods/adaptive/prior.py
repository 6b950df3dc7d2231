"""The prior over θ's way of moving, as one table. docs/adaptive.md has the model.

Sizes are relative to each parameter's scale and times to the usual interval, so units do not
matter. The numbers were chosen on config/tuning.yaml.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pftvp.problem.schema import Level, Range

# A range that begins at 0 begins at this share of its top, so that it has a logarithm.
_FOOT = 1e-5

# The members' coordinates along the axis of a given name.
Axis = Callable[[str], np.ndarray]


class Trait(NamedTuple):
    """It is absent with a chance. Else its logarithm's density rises as its place to `lean`."""

    absent: float
    low: float
    high: float
    lean: float = 0.0

    def at(self, uniform: np.ndarray) -> np.ndarray:
        """The value at each quantile; 0 where the trait is absent."""
        place = (uniform - self.absent) / (1 - self.absent)
        share = np.abs(place) ** (1 / (1 + self.lean)) if self.lean else place
        return (place >= 0) * self.low * np.exp(math.log(self.high / self.low) * share)


def limits_of(level: Level) -> Range:
    assert level is not None
    if isinstance(level, Range):
        return Range(level.low or _FOOT * level.high, level.high)
    return Range(level, level)


class _Prior(NamedTuple):
    # The range of a drift is the problem's, and "absent" is its foot.
    drift: Trait = Trait(0.3, 1, 1)
    least_confounded_drift: float = 0.1
    slope: Trait = Trait(0.15, 1e-3, 0.25, lean=0.5)
    # Relative to the slope's own size.
    bend: Trait = Trait(0.0, 0.02, 1, lean=0.5)
    kink: float = 0.4
    damping: Trait = Trait(0.1, 0.02, 0.5)
    period: Trait = Trait(0.5, 12, 200)
    # The rate at which θ returns to its mean.
    reversion: Trait = Trait(0.5, 0.01, 0.2)
    # The sizes of a season's first harmonic and of its plateaus, relative to the amplitude that was
    # seen. The j-th harmonic has that times j to minus the decay.
    harmonic: Trait = Trait(0.0, 0.3, 1.5)
    decay: Trait = Trait(0.0, 1, 4)
    plateau: Trait = Trait(0.0, 0.5, 2)
    # No season repeats exactly: over a period θ drifts by at least this share of the amplitude.
    least_change: float = 0.05
    jump: Trait = Trait(0.0, 0.05, 12)
    jump_of_log: Trait = Trait(0.0, 0.03, 2)
    # Nor is a log walk with jumps above the first size ever still: it drifts by this share of one.
    restless_jump: float = 0.4
    unrest: float = 0.02
    jump_rate: Trait = Trait(0.0, 1e-3, 0.05)
    # The mean number of further legs over which jumps follow each other.
    spell: Trait = Trait(0.4, 1, 50)
    quiet_states: float = 0.5
    wild_share: Trait = Trait(0.5, 0.002, 0.1)
    # The chance that errors are independent, if the range of their correlation begins at 0.
    independent_errors: float = 0.5
    # As a share of that range.
    likeliest_correlation: float = 0.72
    # The sd of the change of log sd from one reading to the next.
    wander: Trait = Trait(0.75, 0.02, 0.25)
    # In the filter a member corrects its frequency and its sd, by about this on the log scale.
    frequency_doubt: float = 0.15
    frequency_drift: float = 0.002
    sd_doubt: float = 0.7


PRIOR = _Prior()
