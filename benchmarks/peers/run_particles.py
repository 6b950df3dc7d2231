"""The bootstrap filter of the library `particles`."""

from typing import Any

import numpy as np
import particles
from common import HIGH, LOW, MODEL, NOISES, PARTICLES, READINGS, serve
from particles import distributions, state_space_models
from particles.collectors import Moments


def transition(cloud: np.ndarray) -> Any:
    means = *MODEL.flow(cloud.T[:-1], cloud.T[-1]), cloud.T[-1]
    return distributions.IndepProd(*map(distributions.Normal, means, NOISES))


class FirstRow(distributions.ProbDist):
    """The library observes its first state, so the prior is carried to the first row."""

    dim = len(NOISES)

    def rvs(self, size: int | None = None) -> np.ndarray:
        prior = distributions.IndepProd(*map(distributions.Uniform, LOW, HIGH))
        return transition(prior.rvs(size)).rvs(size)


class Augmented(state_space_models.StateSpaceModel):
    def PX0(self) -> Any:
        return FirstRow()

    def PX(self, t: int, xp: np.ndarray) -> Any:
        return transition(xp)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> Any:
        sensors = (distributions.Normal(x[:, i], MODEL.sd) for i in MODEL.observed)
        return distributions.IndepProd(*sensors)


def run(seed: int) -> Any:
    np.random.seed(seed)  # noqa: NPY002
    smc = particles.SMC(
        fk=state_space_models.Bootstrap(ssm=Augmented(), data=READINGS[:, None]),
        N=PARTICLES,
        resampling="systematic",
        ESSrmin=1.0,
        collect=[Moments(mom_func=lambda weights, cloud: weights @ cloud[:, -1])],
    )
    smc.run()
    return smc.summaries.moments


serve(run)
