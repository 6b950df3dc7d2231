"""The prior over θ's way of moving, as one table. docs/adaptive.md has the model.

Sizes are relative to each parameter's scale and times to the usual interval, so units do not
matter. The numbers were chosen on config/tuning.yaml.
"""

from typing import NamedTuple

import numpy as np


class Trait(NamedTuple):
    """It is absent with a chance. Else its logarithm's density rises as its place to `lean`."""

    absent: float
    low: float
    high: float
    lean: float = 0.0

    def at(self, uniform: np.ndarray) -> np.ndarray:
        """The value at each quantile; 0 where the trait is absent."""
        place = (uniform - self.absent) / (1 - self.absent)
        size = self.low * (self.high / self.low) ** (np.abs(place) ** (1 / (1 + self.lean)))
        return (place >= 0) * size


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
    jump: Trait = Trait(0.0, 0.05, 12)
    jump_of_log: Trait = Trait(0.0, 0.03, 1)
    jump_rate: Trait = Trait(0.0, 1e-3, 0.05)
    # The mean number of further legs over which jumps follow each other.
    spell: Trait = Trait(0.4, 1, 50)
    quiet_states: float = 0.5
    wild_share: Trait = Trait(0.5, 0.002, 0.1)
    # In the filter a member corrects its frequency and its sd, by about this on the log scale.
    frequency_doubt: float = 0.15
    frequency_drift: float = 0.002
    sd_doubt: float = 0.7


PRIOR = _Prior()
