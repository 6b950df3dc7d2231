"""What a fit by groups keeps of each group, so that all of them together fit in memory.

A group's tables are small, but its filter and its drawn paths take megabytes. The same job gives
the same numbers, so those can be made again when they are asked for.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from pftvp.data.record import Record
from pftvp.errors import OutOfMemoryError
from pftvp.fitting.job import Job, run_job
from pftvp.fitting.request import Request
from pftvp.fitting.result import Result
from pftvp.io.memory import memory_at_hand
from pftvp.methods.base import Draws, Track
from pftvp.problem import Problem
from pftvp.problem.definition import SECTION_OF

# Bytes at the peak of fitting and saving: for a group, and for a row of its estimates.
_PER_GROUP, _PER_ESTIMATE = 120_000, 700
# What a fit loads later, to compile and to draw. It counts only beside tables as large.
_LIBRARIES = 2**28
# For the large parts of all groups together.
_MOST_KEPT, _SHARE_OF_SPARE = 2**30, 0.25


def allowance(problem: Problem, records: Collection[Record], request: Request) -> float:
    """The bytes that each group may keep beside its tables. Raises if even those cannot fit."""
    levels = (level for kind in SECTION_OF for level in problem.levels(kind).values())
    variables = len(problem.variables) + len(problem.outputs) - len(problem.hidden)
    variables += sum(not isinstance(level, float) for level in levels)
    rows = sum(_rows(record, request) for record in records)
    tables = _PER_GROUP * len(records) + _PER_ESTIMATE * variables * rows
    needed, free = tables + min(tables, _LIBRARIES), memory_at_hand()
    if needed > free:
        raise OutOfMemoryError(
            f"{problem.source}: data.by: the results of {len(records):,} groups would need "
            f"{needed / 2**30:,.2f} GB of memory, and only {free / 2**30:,.2f} GB are at hand. "
            f"Fit about {max(int(len(records) * free / needed / 2), 1):,} at a time: split the "
            "table, or choose them with `data.where`. The groups share nothing, so their numbers "
            "stay the same."
        )
    return min(_MOST_KEPT, _SHARE_OF_SPARE * (free - needed)) / max(len(records), 1)


def _rows(record: Record, request: Request) -> float:
    """Of one variable's estimates."""
    gaps = np.diff(np.unique(record.times))
    ahead = request.forecast / float(np.median(gaps)) if request.forecast and len(gaps) else 0
    return (len(gaps) + 1) * (2 if request.smooth else 1) + ahead


def within(room: float, result: Result, job: Job) -> Result:
    """The result, without the large parts of its track that `room` bytes do not hold."""
    track, dropped = result.track, []
    for name in ("drift_sample", "draws", "checkpoint"):
        if (size := _bytes(getattr(track, name))) > room:
            dropped.append(name)
        else:
            room -= size
    if "checkpoint" in dropped:
        # A filter that is saved without one runs again over its rows.
        track.checkpoint = {}
        dropped.remove("checkpoint")
    if dropped:
        _ = result.constants, result.predictive  # They are kept, and need the draws.
        result.track = _LeanTrack(track, dropped, job)
    return result


def _bytes(part: Any) -> int:
    if isinstance(part, Draws):
        return _bytes(vars(part))
    if isinstance(part, dict):
        return sum(map(_bytes, part.values()))
    return getattr(part, "nbytes", 0)


def _made_again(name: str) -> Any:
    return property(lambda track: vars(track if name in vars(track) else _whole(track))[name])


class _LeanTrack(Track):
    draws, drift_sample = _made_again("draws"), _made_again("drift_sample")
    __hash__ = object.__hash__

    def __init__(self, track: Track, dropped: Collection[str], job: Job) -> None:
        vars(self).update({name: part for name, part in vars(track).items() if name not in dropped})
        self.job = replace(job, checkpoint=None, request=replace(job.request, time_limit=None))


@lru_cache(maxsize=1)
def _whole(track: _LeanTrack) -> Track:
    return run_job(track.job).track
