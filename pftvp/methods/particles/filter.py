"""What the particle filters share: scoring particles, and resampling them."""

from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from pftvp.dynamics.likelihood import log_likelihood
from pftvp.dynamics.model import Model
from pftvp.methods.base import Method, Task
from pftvp.methods.particles.cloud import Cloud, CloudFilter
from pftvp.methods.particles.unknown_sds import with_sds_as_constants
from pftvp.methods.particles.walks import Constants, Walk
from pftvp.numerics.compiler.blocks import aligned
from pftvp.numerics.compiler.jit import CHUNK, count_chunks
from pftvp.numerics.random import RESAMPLING_STREAM, STREAMS_PER_LEG
from pftvp.numerics.resampling import RESAMPLERS
from pftvp.numerics.weights import Weights
from pftvp.problem import Problem

Resampling = Literal["multinomial", "systematic", "stratified", "residual"]
# Below a third, the kernel's shrinkage would be negative.
Discount = Annotated[float, Field(ge=1 / 3, le=1)]


class ParticleMethod(Method):
    _pftvp_takes: ClassVar = ("resolution",)

    def kernels(self, problem: Problem, smooth: bool) -> list[str]:
        is_systematic = getattr(self, "resampling", None) == "systematic"
        return [
            "pftvp.numerics.weights:_weigh",
            "pftvp.dynamics.likelihood:log_likelihood",
            f"pftvp.numerics.resampling:{'_systematic' if is_systematic else '_at_random_points'}",
            *["pftvp.numerics.noise:jitter_drifts"] * ("drift" in self.learns),
            "pftvp.numerics.noise:take_steps",
            "pftvp.numerics.summaries:_summarise",
        ]


def model_for(task: Task) -> Model:
    return Model(with_sds_as_constants(task.problem), task.schedule, task.threads)


class ParticleFilter(CloudFilter):
    """The extra rows hold what each particle expected of each observation, and then `spare`."""

    def __init__(
        self, task: Task, walk: Walk, resampling: str, discount: float, spare: int = 0
    ) -> None:
        model = walk.model
        learned_sds = model.variable_rows[len(task.problem.variables) :]
        super().__init__(task, walk, len(model.kinds) + spare, spare > 0, learned_sds)
        self.resampler = RESAMPLERS[resampling](task.particles, walk.key, task.threads)
        self._constants = Constants(model, task.seed, discount)
        expected = aligned(task.threads * len(model.kinds), CHUNK).reshape(task.threads, -1, CHUNK)
        sums = np.empty((count_chunks(task.particles), len(model.kinds), 4))
        self._has_sd_formula = bool(task.problem.sd_rows)
        self._score = partial(
            log_likelihood.on(task.threads), model.inputs, self.first_extra, *model.observer,
            model.legs, model.kinds, model.index, model.readings("density"), model.work,
            expected, sums,
        )  # fmt: skip

    def log_likelihood(
        self, cloud: Cloud, leg: int, out: np.ndarray, reports: np.ndarray
    ) -> np.ndarray:
        self._score(cloud.values, cloud.weights.linear, leg, reports, out)
        if self._has_sd_formula and reports is self.predicted:
            self.note_sds(self.model.expect(cloud.values, leg), leg)
        if self.learned_sds and reports is self.predicted:
            self.note_learned_sds(leg)
        return out

    def resample(self, weights: Weights, leg: int) -> np.ndarray:
        self.require_survivors(weights, leg)
        return self.resampler.draw(weights, leg * STREAMS_PER_LEG + RESAMPLING_STREAM)

    def refresh_constants(self, cloud: Cloud, leg: int) -> None:
        if self._constants.rows:
            self._constants.refresh(cloud.values, cloud.weights.linear, leg)
