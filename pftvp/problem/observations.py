"""The `observations` section."""

import math
from collections.abc import Collection

import numpy as np

from pftvp.families import FAMILIES
from pftvp.io.validation import Column
from pftvp.problem.definition import Observation, Problem
from pftvp.problem.expressions import parse
from pftvp.problem.graph import ONE, Node, evaluator, symbols_in
from pftvp.problem.schema import PREVIOUS, Level, ObservationEntry, Range
from pftvp.problem.sections import Scope, Sections, constant


def read_observation(
    name: str, entry: ObservationEntry, scope: Scope, variables: Collection[str], file: Sections
) -> Observation:
    """Raises ValueError with `file.place` at the fault."""
    place, span = file.place, _span(entry)
    text = entry.mean if entry.total is None else entry.total
    assert text is not None

    def read(key: str, text: str | float) -> Node:
        file.place = f"{place}.{key}"
        return parse(text, scope)

    given: Level | Column | Node = read("sd", entry.sd) if isinstance(entry.sd, str) else entry.sd
    if isinstance(given, Node) and given.op == "number":
        given = given.value
    own_sd = (
        given.column if isinstance(given, Column) else given if isinstance(given, Node) else None
    )
    file.place = place
    sd, shape = _spread(entry, 1.0 if isinstance(given, Column | Node) else given)
    limits = _limits(entry, scope)
    _check_instrument(entry, isinstance(own_sd, Node))
    mean = read("mean" if entry.total is None else "total", text)
    factor = ONE if entry.factor is None else read("factor", entry.factor)
    if span is None:
        mean, factor = mean * factor, ONE
    is_direct = span is None and FAMILIES[entry.family].reads_the_mean and not entry.rhythm
    return Observation(
        name, entry.column or name, mean, span, entry.family, sd, shape,
        mean.value if is_direct and mean.value in variables else None,
        entry.where, own_sd, limits, entry.cumulative, entry.rhythm, factor,
        entry.correlation, entry.resolution,
    )  # fmt: skip


def _span(entry: ObservationEntry) -> float | None:
    if (entry.mean is None) == (entry.total is None):
        raise ValueError("give either `mean` or `total`.")
    if entry.cumulative:
        if entry.total is None or entry.over not in (None, PREVIOUS):
            raise ValueError(
                "`cumulative` reads differences as totals since the reading before. Give the rate "
                "at which the column grows as `total`, and leave `over` out."
            )
        return PREVIOUS
    if (entry.total is None) != (entry.over is None):
        raise ValueError("`total` and `over` (the span of time it covers) go together.")
    return entry.over


def _spread(entry: ObservationEntry, given: Level) -> tuple[Level, float | str]:
    family = FAMILIES[entry.family]
    for key in entry.family_keys.keys() - family.keys.keys():
        owners = " or ".join(name for name, other in FAMILIES.items() if key in other.keys)
        raise ValueError(f"`{key}` belongs to `family: {owners}`.")
    sd, shape = family.settle(given, entry.family_keys)
    if isinstance(given, float) and given <= 0:
        raise ValueError("`sd` must be above 0. Leave it out to learn it.")
    return sd, shape


def _check_instrument(entry: ObservationEntry, has_sd_formula: bool) -> None:
    for key in ("correlation", "resolution"):
        if getattr(entry, key) and not FAMILIES[entry.family].is_continuous:
            takers = ", ".join(name for name, law in FAMILIES.items() if law.is_continuous)
            raise ValueError(f"`{key}` is for the families {takers}, and not for {entry.family}.")
    if entry.correlation and has_sd_formula:
        raise ValueError(
            "`correlation` needs an `sd` that is a number, a column or learned, and not a formula. "
            "For errors in proportion to the mean, use `family: lognormal`."
        )
    if entry.resolution and entry.cumulative:
        raise ValueError("a `cumulative` column cannot have a `resolution`.")


def _limits(entry: ObservationEntry, scope: Scope) -> Range:
    ends = ((entry.below, -math.inf), (entry.above, math.inf))
    low, high = (end if text is None else constant(text, scope).value for text, end in ends)
    if low >= high:
        raise ValueError(f"`below` must be less than `above`, and they are {low:g} and {high:g}.")
    if entry.cumulative and (low, high) != (-math.inf, math.inf):
        raise ValueError("a `cumulative` column cannot have `below` or `above`.")
    return Range(low, high)


def check_ceiling(problem: Problem, observation: Observation) -> None:
    """Refuse a mean that the priors put beyond its family's reach, such as a count for a chance."""
    ceiling, mean = observation.law.mean_range[1], observation.mean * observation.factor
    priors = {variable.name: variable.prior for variable in problem.variables}
    if (
        ceiling < math.inf
        and observation.span != PREVIOUS
        and (names := symbols_in(mean)) <= priors.keys()
    ):
        rng = np.random.default_rng(0)
        [means] = evaluator([mean])({n: priors[n].sample(rng, 200) for n in sorted(names)})
        if (median := np.median(means) * (observation.span or 1.0)) > ceiling:
            raise ValueError(
                f"{observation.family} takes a chance, of at most {ceiling:g}, and the priors put "
                f"this near {median:.3g}. Divide a count by its total."
            )
