"""What a member of the bank may believe, as one table.

Sizes are relative to each parameter's scale and times to the usual interval, so units do not
matter. A range is drawn from on the log scale. The numbers were chosen on seeds from 1001 up, which
the study does not report.
"""

from typing import NamedTuple


class Trait(NamedTuple):
    """A member lacks it with the chance `absent`, and otherwise has it between the two ends."""

    absent: float
    low: float = 1.0
    high: float = 1.0


class _Prior(NamedTuple):
    # The drift's own range is the problem's.
    drift: Trait = Trait(0.5)
    drift_without_slopes: Trait = Trait(0.3)
    least_confounded_drift: float = 0.1
    change_within_leg: float = 0.5
    jump: Trait = Trait(0.0, 0.5, 12)
    jump_of_log: Trait = Trait(0.0, 0.1, 0.5)
    jump_rate: Trait = Trait(0.0, 1e-4, 0.03)
    slope: Trait = Trait(0.15, 1e-3, 0.4)
    slope_drift: Trait = Trait(0.5, 0.01, 1)
    damping: Trait = Trait(0.5, 0.01, 0.5)
    period: Trait = Trait(0.5, 12, 200)
    frequency_drift: float = 0.002
    kink: float = 0.4
    quiet_states: float = 0.5
    wild_share: Trait = Trait(0.5, 0.002, 0.1)
    # A member corrects its own frequency and its own sd, starting this unsure of their logarithms.
    frequency_doubt: float = 0.15
    sd_doubt: float = 0.7


PRIOR = _Prior()
