"""The numbers behind the figures: scenario by scenario, and for every setting that was run."""

from collections.abc import Iterable, Iterator

from pftvp.report.study.entries import Entry, Lineup, is_oracle, scenarios_of
from pftvp.report.study.evidence import Row, grouped
from pftvp.report.study.parts import Section, Table, Text

_SCORES = {
    "rmse": "RMSE",
    "coverage95": "95% coverage",
    "coverage68": "68% coverage",
    "width95": "95% width",
    "crps": "CRPS",
    "log_rmse": "RMSE of the logarithm",
    "rmse_last_value": "RMSE of the last value",
    "retention_min": "Least retention",
    "seconds": "Seconds",
}
_OF_CONSTANTS = _SCORES | {
    "final_error": "Error at the last row",
    "final_coverage95": "95% coverage at the last row",
    "final_coverage68": "68% coverage at the last row",
}
_JUMPS = {"delay": "Delay", "jumps_missed": "Jumps missed"}
_BRIEF = {metric: _SCORES[metric] for metric in ("rmse", "coverage95")}


def sections(lineup: Lineup) -> Iterator[Section]:
    evidence = lineup.evidence
    placed = sorted(
        ((entry, row) for entry in lineup.entries for row in entry.rows), key=lambda p: p[1].index
    )
    targets = set(evidence.targets(evidence.rows))
    scored = [(entry, row) for entry, row in placed if row in targets]
    others = [(e, row) for e, row in placed if row not in targets and row.estimate != "forecast"]
    constants = [(entry, row) for entry, row in others if row.role == "constant"]
    states = [
        (entry, row)
        for entry, row in others
        if row.role in ("state", "output") and row.view == "filter"
    ]
    jumps = [(entry, row) for entry, row in scored if "delay" in row.columns]
    words = (
        "A method is represented by its least-changed setting at its usual number of particles, "
        "chosen without a look at the scores. One that was swept also has its best setting in "
        "hindsight, which flatters it. An oracle is told part of the truth, and is never "
        f"recommended. The baseline is {lineup.baseline.name}. summary.parquet has every score of "
        "every setting."
    )
    if evidence.about["config"].get("trajectories") == 0:
        words += " There are no figures of θ(t), since the config keeps no trajectories."
    parts = [
        Text(words),
        Table("scenarios", "θ(t): each method in each scenario", _records(lineup, scored, _SCORES)),
        Table("constants", "Unknown constants", _records(lineup, constants, _OF_CONSTANTS)),
        Table("states", "Filtered states", _records(lineup, states, _BRIEF)),
        Table(
            "jumps",
            "Time from a jump until the estimate is past half of it",
            _records(lineup, jumps, _JUMPS),
        ),
        Table("every-setting", "Every setting that was run, pooled", _every_setting(lineup)),
    ]
    yield Section("numbers", "Numbers", "All the numbers", parts)


def _records(
    lineup: Lineup, placed: Iterable[tuple[Entry, Row]], scores: dict[str, str]
) -> Iterator[dict[str, object]]:
    baseline = {row.case: row for row in lineup.baseline.rows}
    for entry, row in placed:
        about = {"Scenario": row.scenario, "Variable": row.variable, "Estimate": row.view}
        found = {title: row.score(metric) for metric, title in scores.items()}
        if "seconds" in scores:  # a filter's is not that of a run that smoothed
            found[scores["seconds"]] = lineup.evidence.mean([row], "seconds")
        other = baseline.get(row.case, row)
        ratio = None if other is row else lineup.evidence.paired([row], [other])
        ran = {"Runs": row.runs, "Failed": row.failures or None, "Skipped": row.skipped or None}
        against = {"RMSE ÷ the baseline's": ratio if "rmse" in scores else None}
        yield {**about, "Method": entry.name, **against, **found, **ran, "Setting": row.label}


def _every_setting(lineup: Lineup) -> Iterator[dict[str, object]]:
    evidence = lineup.evidence
    pooled = (row for row in evidence.targets(evidence.rows) if not row.changed_truth)
    for (group, view, label), rows in grouped(pooled, "group", "view", "label").items():
        yield {
            "Truths": group,
            "Estimate": view,
            "Setting": label + " (oracle)" * is_oracle(rows[0]),
            "Scenarios": len(scenarios_of(rows)),
            "RMSE ÷ the baseline's": evidence.ratio(rows, lineup.baseline.rows),
            "95% coverage": evidence.mean(rows, "coverage95"),
            "Seconds": evidence.mean(rows, "seconds", "log"),
        }
