"""Gauss–Newton over whole paths, and Laplace's approximation of the likelihood about the result."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.posterior.arrays import Hyperparameters, Path, Tangent
from pftvp.methods.adaptive.posterior.forward import Steering, linearise, roll_out
from pftvp.methods.adaptive.posterior.layout import Setting, working_bounds
from pftvp.methods.adaptive.posterior.misfit import MISFIT_ROOM, misfit
from pftvp.methods.adaptive.posterior.riccati import sweep_back
from pftvp.numerics.compiler.blocks import STEPS
from pftvp.numerics.compiler.packs import zeros

# A path has converged when a further step promises less than this, in log density.
TOLERANCE = 0.3
_NUDGE = 1e-5
_DAMPINGS = 0.0, 0.6, 0.88, 0.97, 0.995


@dataclass
class Reference:
    """Paths with the model's tangent along them."""

    path: Path
    tangent: Tangent

    def take(self, other: "Reference", chosen: np.ndarray) -> None:
        for own, theirs in zip(
            (*self.path, *self.tangent), (*other.path, *other.tangent), strict=True
        ):
            np.copyto(own, theirs, where=chosen)

    def reorder(self, lanes: np.ndarray) -> None:
        for own in (*self.path, *self.tangent):
            own[:] = own[..., lanes]


class Marginal(NamedTuple):
    """What the backward pass finds, by lane."""

    least_cost: np.ndarray
    # The log likelihood with the path integrated out, and what a full step would still gain.
    evidence: np.ndarray
    decrement: np.ndarray
    # Shape (constant + 1, constant, lane): the cost's Hessian and gradient in the constants.
    of_constants: np.ndarray

    @property
    def safe_evidence(self) -> np.ndarray:
        """Without a promise that may not be kept."""
        return np.nan_to_num(
            self.evidence - np.maximum(self.decrement - 1, 0),
            nan=-np.inf,
            posinf=-np.inf,
            neginf=-np.inf,
        )


def numbers_per_lane(setting: Setting, legs: int) -> float:
    model, size, controls = setting.model, setting.members.size, len(setting.layout.rows)
    tangent = model.size * (model.inputs + 1) + len(model.kinds) * len(setting.layout.observed)
    return legs * (2.0 * tangent + controls * (size + 6) + 3 * size + 5 * len(model.kinds))


def work_per_lane(setting: Setting) -> float:
    """Roughly the operations of one Gauss–Newton step: the differences, and the backward pass."""
    model, legs, size = setting.model, setting.model.schedule.data_legs, setting.members.size
    per_step = model.equations.operations * (4 if model.problem.solver == "rk4" else 25)
    solves = 2 + model.inputs * (not model.equations.is_linear)
    backward = size**2 * (2 * model.size + len(setting.layout.rows) + 4)
    return float(model.legs[:legs, STEPS].sum() * per_step * solves + legs * backward)


