"""Method against method, in each group of scenarios: pooled, case by case, and against runtime."""

import math
from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from pftvp.report.study import charts
from pftvp.report.study.contest import Contest, contests
from pftvp.report.study.entries import (
    Entry,
    Field,
    Lineup,
    Standing,
    absence,
    entries_of,
    in_study_order,
    scenarios_of,
)
from pftvp.report.study.estimates import Estimate
from pftvp.report.study.evidence import FIXED, RANDOM, Evidence, Row, grouped
from pftvp.report.study.glossary import glossary
from pftvp.report.study.parts import Finding, Panel, Picture, Section, Table, Text
from pftvp.report.study.ranking import error_map
from pftvp.report.study.shared_scenarios import Meeting, meetings, where
from pftvp.report.study.subsets import ALL, MOVING, breakdown, subsets, what_is_pooled
from pftvp.report.study.verdicts import Verdict, verdict
from pftvp.report.style import GREY, plain
from pftvp.report.wording import capitalised, heading, slug

_ABOUT = {
    RANDOM: "Each seed draws a new θ(t), so that no method can suit the one curve.",
    FIXED: "Every seed has the same θ(t), with new noise. A method may happen to suit that curve.",
}
_ABOUT_PRIOR_DRAWS = "Each seed draws its truth from the prior that the methods are given."
_RATIOS = {
    "rmse": "RMSE ratio",
    "crps": "CRPS ratio",
    "interval_score": "Interval score ratio",
    "log_rmse": "Ratio of the logarithm's RMSE",
    "seconds": "Runtime ratio",
}
_Records = Iterator[dict[str, object]]


def sections(lineup: Lineup) -> Iterator[Section]:
    rank = 0
    for group in lineup.pooled_groups:
        if not (fields := lineup.fields(group)):
            continue
        name, met, held = slug(group), meetings(fields), contests(lineup, fields)
        verdicts, rows = list(map(verdict, held)), [row for row, _ in in_study_order(fields)]
        parts = [
            Text(f"{_ABOUT.get(group, _ABOUT_PRIOR_DRAWS)} {what_is_pooled(rows)}"),
            *(Text(own.words + own.more) for own in verdicts),
            _error_picture(lineup, name, met, what_is_pooled(rows)),
            _rivals_picture(name, held),
            _runtime_picture(lineup, name, fields),
            error_map(lineup.evidence, name, fields),
            glossary(fields),
            Table(name, "Pooled ratios", _pooled_records(lineup, fields, None)),
            Table(f"{name}-rivals", "The leader against each rival", _rival_records(held)),
            Table(
                f"{name}-same-scenarios",
                "Ratios and coverage on the same scenarios",
                _meeting_records(lineup, met),
            ),
        ]
        for attribute, noun in (("kind", "kind of truth"), ("model", "model")):
            if len(grouped(rows, attribute)) > 1:
                records = _pooled_records(lineup, fields, attribute)
                title = f"Pooled ratios for each {noun}"
                parts.append(Table(f"{name}-by-{attribute}", title, records))
        # Only the first group is sure of a place among the findings.
        findings = [_finding(group, verdicts, rank)] if verdicts else []
        yield Section(name, capitalised(group), f"All methods on {group}", parts, findings)
        rank = 2


def _finding(group: str, verdicts: list[Verdict], rank: int) -> Finding:
    """There is room for two views."""
    lead, *rest = sorted(verdicts, key=lambda own: not own.is_contested)
    words = lead.words + lead.more
    if rest and rest[0].is_contested:
        words = "\n".join(own.words + own.losses for own in (lead, rest[0]))
    return Finding(f"On {group}, {lead.title}", words, f"{slug(group)}-error", rank)


