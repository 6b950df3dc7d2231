"""Smoothing: draw members and their jump times, and run a Kalman smoother for each draw."""

import numpy as np

from pftvp.io.memory import check_memory
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.backward import smooth_back
from pftvp.methods.adaptive.gaussian.hypotheses import trace_jumps
from pftvp.methods.adaptive.gaussian.update import PRECISION
from pftvp.methods.adaptive.members import Beliefs, Members
from pftvp.methods.adaptive.refinement import draw_evenly
from pftvp.methods.adaptive.reporting import Describer
from pftvp.methods.base import STATISTICS, Summary, Task, Track
from pftvp.numerics.compiler.packs import WIDTH, by_member, zeros

DRAWS = 64
_COMFORTABLE_NUMBERS = 2**25


def count_blocks(members: Members) -> int:
    """How many blocks of draws to smooth. Raises if even one would not fit in memory."""
    per_block = 3.0 * members.model.schedule.data_legs * (members.size + 1) ** 2 * WIDTH
    most = DRAWS // WIDTH if members.dimensions else 1
    blocks = int(np.clip(_COMFORTABLE_NUMBERS // per_block, 1, most))
    check_memory(blocks * per_block, "rows to smooth")
    return blocks


def smooth(
    task: Task, bank: Bank, points: np.ndarray, weights: np.ndarray, blocks: int, track: Track
) -> None:
    members, schedule = bank.members, task.schedule
    legs, ends = schedule.data_legs, schedule.row_legs[: schedule.data_rows]
    rng = np.random.default_rng([task.seed, 2])
    drawn = draw_evenly(weights, blocks * WIDTH, rng)
    beliefs = members.beliefs(points[drawn])
    beliefs.sd = by_member(bank.sd)[drawn]
    beliefs.sd[:, :, PRECISION] = np.inf
    jumped = np.zeros((legs, len(drawn)))
    if members.hypotheses > 1:
        _draw_jumps(members, beliefs, jumped, rng)
        by_row = np.diff(jumped.cumsum(axis=0)[ends], axis=0, prepend=0) > 0
        track.diagnostics["jump_probability_smoothed"] = by_row.mean(axis=1)
    mean, cov = _smoothed(task, members, beliefs, jumped, None)
    # A second pass makes the model linear around what the whole record says.
    mean, cov = _smoothed(task, members, beliefs, jumped, (mean, cov))

    sound = np.isfinite(mean.sum(axis=(0, 2, 3)) + cov.sum(axis=(0, 2, 3, 4))).ravel() * 1.0
    variables = tuple(variable.name for variable in task.problem.variables)
    values = np.full((len(ends), len(variables), len(STATISTICS)), np.nan)
    describe, share = (
        Describer.of_variables(members, len(drawn), task.quantiles),
        zeros(blocks, 1) + 1.0,
    )
    for row, leg in enumerate(ends.tolist()):
        describe(mean[leg], cov[leg], share, sound, values[row])
    track.estimates["smoothed"] = Summary(variables, values)


def _draw_jumps(
    members: Members, beliefs: Beliefs, jumped: np.ndarray, rng: np.random.Generator
) -> None:
    bank = Bank.start(members, beliefs, members.hypotheses)
    shares = np.empty((len(jumped) + 1, *bank.share.shape))
    shares[0] = bank.share
    for leg in range(len(jumped)):
        bank.step(leg)
        shares[leg + 1] = bank.share
    shares = np.ascontiguousarray(shares.swapaxes(2, 3)).reshape(
        len(shares), -1, members.hypotheses
    )
    trace_jumps(shares, rng.random(shares.shape[:2]), jumped)


def _smoothed(
    task: Task, members: Members, beliefs: Beliefs, jumped: np.ndarray,
    guides: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Means and covariances by leg. With `guides`, the model is made linear around those."""
    bank, schedule, size = Bank.start(members, beliefs, 1), task.schedule, members.size
    legs, blocks = len(jumped), len(bank.mean)
    count = int(schedule.index[legs - 1, -1, 2])
    mean, cov = zeros(legs, blocks, size), zeros(legs, blocks, size, size)
    transitions, reading_legs = zeros(legs, blocks, size, size), np.empty(count, np.int64)
    slopes, gains = zeros(count, blocks, len(bank.sight.rows)), zeros(count, blocks, size)
    outcomes, done = zeros(count, blocks, 3), 0
    for leg in range(legs):
        bank.jumping[:] = jumped[leg].reshape(blocks, WIDTH)
        bank.predict(leg, (guides[0][leg - 1], guides[1][leg - 1]) if guides and leg else None)
        transitions[leg] = bank.motion.slope
        if readings := bank.readings[leg]:
            bank.look(leg, guides and (guides[0][leg], guides[1][leg]))
        for observation, reading, shape in readings:
            bank.assimilate(observation, reading, shape)
            reading_legs[done], slopes[done] = leg, bank.sight.slope[:, observation]
            gains[done], outcomes[done] = bank.gain[:, 0], bank.outcome[:, :, 0]
            done += 1
        bank.restrain()
        mean[leg], cov[leg] = bank.mean[:, 0], bank.cov[:, 0]
        if task.monitor:
            task.monitor(legs, len(schedule.end))
    room = zeros(5, size, size)
    smooth_back(
        mean, cov, transitions, reading_legs, bank.sight.rows, slopes, gains, outcomes, room
    )
    return mean[:, :, None], cov[:, :, None]