class Laplace:
    """It keeps the policy of the last backward pass, which `simulate` then follows."""

    def __init__(self, setting: Setting, lanes: int, typical: np.ndarray) -> None:
        """`typical` is the usual size of each of the model's inputs."""
        self.setting, self.lanes = setting, lanes
        self.layout, model, size = setting.layout, setting.model, setting.members.size
        layout, sensors, self.legs = self.layout, len(model.kinds), model.schedule.data_legs
        self._controls = len(layout.first_rows) + self.legs * len(layout.rows)
        self.starts = np.zeros((len(layout.first_rows), 2, lanes))
        self.policies = np.zeros((self._controls, size + 3, lanes))
        self._terms = np.zeros((self.legs, sensors + len(layout.barriers), 2, lanes))
        self._turns, self._room = (
            np.zeros((len(layout.free), 2, lanes)),
            np.zeros((2 * size + 4, lanes)),
        )
        self._quadratics, self._spare = zeros(2 * (size + 1) * size + 4 * size), self.new_path()
        self._entries = zeros(model.inputs, model.size)
        self._places = np.zeros((model.inputs, model.size + 1), np.int64)
        self._found = np.zeros((MISFIT_ROOM, lanes))
        self._sizes = _nudges(setting, typical)
        self._is_linear, self._has_tangent = model.equations.is_linear, set[int]()
        seen = (len(layout.observed) + 1) * lanes
        self._seen, self._expected = np.zeros((model.inputs, seen)), np.zeros((sensors, seen))

    def new_path(self) -> Path:
        shapes = (
            (self.legs + 1, self.setting.members.size),
            (self._controls,),
            (self.legs, len(self.layout.sensors)),
        )
        return Path(*(np.zeros((*shape, self.lanes)) for shape in shapes))

    def new_reference(self) -> Reference:
        model, layout = self.setting.model, self.layout
        shapes = (
            (model.size,),
            (model.size, model.inputs),
            (len(layout.sensors), len(layout.observed)),
        )
        return Reference(
            self.new_path(), Tangent(*(np.zeros((self.legs, *s, self.lanes)) for s in shapes))
        )

    def linearise(self, reference: Reference) -> None:
        model = self.setting.model
        is_known = self._is_linear and id(reference) in self._has_tangent
        inputs = np.arange(0 if is_known else model.inputs)
        self._has_tangent.add(id(reference))
        solved = np.zeros((model.inputs + 1, (len(inputs) + 1) * self.lanes))
        path, tangent = reference.path, reference.tangent
        linearise(
            self.layout, self.setting.solver, path, tangent, inputs, self._sizes,
            solved, self._seen, self._expected, self._room,
        )  # fmt: skip

    def costs(self, hyper: Hyperparameters, path: Path) -> np.ndarray:
        """Shape (3, lane): of the readings, the barriers and the controls."""
        costs = np.empty((3, self.lanes))
        misfit(self.layout, hyper, path, bool(hyper.wild.any()), self._found, self._terms, costs)
        costs[2] = 0.5 * np.einsum("ci,ci->i", path.u, path.u)
        return costs

    def backward_pass(self, hyper: Hyperparameters, reference: Reference) -> Marginal:
        """The decrement means something only if the reference was simulated under `hyper`."""
        costs, out = self.costs(hyper, reference.path), np.empty((2, self.lanes))
        of_constants = np.empty((self.layout.constants + 1, self.layout.constants, self.lanes))
        sweep_back(
            self.layout, hyper, reference.path, reference.tangent, self._terms, self.starts,
            self.policies, self._turns, self._quadratics, self._entries, self._places,
            of_constants, out,
        )  # fmt: skip
        least = costs[0] + costs[1] + out[0]
        return Marginal(least, -least - out[1], costs[2] - out[0], of_constants)

    def simulate(
        self, hyper: Hyperparameters, reference: Reference, out: Path, *, damping: float = 0.0,
        key: int | None = None, draws_jumps: bool = False, is_steered: bool = True,
    ) -> np.ndarray:  # fmt: skip
        """The likeliest path, or with a key a draw. Returns half the squares of its normals."""
        steering = Steering(
            reference.path.x, self.starts, self.policies[: self._controls * is_steered],
            np.full(self.lanes, damping), float(key is not None), draws_jumps, key or 0,
        )  # fmt: skip
        sums, room = np.empty(self.lanes), self._room[: len(out.x[0]) + 4]
        roll_out(self.layout, self.setting.solver, hyper, steering, 0, out, self._turns, room, sums)
        return sums

    def follow(
        self,
        hyper: Hyperparameters,
        reference: Reference,
        out: Reference,
        steps: int,
        floor: np.ndarray | float = -np.inf,
    ) -> Marginal:
        """Find the likeliest paths under new hyperparameters, starting from those under the old."""
        self.backward_pass(hyper, reference)
        self.simulate(hyper, reference, out.path)
        return self.descend(hyper, out, steps, floor)

    def descend(
        self,
        hyper: Hyperparameters,
        reference: Reference,
        steps: int,
        floor: np.ndarray | float = -np.inf,
    ) -> Marginal:
        """Damped steps, until all but a few lanes have converged or can get no further.

        A lane is given up if even the promised evidence is well below `floor`.
        """
        stuck = np.zeros(self.lanes, bool)
        while True:
            self.linearise(reference)
            marginal = self.backward_pass(hyper, reference)
            open_ = (marginal.decrement > TOLERANCE) & ~stuck & (marginal.evidence > floor - 3)
            if (steps := steps - 1) < 0 or open_.mean() <= 0.1:
                return marginal
            cost, before = marginal.least_cost + marginal.decrement, open_.sum()
            for damping in _DAMPINGS:
                self.simulate(hyper, reference, self._spare, damping=damping)
                enough = (
                    0.1
                    * (1 - damping)
                    * np.minimum(
                        marginal.decrement, cost - cost.min(initial=np.inf, where=open_) + 10
                    )
                )
                better = open_ & (self.costs(hyper, self._spare).sum(axis=0) < cost - enough)
                for own, theirs in zip(reference.path, self._spare, strict=True):
                    np.copyto(own, theirs, where=better)
                open_ &= ~better
                if open_.sum() <= 0.05 * before:
                    break
            else:
                stuck |= open_


def _nudges(setting: Setting, typical: np.ndarray) -> np.ndarray:
    model, free = setting.model, setting.layout.free
    sizes = np.tile([_NUDGE, 0, np.inf], (model.inputs, 1))
    sizes[:, 1] = _NUDGE * np.where(setting.layout.positive[: model.inputs], 1e-6, 1) * typical
    for row, variable in zip(model.variable_rows, model.problem.variables, strict=True):
        sizes[row, 2] = working_bounds(variable)[1]
        if variable.log:
            sizes[row, :2] = 0, _NUDGE
    sizes[model.inputs - len(free) :, 1] = sizes[free, 1] / model.schedule.interval
    sizes[sizes[:, 1] == 0, 1] = _NUDGE
    return sizes