def _error_picture(lineup: Lineup, name: str, met: list[Meeting], pooled: str) -> Picture:
    panels = []
    for meeting in met:
        panels.append(Panel(meeting.title, partial(_draw_errors, lineup, meeting)))
        if meeting.view.startswith("forecast"):
            title = f"{heading(meeting.view)}, against the last value\n{meeting.where}"
            panels.append(Panel(title, partial(_draw_last_value, lineup.evidence, meeting)))
    caption = (
        f"{pooled} RMSE ratios are paired by seed, and pooled as a geometric mean. All entries of "
        "a panel are on the same scenarios, so one that ran on fewer has a further panel. A hollow "
        "marker owes something to the truth, and is a yardstick only. † marks failed runs."
    )
    rows = max(len(meeting.field) for meeting in met)
    return charts.rows_picture(f"{name}-error", "Error, pooled", caption, panels, rows)


def _draw_errors(lineup: Lineup, meeting: Meeting, axes: Axes) -> None:
    evidence, field = lineup.evidence, meeting.field
    reference = lineup.reference(field)
    if len(field) == 1:
        _draw_rows(meeting, {reference: evidence.mean(field[reference], "rmse", "log")}, axes)
        _label(axes, None)
    else:
        ratios = {entry: evidence.ratio(rows, field[reference]) for entry, rows in field.items()}
        _draw_rows(meeting, ratios, axes)
        _label(axes, reference.name)


def _draw_last_value(evidence: Evidence, meeting: Meeting, axes: Axes) -> None:
    ratios = {e: evidence.ratio(own, own, to="rmse_last_value") for e, own in meeting.field.items()}
    _draw_rows(meeting, ratios, axes)
    _label(axes, "the last value")


def _draw_rows(meeting: Meeting, found: dict[Entry, Estimate | None], axes: Axes) -> None:
    order = sorted(found, key=lambda entry: _size(found[entry]))
    for k, entry in enumerate(order):
        _draw_row(axes, k, entry, found[entry], meeting.field[entry], entry in meeting.failing)
    charts.name_rows(axes, [entry.name for entry in order])


def _draw_row(
    axes: Axes, k: int, entry: Entry, error: Estimate | None, rows: list[Row], is_failing: bool
) -> None:
    """`rows` are those that `error` would pool if every one had a pair."""
    total = len(scenarios_of(rows))
    if not error:
        charts.note_row(axes, k, "no pair" if total else absence(rows))
        return
    if charts.drawable(error):
        charts.dot(axes, entry.mark, error, k)
    fewer = f"{error.scenarios} of {total}" * (error.scenarios < total)
    charts.note_row(axes, k, error.brief + "†" * is_failing, fewer)


def _label(axes: Axes, unit: str | None) -> None:
    charts.log_scale(axes, "x", [0.8, 1.25] if unit else [])
    axes.set_xlabel(plain(f"RMSE, relative to {unit}", 42) if unit else "RMSE")
    if unit:
        axes.axvline(1, color=GREY, linewidth=0.8, zorder=1)


def _size(ratio: Estimate | None) -> float:
    return ratio.value if ratio else math.inf


def _rivals_picture(name: str, held: list[Contest]) -> Picture:
    panels, most, attribute = [], 0, ""
    for contest in (own for own in held if not own.view.startswith("forecast")):
        for rival in contest.roles():
            cases = grouped(contest.field[rival], "case")
            shared = [row for row in contest.rows if row.case in cases]
            by, parts = breakdown(shared)
            if len(parts) > 1:
                parts = {k: own for k, own in subsets(shared).items() if k in (ALL, MOVING)} | parts
                title = f"{heading(contest.view)}: {contest.leader.name} ÷ {rival.name}"
                draw = partial(_draw_parts, contest, rival, parts)
                panels.append(Panel(f"{title}\n{where(shared, contest.rows)}", draw))
                most, attribute = max(most, len(parts)), by
    caption = (
        "The leader's RMSE over that of its strongest rival, and of the best from plugins if any "
        "ran. Right of the line, the leader loses. † marks failed runs of either."
    )
    title = f"The leader against its nearest rivals, by {attribute}"
    return charts.rows_picture(f"{name}-leader", title, caption, panels, most, pitch=0.25)


def _draw_parts(contest: Contest, rival: Entry, parts: dict[str, list[Row]], axes: Axes) -> None:
    failing = {row.case for row in (*contest.rows, *contest.field[rival]) if row.failures}
    for k, rows in enumerate(parts.values()):
        is_failing = any(row.case in failing for row in rows)
        _draw_row(axes, k, rival, contest.against(rival, rows), rows, is_failing)
    charts.name_rows(axes, list(parts))
    _label(axes, rival.name)


