"""What a user can change in this fit: the remedies that suit its method, families and levels.

Each is a phrase that can follow "try". A level that is learned is not the user's to raise or lower.
"""

from dataclasses import dataclass

from pftvp.problem import Problem
from pftvp.problem.definition import SECTION_OF, Observation


@dataclass(frozen=True)
class Remedies:
    problem: Problem
    # The kinds of level that the method can learn.
    learns: tuple[str, ...]

    def other_method(self) -> list[str]:
        return [] if set(self.learns) >= set(SECTION_OF) else ["the method adaptive"]

    def more_motion(self) -> list[str]:
        """For a model that cannot follow the readings."""
        remedies = self._changed("drift", "larger") + self._changed("noise", "larger")
        if self.problem.parameters and all(p.is_constant for p in self.problem.parameters):
            remedies.append("a `drift` for a parameter that may change")
        if self.problem.states and not any(state.noise for state in self.problem.states):
            remedies.append("`noise` on a state")
        return remedies or ["a term for what the model lacks"]

    def less_motion(self) -> list[str]:
        return self._changed("drift", "smaller") + self._changed("noise", "smaller")

    def more_scatter(self, observation: Observation) -> list[str]:
        """For readings that scatter more than their family allows."""
        law = observation.law
        if law.has_sd:
            return self._changed_sd(observation, "larger", "smaller")
        wider = "`family: negative_binomial`" + ("" if "sd" in self.learns else " with an `sd`")
        if law.reads_the_mean:
            return [f"{wider}, which lets counts scatter more"]
        return [f"{wider} and a mean of trials times chance, if the trials are not independent"]

    def for_runs(self, observation: Observation) -> list[str]:
        """For residuals that stay on one side."""
        is_adaptive = not self.other_method()
        is_learned = observation.correlation or (
            is_adaptive and not isinstance(observation.sd, float)
        )
        if is_learned or observation.sd_formula or not observation.law.is_continuous:
            return self.more_motion()
        return [*self.more_motion(), "adaptive with `correlation: auto` if the errors linger"]

    def less_scatter(self, observation: Observation) -> list[str]:
        return self._changed_sd(observation, "smaller", "larger") if observation.law.has_sd else []

    def for_outliers(self, observation: Observation) -> list[str]:
        law = observation.law
        # Student's t would give up the log scale, and is no family for counts.
        if law.is_gaussian and not law.on_log_scale:
            return ["`family: student_t`"]
        return ["a smaller `df`"] if "df" in law.keys else self.more_scatter(observation)

    def _changed(self, kind: str, way: str) -> list[str]:
        levels = self.problem.levels(kind).items()
        given = [name for name, level in levels if isinstance(level, float) and level]
        if not given:
            return []
        names = ", ".join(given[:3]) + (" and others" if len(given) > 3 else "")
        return [f"a {way} {self._key(kind)} for {names}"]

    def _changed_sd(self, observation: Observation, way: str, opposite: str) -> list[str]:
        if not isinstance(observation.sd, float):
            return []
        if observation.own_sd:
            return [f"a {way} `sd` in its {'formula' if observation.sd_formula else 'column'}"]
        same = f" (a {opposite} `dispersion`)" if "dispersion" in observation.law.keys else ""
        return [f"a {way} {self._key('sd')}{same}"]

    def _key(self, kind: str) -> str:
        return f"or `auto` {kind}" if kind in self.learns else f"`{kind}`"
