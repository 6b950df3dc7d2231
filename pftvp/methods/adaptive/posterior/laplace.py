"""Gauss–Newton over whole paths, and Laplace's approximation of the likelihood about the result.

The equations' numbers are those of docs/adaptive.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.posterior.arrays import Hyperparameters, Path, Tangent
from pftvp.methods.adaptive.posterior.forward import (
    CEILING,
    LEAST,
    RELATIVE,
    Differences,
    ForwardRoom,
    Steering,
    linearise,
    roll_out,
)
from pftvp.methods.adaptive.posterior.layout import Setting, working_bounds
from pftvp.methods.adaptive.posterior.misfit import Misfit, misfit
from pftvp.methods.adaptive.posterior.riccati import BackwardRoom, Solution, sweep_back
from pftvp.numerics.compiler.array_types import Flags1, Floats2
from pftvp.numerics.compiler.blocks import STEPS, aligned
from pftvp.numerics.compiler.jit import kernel
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.workers import Workers

# A path has converged when a further step promises less than this, in log density. The promise is
# counted in Laplace's likelihood, so only its error is lost.
TOLERANCE = 0.3
# A promise of up to this much is believed: the minimum is then within √2 posterior sds.
_BELIEVED_DECREMENT = 1.0
# The shares of a step that are held back, in turn. Each try goes a third to a sixth as far.
_HELD_BACK = 0.0, 0.6, 0.88, 0.97, 0.995
# Armijo's rule: a step must gain this share of what was promised for it.
_SUFFICIENT_GAIN = 0.1
# Far from the minimum a promise is wild. No more is asked than to pass the best lane by this much.
_LEAD_OVER_BEST = 10.0
# A lane is given up when its likelihood is this far below what it needs, a factor of 20.
_HOPELESS = 3.0
# All lanes pay for every step and every try, so these shares of them are not waited for.
_LEFT_UNCONVERGED, _LEFT_UNIMPROVED = 0.1, 0.05

# Of a forward difference, relative to the value: far above rounding, far below any curvature.
_NUDGE = 1e-5
# A positive state can matter while it is this share of its usual size, as an epidemic's start does.
_SMALLEST_SHARE = 1e-6
# Evaluations of the rates in a step of RK4, and about what a step of any other solver costs.
_RK4_WORK, _OTHER_WORK = 4, 25
# So many operations of a Gauss–Newton step take far longer than waking a thread.
_WORTH_THREADS = 5e6


@dataclass
class Reference:
    """Paths with the model's tangent along them."""

    path: Path
    tangent: Tangent
    # A linear ODE has the same Jacobian along every path, so it is found once.
    has_jacobian: bool = False

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return *self.path, *self.tangent

    def take(self, other: "Reference", chosen: np.ndarray) -> None:
        _take(self.arrays, other.arrays, chosen)

    def copy_from(self, other: "Reference", lanes: np.ndarray | slice) -> None:
        for own, theirs in zip(self.arrays, other.arrays, strict=True):
            own[:] = theirs[..., lanes]


class Marginal(NamedTuple):
    """What the backward pass finds."""

    least_cost: np.ndarray  # (lane,): the minimum of the cost's quadratic model
    evidence: np.ndarray  # (lane,): the log likelihood, with the path integrated out
    decrement: np.ndarray  # (lane,): what a full step would still gain
    # (constant + 1, constant, lane): the least cost's Hessian in the constants, then its gradient
    of_constants: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Marginal"]) -> "Marginal":
        return cls(*(np.concatenate(same, axis=-1) for same in zip(*parts, strict=True)))

    def at(self, lanes: np.ndarray | slice) -> "Marginal":
        return Marginal(*(part[..., lanes] for part in self))

    @property
    def half_log_det(self) -> np.ndarray:
        """The ½·Σ log p of (S16)."""
        return -self.evidence - self.least_cost

    @property
    def safe_evidence(self) -> np.ndarray:
        """(S17): without a promise that may not be kept."""
        doubtful = np.maximum(self.decrement - _BELIEVED_DECREMENT, 0)
        return np.nan_to_num(self.evidence - doubtful, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)


def numbers_per_lane(setting: Setting, legs: int) -> float:
    """Roughly the memory of a chain: two tangents, the policies, three paths, the cost's terms."""
    model, size, controls = setting.model, setting.members.size, len(setting.layout.rows)
    tangent = model.size * (model.inputs + 1) + len(model.kinds) * len(setting.layout.observed)
    return legs * (2.0 * tangent + controls * (size + 6) + 3 * size + 5 * len(model.kinds))