def _runtime_picture(lineup: Lineup, name: str, fields: dict[str, Field]) -> Picture:
    timed = {
        view: {e: own for e, rows in field.items() if (own := lineup.evidence.timed(rows))}
        for view, field in fields.items()
        if not view.startswith("forecast")
    }
    met = [meeting for meeting in meetings(timed) if len(meeting.field) > 1]
    panels = [Panel(own.title, partial(_draw_costs, lineup, own.field)) for own in met]
    caption = (
        "Lower left is better. A filter is timed only on runs that did not smooth, and is missing "
        "here if it has none. A smoother's time includes its filter's."
    )
    legend = [entry.mark for entry in entries_of(own.field for own in met)]
    columns = charts.columns_for(panels)
    return Picture(f"{name}-runtime", "Error against runtime", caption, panels, legend, columns)


def _draw_costs(lineup: Lineup, field: Field, axes: Axes) -> None:
    evidence, reference = lineup.evidence, lineup.reference(field)
    for entry, rows in field.items():
        error, time = (evidence.ratio(rows, field[reference], m) for m in ("rmse", "seconds"))
        if error and time and charts.drawable(error):
            charts.dot(axes, entry.mark, time, error.value)
            charts.curve(axes, entry.mark, {time.value: error}, marker="")
    axes.axvline(1, color=GREY, linewidth=0.8, zorder=1)
    charts.log_scale(axes, "x", [0.8, 1.25])
    charts.ratio_axis(axes, "RMSE ratio")
    axes.set_xlabel(plain(f"Runtime, relative to {reference.name}", 56))


def _ratios(evidence: Evidence, rows: list[Row], others: list[Row]) -> dict[str, object]:
    """Empty if the two share no run."""
    scores = {title: evidence.ratio(rows, others, metric) for metric, title in _RATIOS.items()}
    error = scores[_RATIOS["rmse"]]
    return {"Scenarios": error.scenarios, **scores} if error else {}


def _pooled_records(lineup: Lineup, fields: dict[str, Field], by: str | None) -> _Records:
    """Each entry against the reference and, if untuned, against each yardstick."""
    evidence = lineup.evidence
    for view, field in fields.items():
        reference = lineup.reference(field)
        yardsticks = [entry for entry in field if entry.standing == Standing.HINDSIGHT]
        for entry, every in field.items():
            others = [reference, *(yardsticks if entry.standing == Standing.UNTUNED else [])]
            for part, rows in grouped(every, by).items() if by else [(None, every)]:
                about = {"Estimate": view, "Method": entry.name, "Truths": part}
                for other in dict.fromkeys(others):
                    if other is not entry and (scores := _ratios(evidence, rows, field[other])):
                        yield about | {"Against": other.name} | scores
                if error := evidence.ratio(rows, rows, to="rmse_last_value"):
                    against = {"Against": "its last value", "Scenarios": error.scenarios}
                    yield about | against | {_RATIOS["rmse"]: error}


def _rival_records(held: list[Contest]) -> _Records:
    for contest in held:
        roles = contest.roles()
        for subset, rows in subsets(contest.rows).items():
            for rival in contest.ratios:
                about = {"Estimate": contest.view, "Truths": subset, "Leader": contest.leader.name}
                if scores := _ratios(contest.lineup.evidence, rows, contest.field[rival]):
                    yield about | {"Against": rival.name, "Which is": roles.get(rival)} | scores


def _meeting_records(lineup: Lineup, met: list[Meeting]) -> _Records:
    evidence = lineup.evidence
    for view, place, field, _ in met:
        reference = lineup.reference(field)
        for entry, rows in field.items():
            yield {
                **{"Estimate": view, "Where": place, "Method": entry.name},
                **{"Against": reference.name, **_ratios(evidence, rows, field[reference])},
                "95% coverage": evidence.mean(rows, "coverage95"),
                "Silent runs": evidence.silent_failures(rows),
            }
