"""Which of a fit's variables move, which are constant, and which estimate is the answer."""

from typing import NamedTuple

from pftvp.report.fit.tables import FitTables


class Roles(NamedTuple):
    """The estimated variables, by name. A parameter that is known and fixed has no role."""

    moving: list[str]
    states: list[str]
    constants: list[str]
    levels: list[str]


def roles_of(result: FitTables) -> Roles:
    problem, drifts = result.problem, result.settings["drift"]
    estimated = dict.fromkeys(result.estimates["variable"].unique())
    own = {variable.name for variable in problem.variables}
    parameters = [p for p in problem.parameters if p.name in estimated]
    return Roles(
        moving=[p.name for p in parameters if drifts[p.name] != 0],
        states=[state.name for state in problem.states if state.name in estimated],
        constants=[p.name for p in parameters if drifts[p.name] == 0 and not p.prior.is_known],
        levels=[name for name in estimated if name not in own],
    )


def main_estimate(result: FitTables) -> str:
    return "smoothed" if (result.estimates["estimate"] == "smoothed").any() else "filtered"
