"""The bootstrap filter of the library `particles`."""

import numpy as np
import particles
from common import DRIFT, READINGS, SD, STATE_NOISE, flow, measure
from particles import distributions, state_space_models
from particles.collectors import Moments


def transition(cloud):
    return distributions.IndepProd(
        distributions.Normal(flow(cloud[:, 0], cloud[:, 1]), STATE_NOISE),
        distributions.Normal(cloud[:, 1], DRIFT),
    )


class FirstRow(distributions.ProbDist):
    """The library observes its first state, so the prior is carried to the first row."""

    dim = 2

    def rvs(self, size=None):
        prior = distributions.IndepProd(distributions.Uniform(5, 15), distributions.Uniform(15, 45))
        return transition(prior.rvs(size)).rvs(size)


class Logistic(state_space_models.StateSpaceModel):
    def PX0(self):
        return FirstRow()

    def PX(self, t, xp):
        return transition(xp)

    def PY(self, t, xp, x):
        return distributions.Normal(x[:, 0], SD)


def run(n, seed):
    np.random.seed(seed)  # noqa: NPY002
    smc = particles.SMC(
        fk=state_space_models.Bootstrap(ssm=Logistic(), data=READINGS),
        N=n,
        resampling="systematic",
        ESSrmin=1.0,
        collect=[Moments(mom_func=lambda weights, cloud: weights @ cloud[:, 1])],
    )
    smc.run()
    return smc.summaries.moments


measure(run)
