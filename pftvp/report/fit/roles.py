"""Which of a fit's variables move, which are constant, and which estimate is the answer."""

from typing import NamedTuple

from pftvp.report.fit.tables import FitTables, GroupTables, Tables


class Roles(NamedTuple):
    """The estimated variables, by name. A parameter that is known and fixed has no role.

    Nor have constant outputs and a rhythm's factors, which stand in the table of constants.
    """

    moving: list[str]
    states: list[str]
    constants: list[str]
    levels: list[str]
    outputs: list[str]


def roles_of(result: FitTables) -> Roles:
    problem, drifts = result.problem, result.settings["drift"]
    estimated = dict.fromkeys(result.estimates["variable"].unique())
    own = {variable.name for variable in problem.variables} | problem.outputs.keys()
    fixed = problem.override(drift=drifts).constant_outputs if problem.outputs else []
    parameters = [p for p in problem.parameters if p.name in estimated]
    return Roles(
        moving=[p.name for p in parameters if drifts[p.name] != 0],
        states=[state.name for state in problem.states if state.name in estimated],
        constants=[p.name for p in parameters if drifts[p.name] == 0 and not p.prior.is_known],
        levels=[name for name in estimated if name not in own and not name.startswith("rhythm:")],
        outputs=[name for name in problem.outputs if name in estimated and name not in fixed],
    )


def roles_of_groups(result: GroupTables) -> Roles:
    by_role = zip(*map(roles_of, result.groups.values()), strict=True)
    return Roles(*(list(dict.fromkeys(n for names in own for n in names)) for own in by_role))


def main_estimate(result: Tables) -> str:
    return "smoothed" if (result.estimates["estimate"] == "smoothed").any() else "filtered"
