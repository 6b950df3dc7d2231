"""The two populations side by side, each on a thread and in arrays of its own.

Threads that share out the lanes of one array take each other's cache lines, and wait for each other
after every kernel. Whether to go apart depends on the model alone, so threads change no number.
"""

import copy
from collections.abc import Callable
from typing import TypeVar

from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.laplace import Laplace, Marginal
from pftvp.numerics.workers import Workers

_Result = TypeVar("_Result")


class Apart:
    """`chains` stays the whole state. A population takes its part of that, and gives it back."""

    def __init__(self, chains: Chains) -> None:
        self._chains, laplace = chains, chains.laplace
        size, threads = chains.lanes // 2, laplace.setting.members.threads
        self._lanes, self._workers = (slice(size), slice(size, None)), Workers(min(threads, 2))
        self._populations = []
        for lanes, rng in zip(self._lanes, chains.rng.spawn(2), strict=True):
            setting = copy.copy(laplace.setting)
            setting.solver = setting.solver.with_own_room()
            own = Laplace(setting, size, laplace.typical, max(threads // 2, 1))
            found = own.new_reference(), chains.marginal.at(lanes)
            jumps = chains.jumps[..., lanes].copy()
            self._populations.append(Chains(own, chains.points[lanes], jumps, found, rng, 1))

    def each(self, work: Callable[[Chains], _Result]) -> list[_Result]:
        chains, results = self._chains, {}

        def in_turn(_: int, first: int, stop: int) -> None:
            for k in range(first, stop):
                own, lanes = self._populations[k], self._lanes[k]
                own.points, own.marginal = chains.points[lanes].copy(), chains.marginal.at(lanes)
                own.jumps[:], own.leaps = chains.jumps[..., lanes], chains.leaps
                own.reference.copy_from(chains.reference, lanes)
                results[k] = work(own)
                chains.points[lanes], chains.jumps[..., lanes] = own.points, own.jumps
                for whole, part in zip(chains.reference.arrays, own.reference.arrays, strict=True):
                    whole[..., lanes] = part

        self._workers.share(in_turn, 2)
        chains.marginal = Marginal.joined([own.marginal for own in self._populations])
        return [results[0], results[1]]
