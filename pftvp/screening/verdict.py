"""From the evidence of each fit to a sentence."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from pftvp.report.wording import listed
from pftvp.screening.hypotheses import NOTHING

# The probability that something varies, from which on it is said to, and that it may.
SURE, POSSIBLE = 0.9, 0.5
# In nats. A candidate that is less than this behind the best explains the data as well.
_AS_WELL = math.log(10)
# A verdict must survive errors of so many standard errors. A fit that has not converged gives its
# own too small, so it counts as having at least the second number.
_ERRORS, _IF_UNCONVERGED = 2.0, 4.0

Outcome = Literal["varies", "may vary", "nothing", "no verdict"]


class Standing(NamedTuple):
    """A fit's log evidence, which is NaN if it failed."""

    log: float
    se: float
    converged: bool

    @property
    def margin(self) -> float:
        return _ERRORS * (self.se if self.converged else max(_IF_UNCONVERGED, self.se))


class Verdict(NamedTuple):
    outcome: Outcome
    # The best candidate and those that do as well, if something varies or may.
    named: list[str]
    sentence: str


def probabilities(standings: Mapping[str, Standing]) -> dict[str, float]:
    """Beforehand, nothing varies with the chance ½, and the candidates share the rest."""
    share = math.log(len(standings) - 1)
    logs = {k: s.log - share * (k != NOTHING) for k, s in standings.items() if math.isfinite(s.log)}
    return dict.fromkeys(standings, math.nan) | dict(
        zip(logs, softmax(list(logs.values())).tolist(), strict=True)
    )


def best_of(standings: Mapping[str, Standing]) -> str:
    """The fit that the verdict rests on."""
    chances = probabilities(standings)
    if chances[NOTHING] >= 1 - POSSIBLE:
        return NOTHING
    return max((k for k in chances if k != NOTHING), key=lambda k: np.nan_to_num(chances[k]))


def judge(standings: Mapping[str, Standing], misfit: str = "") -> Verdict:
    """`misfit` is what is wrong with the best fit, such as "does not fit"."""
    nothing, best = standings[NOTHING], best_of(standings)
    others = {k: s for k, s in standings.items() if k != NOTHING}
    found = {k: s for k, s in others.items() if math.isfinite(s.log)}

    def chance(sign: int, among: Mapping[str, Standing]) -> float:
        """That something varies, with every error to one side."""
        logs = [-math.inf, *(own.log + sign * own.margin for own in among.values())]
        return expit(logsumexp(logs) - math.log(len(others)) - nothing.log + sign * nothing.margin)

    if best == NOTHING:
        sound = {k: s for k, s in found.items() if s.converged}
        if not sound or chance(1, sound) >= SURE:
            return _no_verdict(standings)
        sentence = "Nothing needs to vary"
        if misfit:
            sentence = f"Letting one constant vary does not help, yet the model {misfit}"
        if unsound := [name for name in others if name not in sound]:
            sentence += f"; but {listed(unsound)} could not be judged"
        return Verdict("nothing", [], f"{sentence}.")
    is_sure = chance(0, found) >= SURE
    if chance(-1, found) < (POSSIBLE if is_sure else 1 - SURE):
        return _no_verdict(standings)
    top = found[best]
    named = [
        name
        for name, own in sorted(found.items(), key=lambda pair: -pair[1].log)
        if own.log > nothing.log
        and top.log - own.log < _AS_WELL + math.hypot(top.margin, own.margin)
    ]
    sentence = f"{best} varies" if is_sure else f"{best} may vary, but the evidence is weak"
    if misfit:
        sentence = f"Letting {best} vary helps most, but even then the model {misfit}"
    if close := [name for name in named[1:] if top.log - found[name].log < _AS_WELL]:
        sentence += f"; {listed(close)} would explain the data as well"
    if open_ := [k for k in others if k not in found or (k in named[1:] and k not in close)]:
        sentence += f"; {listed(open_)} cannot be ruled out"
    if not top.converged:
        sentence += f". The fit for {best} did not converge, so its course is in doubt"
    return Verdict("varies" if is_sure else "may vary", named, f"{sentence}.")


def _no_verdict(standings: Mapping[str, Standing]) -> Verdict:
    unsound = [name for name, own in standings.items() if not own.converged]
    cause = f", since the fit did not converge for {listed(unsound)}" if unsound else ""
    return Verdict(
        "no verdict",
        [],
        f"No verdict: the Monte Carlo error is too large{cause}. Try more `particles`, narrower "
        "priors, or another `seed`.",
    )
