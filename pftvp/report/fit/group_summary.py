"""A fit by groups in words and tables, with a row for each group."""

from pftvp.report.fit.alarms import alarm_in
from pftvp.report.fit.checks import telling_failures
from pftvp.report.fit.roles import main_estimate
from pftvp.report.fit.summary import Table, answers, log_likelihood_text
from pftvp.report.fit.tables import GroupTables
from pftvp.report.wording import counted

_CAPTIONS = {
    "latest": "{} at each group's last row",
    "constants": "Constants, from all of a group's rows",
    "forecast": "Forecast, at its end",
}


def groups_headline(result: GroupTables) -> str:
    count, rows = len(result.groups), sum(len(own.record.times) for own in result.groups.values())
    text = (
        f"Method {result.settings['method']}, {counted(count, 'group')} by "
        f"{result.problem.data.by}, with {counted(rows, 'row')}."
    )
    if result.log_likelihood is not None:
        text += f" Log-likelihood {log_likelihood_text(result)}."
    return text + (f" {len(result.failures):,} more failed." if result.failures else "")


def group_answers(result: GroupTables, most: int | None = None) -> dict[str, Table]:
    """The tables of `answers`, with a column for each variable and a row for the first groups."""
    has_bands = result.settings["quantiles"]
    form, what = ("{} ({} to {})", "median (95% band)") if has_bands else ("{} ± {}", "mean ± sd")
    own = {name: answers(group) for name, group in list(result.groups.items())[:most]}
    estimate = f"{main_estimate(result).capitalize()},"
    labels = {name: name + " (!)" * bool(alarm_in(result.groups[name])) for name in own}
    alarm = alarm_in(result)
    caution = f" (groups marked ! are not to be trusted: {alarm.reason})" if alarm else ""
    tables = {}
    for kind, caption in _CAPTIONS.items():
        parts = {name: found[kind] for name, found in own.items() if kind in found}
        cells = {
            name: {
                r[0]: r[1] if kind == "constants" else form.format(*r[1:]) for r in part.rows[1:]
            }
            for name, part in parts.items()
        }
        variables = list(dict.fromkeys(variable for row in cells.values() for variable in row))
        rows = [
            [labels[name], *(row.get(v, "–") for v in variables)] for name, row in cells.items()
        ]
        if rows:
            tables[kind] = Table(
                f"{caption.format(estimate)}, as {what}{caution}", [["group", *variables], *rows],
                next(iter(parts.values())).file,
            )  # fmt: skip
    return tables


def overview_table(result: GroupTables) -> list[list[str]]:
    rows = [["group", "rows", "from", "to", "log-likelihood", "failed checks", "warnings"]]
    for name, own in result.groups.items():
        times = own.record.times
        rows.append([
            name, f"{len(times):,}", *map(own.record.axis.label, times[[0, -1]]),
            log_likelihood_text(own), ", ".join(telling_failures(own)) or "none",
            str(len(own.warnings)),
        ])  # fmt: skip
    return rows
