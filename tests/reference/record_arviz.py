"""Records ArviZ's R̂ of a few seeded arrays in arviz_rhat.json.

To record again, run this file where arviz-stats is installed. Importing it needs only NumPy.

Nested R̂ (Margossian et al., 2024) takes K superchains, each of M chains of N draws. Every variance
below is a sample variance, which divides by one less than its count.

    B = the variance of the K superchains' means
    W = the mean over the superchains of: the variance of its M chains' means,
        plus the mean of its M chains' own variances
    R̂ = √(1 + B/W)

ArviZ's methods differ in what that is applied to:

    identity   the draws as they are
    split      each chain cut into a first and a last half, both staying in its superchain
    z_scale    as `split`, with each draw replaced by Φ⁻¹((r − 3/8)/(S + 1/4)). Here r is its rank
               among all S draws, counted from 1, and ties share their mean rank.
    folded     as `z_scale`, of each draw's distance from the median of all draws
    rank       the larger of `z_scale` and `folded`

The plain R̂ has no superchains. With n draws in each half of a chain, it is
√((n − 1)/n + variance of the halves' means ÷ mean of the halves' variances). It is recorded by the
method `rank`.
"""

import json
from pathlib import Path

import numpy as np

RECORD = Path(__file__).with_name("arviz_rhat.json")
CHAINS, DRAWS = 48, 8
SUPERCHAINS = 2, 8
METHODS = "identity", "split", "z_scale", "folded", "rank"


def arrays() -> dict[str, np.ndarray]:
    """Each has the shape (chain, draw). In the last two, the later half of the chains differs."""
    mixed, autocorrelated, shifted, scaled = (
        np.random.default_rng(seed).standard_normal((CHAINS, DRAWS)) for seed in range(4)
    )
    for draw in range(1, DRAWS):
        fresh = np.sqrt(1 - 0.9**2) * autocorrelated[:, draw]
        autocorrelated[:, draw] = 0.9 * autocorrelated[:, draw - 1] + fresh
    shifted[CHAINS // 2 :] += 1.5
    scaled[CHAINS // 2 :] *= 4
    return {"mixed": mixed, "autocorrelated": autocorrelated, "shifted": shifted, "scaled": scaled}


def superchain_ids(count: int) -> np.ndarray:
    """A superchain is a run of consecutive chains."""
    return np.repeat(np.arange(count), CHAINS // count)


def main() -> None:
    import arviz_stats
    from arviz_stats.base import array_stats

    def nested(draws: np.ndarray, count: int) -> dict[str, float]:
        ids = superchain_ids(count)
        return {name: float(array_stats.rhat_nested(draws, ids, method=name)) for name in METHODS}

    found = {
        name: {
            # Tells a change in NumPy's random numbers from a wrong R̂.
            "sum": float(draws.sum()),
            "plain": float(array_stats.rhat(draws, method="rank")),
            "nested": {count: nested(draws, count) for count in SUPERCHAINS},
        }
        for name, draws in arrays().items()
    }
    record = {"arviz_stats": arviz_stats.__version__, "arrays": found}
    RECORD.write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    main()
