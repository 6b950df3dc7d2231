"""The chains of a model without seasons, and of any with them, weighed by their evidence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.posterior.calibration import Calibration
from pftvp.methods.adaptive.posterior.convergence import Answer
from pftvp.methods.adaptive.posterior.evidence import find_evidence
from pftvp.methods.adaptive.posterior.laplace import numbers_per_lane
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.posterior.sampler import Sampler
from pftvp.methods.adaptive.posterior.start import start_seasonal_chains
from pftvp.methods.adaptive.seasons import Season, find_season
from pftvp.methods.base import Evidence
from pftvp.numerics.weights import draw_evenly

# The mean of so many paths is searched for a season.
_PATHS = 384
# In nats. A likelihood at the best levels exceeds the evidence by more than the first, so a form
# must lead by that to be sampled. One that is the second behind the other form is not.
_LEAD, _BEHIND = 4.0, 5.0
# The evidences err by a nat or two, so their ratios count by this power. A lesser share is dropped.
_POWER, _LEAST_SHARE = 0.6, 0.1


class Entry(NamedTuple):
    """A model's answer, and its share of the posterior."""

    sampler: Sampler
    answer: Answer
    share: float = 1.0


@dataclass
class Contest:
    make_sampler: Callable[[Calibration], Sampler]
    filters: int  # for an evidence
    most_numbers: float  # that the chains of a model with seasons may hold
    rng: np.random.Generator
    tell: Callable[[], None]

    def run(self, plain: Entry, of_filter: float, retries: int) -> list[Entry]:
        """The heaviest first, with the evidence of all. `of_filter` is the filter's own."""
        entries, logs = [plain], np.zeros(1)
        if seasons := self._seasons(plain):
            entries = [plain := self._weighed(plain)]
            # Either may fall short of the true evidence, and neither exceeds it by much.
            to_beat = max(_log_evidence(plain), of_filter)
            entries += map(self._weighed, self._with_seasons(plain.sampler, seasons, to_beat))
            logs = np.array([to_beat, *map(_log_evidence, entries[1:])])
        shares = np.exp(_POWER * (logs - logs.max()))
        order = [k for k in np.argsort(-shares) if shares[k] >= _LEAST_SHARE * shares.sum()]
        sampler, first, _ = entries[order[0]]
        if not (answer := sampler.improve(first, retries)):
            return []
        best = self._weighed(Entry(sampler, answer))
        if len(order) > 1 and (evidence := best.answer.evidence):
            log = np.logaddexp.reduce([evidence.log, *logs[order[1:]]])
            best = Entry(sampler, best.answer._replace(evidence=Evidence(float(log), evidence.se)))
        entries[order[0]] = best
        return [entries[k]._replace(share=shares[k] / shares[order].sum()) for k in order]

    def _weighed(self, entry: Entry) -> Entry:
        sampler, answer, _ = entry
        own = sampler.calibration, answer.sample, answer.weights, self.filters
        evidence = answer.evidence or find_evidence(*own, self.rng, self.tell)
        return Entry(sampler, answer._replace(evidence=evidence))

    def _seasons(self, plain: Entry) -> dict[str, Season]:
        """Those that the smoothed parameters suggest."""
        members, seasons = plain.sampler.chains.laplace.setting.members, {}
        schedule = members.model.schedule
        drawn = draw_evenly(plain.answer.weights, _PATHS, self.rng)
        for column, variable in enumerate(members.problem.variables):
            if variable.name in members.sloped:
                paths = plain.answer.sample.values[:, column, drawn]
                paths = np.log(paths) if variable.log else paths
                course, doubt = paths.mean(axis=1), np.median(np.diff(paths, axis=0).std(axis=1))
                season = find_season(schedule.times_of("smoothed"), course, schedule.interval)
                if season and season.amplitude > doubt:
                    seasons[variable.name] = season
        return seasons

    def _with_seasons(
        self, plain: Sampler, seasons: dict[str, Season], to_beat: float
    ) -> Iterator[Entry]:
        """Each form of them that may have the larger evidence."""
        members, tried = plain.chains.laplace.setting.members, []
        forms = [{name: own.forms[k] for name, own in seasons.items()} for k in (0, -1)]
        for form in forms[: 1 + (forms[0] != forms[1])]:
            setting = Setting(members.remade(seasons=form))
            if (
                plain.chains.lanes * numbers_per_lane(setting, plain.chains.laplace.legs)
                < self.most_numbers
            ):
                chains = start_seasonal_chains(setting, plain.chains, self.rng)
                log_prior = sum(season.log_prior for season in form.values())
                tried.append((np.median(chains.marginal.safe_evidence) + log_prior, chains))
                self.tell()
        least = max((promise for promise, _ in tried), default=0.0) - _BEHIND
        # The stand-ins of rounded readings have a likelihood of their own.
        if not members.model.schedule.resolutions:
            least = max(least, to_beat + _LEAD)
        for chains in (chains for promise, chains in tried if promise > least):
            sampler = self.make_sampler(Calibration(chains, plain.calibration))
            if answer := sampler.run():
                yield Entry(sampler, answer)


def _log_evidence(entry: Entry) -> float:
    return entry.answer.evidence.log if entry.answer.evidence else -np.inf