def work_per_lane(setting: Setting) -> float:
    """Roughly the operations of one Gauss–Newton step: the differences, and the backward pass."""
    model, legs, size = setting.model, setting.model.schedule.data_legs, setting.members.size
    evaluations = _RK4_WORK if model.problem.solver == "rk4" else _OTHER_WORK
    per_step = model.equations.operations * evaluations
    solves = 2 + model.inputs * (not model.equations.is_linear)
    backward = size**2 * (2 * model.size + len(setting.layout.rows) + 4)
    return float(model.legs[:legs, STEPS].sum() * per_step * solves + legs * backward)


class Laplace:
    """It keeps the policy of the last backward pass, which `simulate` then follows."""

    def __init__(self, setting: Setting, lanes: int, typical: np.ndarray, threads: int = 0) -> None:
        """`typical` is the usual size of each of the model's inputs. By default, on all threads."""
        self.setting, self.lanes, self.typical = setting, lanes, typical
        self.layout = layout = setting.layout
        self.legs, size = setting.model.schedule.data_legs, setting.size + len(layout.lingering)
        self._controls = len(layout.first_rows) + self.legs * len(layout.rows)
        self.starts = _zeros((len(layout.first_rows), 2, lanes))
        self.policies = _zeros((self._controls, size + 3, lanes))
        self._precisions = _zeros((self.legs + len(layout.first_rows), lanes))
        # That of the last backward pass's reference stays, since `simulate` steers by it.
        self.misfit, self._other_misfit = (Misfit.of(layout, self.legs, lanes) for _ in range(2))
        self._spare = self.new_path()
        self._forward_room = ForwardRoom.of(layout, lanes)
        # Threads share out the packs of lanes, or the legs. Neither changes a number.
        threads = min(threads or setting.members.threads, lanes // WIDTH)
        is_worth_it = work_per_lane(setting) * lanes > _WORTH_THREADS
        self._workers, nudges = Workers(threads if is_worth_it else 1), _nudges(setting, typical)
        workers = range(self._workers.count)
        self._backward_rooms = [BackwardRoom.of(layout, lanes) for _ in workers]
        self._differences = [Differences.of(layout, nudges, lanes) for _ in workers]

    def new_path(self) -> Path:
        return Path(
            x=_zeros((self.legs + 1, self.setting.size, self.lanes)),
            u=_zeros((self._controls, self.lanes)),
            y=_zeros((self.legs, len(self.layout.sensors), self.lanes)),
        )

    def new_reference(self) -> Reference:
        model, layout = self.setting.model, self.layout
        tangent = Tangent(
            f=_zeros((self.legs, model.size, self.lanes)),
            a=_zeros((self.legs, model.size, model.inputs, self.lanes)),
            h=_zeros((self.legs, len(layout.sensors), len(layout.observed), self.lanes)),
        )
        return Reference(self.new_path(), tangent)

    def linearise(self, reference: Reference) -> None:
        model, solver = self.setting.model, self.setting.solver
        is_known = model.equations.is_linear and reference.has_jacobian
        inputs = np.arange(0 if is_known else model.inputs)
        path, tangent = reference.path, reference.tangent

        def along(worker: int, first: int, stop: int) -> None:
            solved = _zeros((model.inputs + 1, (len(inputs) + 1) * self.lanes))
            own, room = solver.with_own_room() if worker else solver, self._differences[worker]
            linearise(self.layout, own, path, tangent, inputs, solved, room, first, stop)

        self._workers.share(along, self.legs)
        reference.has_jacobian = True

    def costs(self, hyper: Hyperparameters, path: Path, out: Misfit | None = None) -> np.ndarray:
        """Shape (3, lane): of the readings, the barriers and the controls, as in (S4)."""
        costs, has_wild = np.empty((3, self.lanes)), bool(hyper.wild.any())
        misfit(self.layout, hyper, path, has_wild, out or self._other_misfit, costs)
        costs[2] = 0.5 * np.einsum("ci,ci->i", path.u, path.u)
        return costs

    def backward_pass(
        self, hyper: Hyperparameters, reference: Reference, will_steer: bool = True
    ) -> Marginal:
        """The decrement means something only if the reference was simulated under `hyper`."""
        layout, path, tangent = self.layout, reference.path, reference.tangent
        readings, barriers, controls = self.costs(hyper, path, self.misfit)
        found = Solution(
            starts=self.starts,
            policies=self.policies if will_steer else self.policies[:1],
            precisions=self._precisions,
            minimum=np.empty(self.lanes),
            half_log_det=np.empty(self.lanes),
            of_constants=np.empty((layout.constants + 1, layout.constants, self.lanes)),
        )
        given, rooms = (layout, hyper, path, tangent, *self.misfit[:2]), self._backward_rooms
        self._workers.share(
            lambda worker, *packs: sweep_back(*given, rooms[worker], found, *packs),
            self.lanes // WIDTH,
        )
        least = readings + barriers + found.minimum
        evidence, decrement = -least - found.half_log_det, controls - found.minimum
        return Marginal(least, evidence, decrement, found.of_constants)

    def simulate(
        self,
        hyper: Hyperparameters,
        reference: Reference,
        out: Path,
        *,
        held_back: float = 0.0,
        key: int | None = None,
        draws_jumps: bool = False,
        is_steered: bool = True,
    ) -> np.ndarray:
        """A Gauss–Newton step, or with a key a draw. Returns half the squares of its normals."""
        steering = Steering(
            reference=reference.path.x,
            starts=self.starts,
            policies=self.policies[: self._controls * is_steered],
            expected=reference.path.y,
            memory=self.misfit.memory,
            held_back=np.full(self.lanes, held_back),
            noise=float(key is not None),
            draws_jumps=draws_jumps,
            key=key or 0,
        )
        solver, half_squares = self.setting.solver, np.empty(self.lanes)
        roll_out(self.layout, solver, hyper, steering, 0, out, self._forward_room, half_squares)
        return half_squares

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
        """Gauss–Newton steps, until all but a few lanes have converged or can get no further.

        A lane is given up if even the promised evidence is well below `floor`.
        """
        stuck = np.zeros(self.lanes, bool)
        while True:
            self.linearise(reference)
            marginal = self.backward_pass(hyper, reference)
            has_hope = marginal.evidence > floor - _HOPELESS
            open_ = (marginal.decrement > TOLERANCE) & ~stuck & has_hope
            if (steps := steps - 1) < 0 or open_.mean() <= _LEFT_UNCONVERGED:
                return marginal
            stuck |= self._search_line(hyper, reference, marginal, open_)

    def _search_line(
        self, hyper: Hyperparameters, reference: Reference, marginal: Marginal, open_: np.ndarray
    ) -> np.ndarray:
        """Move the open lanes by the longest step that meets (S15). Returns the stuck ones."""
        cost, waiting = marginal.least_cost + marginal.decrement, open_.copy()
        behind_best = cost - cost.min(initial=np.inf, where=open_)
        promise = np.minimum(marginal.decrement, behind_best + _LEAD_OVER_BEST)
        for held_back in _HELD_BACK:
            self.simulate(hyper, reference, self._spare, held_back=held_back)
            enough = _SUFFICIENT_GAIN * (1 - held_back) * promise
            better = waiting & (self.costs(hyper, self._spare).sum(axis=0) < cost - enough)
            _take(reference.path, self._spare, better)
            waiting &= ~better
            if waiting.sum() <= _LEFT_UNIMPROVED * open_.sum():
                return np.zeros(self.lanes, bool)
        return waiting


def _take(own: Sequence[np.ndarray], others: Sequence[np.ndarray], chosen: np.ndarray) -> None:
    for target, source in zip(own, others, strict=True):
        copy_lanes(source.reshape(-1, len(chosen)), chosen, target.reshape(-1, len(chosen)))


@kernel
def copy_lanes(source: Floats2, chosen: Flags1, target: Floats2) -> None:
    """As NumPy's `copyto` with a mask, but in vectors and without Python's lock."""
    for row in range(len(target)):
        for i in range(len(chosen)):
            new, old = source[row, i], target[row, i]
            target[row, i] = new if chosen[i] else old


def _zeros(shape: tuple[int, ...]) -> np.ndarray:
    return aligned(math.prod(shape[:-1]), shape[-1]).reshape(shape)


def _nudges(setting: Setting, typical: np.ndarray) -> np.ndarray:
    """Shape (input, 3): the columns RELATIVE, LEAST and CEILING of each forward difference."""
    model, free = setting.model, setting.layout.free
    nudges = np.tile([_NUDGE, 0, np.inf], (model.inputs, 1))
    shares = np.where(setting.layout.positive[: model.inputs], _SMALLEST_SHARE, 1)
    nudges[:, LEAST] = _NUDGE * shares * typical
    for row, variable in zip(model.variable_rows, model.problem.variables, strict=True):
        nudges[row, CEILING] = working_bounds(variable)[1]
        if variable.log:  # The row holds a logarithm, so a fixed nudge is a relative one.
            nudges[row, [RELATIVE, LEAST]] = 0, _NUDGE
    nudges[model.inputs - len(free) :, LEAST] = nudges[free, LEAST] / model.schedule.interval
    nudges[nudges[:, LEAST] == 0, LEAST] = _NUDGE
    return nudges
