"""The parts into which a pooled figure is broken up, and what it pools in words."""

from pftvp.report.study.entries import scenarios_of
from pftvp.report.study.evidence import RANDOM, Row, grouped
from pftvp.report.wording import counted, listed

ALL, MOVING = "All", "All but constant"
_CONSTANT = "constant"
_MOST_NAMED = 12


def subsets(rows: list[Row]) -> dict[str, list[Row]]:
    """Of one group's rows: all, and then those of each kind of truth and of each model."""
    found = {}
    if rows and rows[0].group == RANDOM:
        found = {MOVING: [row for row in rows if row.kind != _CONSTANT]}
        found |= {f"Kind: {kind}": own for kind, own in grouped(rows, "kind").items()}
    found |= {f"Model: {model}": own for model, own in grouped(rows, "model").items()}
    return {ALL: rows} | {name: own for name, own in found.items() if 0 < len(own) < len(rows)}


def breakdown(rows: list[Row]) -> tuple[str, dict[str, list[Row]]]:
    """By `kind` if the rows have several, and else by `model`."""
    attribute = "kind" if len(grouped(rows, "kind")) > 1 else "model"
    return attribute, grouped(rows, attribute)


def what_is_pooled(rows: list[Row]) -> str:
    models = list(grouped(rows, "model"))
    words = listed(models) if len(models) <= _MOST_NAMED else counted(len(models), "model")
    if rows[0].group == RANDOM:
        words += f", with θ(t) of the kind{'s' * (len(kinds := grouped(rows, 'kind')) > 1)} "
        words += listed(kinds)
    return f"The figures pool {counted(len(scenarios_of(rows)), 'scenario')}: {words}."
