"""θ(t) with its bands, for every scenario and method, on the first seed."""

from collections.abc import Iterator

import pandas as pd

from pftvp.report.study import charts
from pftvp.report.study.contest import contests
from pftvp.report.study.entries import Entry, Lineup
from pftvp.report.study.evidence import Row, grouped
from pftvp.report.study.parts import Fold, Picture, Section, Text
from pftvp.report.study.tracks import TRUTH, Sketches, sketch, track, value_range
from pftvp.report.wording import capitalised, counted, listed

_COLUMNS = ["method", "particles", "estimate", "variable", "time", "mean", "truth"]
_COLUMNS += ["q025", "q16", "q84", "q975"]
# Beyond this many, a scenario shows only its first methods, so that the page stays small.
_MOST_SKETCHES = 650

# For one variable of one scenario, each entry's row with its course over time.
Courses = list[tuple[Entry, Row, pd.DataFrame]]


def sections(lineup: Lineup) -> Iterator[Section]:
    evidence = lineup.evidence
    owners = {row: e for e in lineup.entries[::-1] for row in evidence.targets(e.rows)}
    in_order = [row for entry in lineup.entries for row in entry.rows if owners.get(row) is entry]
    cases = grouped(in_order, "scenario")
    found: dict[str, list[Courses]] = {}
    for scenario in evidence.about["scenarios"]:
        rows = cases.get(scenario, [])
        if courses := _courses(lineup, {row: owners[row] for row in rows}):
            found[scenario] = courses
    if not found:
        return
    words = (
        "One run of each method, on the first seed: its mean, its 68% and 95% bands, and the truth "
        "as a dashed line. A forecast follows the vertical line. Open a scenario to see it."
    )
    if lacking := [scenario for scenario in cases if scenario not in found]:
        words += f" No run finished on that seed in {listed(lacking)}."
    counts = [len(courses) for own in found.values() for courses in own]
    most = max(counts)
    while most > 1 and sum(min(count, most) for count in counts) > _MOST_SKETCHES:
        most -= 1
    if most < max(counts):
        words += (
            f" A parameter has at most {counted(most, 'panel')}; trajectories.parquet has the rest."
        )
    parts: list[object] = [Text(words), *_headline(lineup, found)]
    for group in lineup.groups:
        names = [scenario for scenario in found if cases[scenario][0].group == group]
        folds = [_fold(lineup, name, found[name], most, len(found) == 1) for name in names]
        title = f"{capitalised(group)}: {counted(len(folds), 'scenario')}"
        parts += [Fold(title, folds)] if len(found) > 8 and folds else folds
    yield Section("tracks", "θ(t)", "θ(t) in every scenario", parts)


def _courses(lineup: Lineup, owners: dict[Row, Entry]) -> list[Courses]:
    if not owners:
        return []
    evidence, by_variable = lineup.evidence, grouped(owners, "variable")
    filters = [
        ("scenario", "==", next(iter(owners)).scenario),
        ("seed", "==", evidence.seed),
        ("method", "in", {row.method for row in owners}),
        ("variable", "in", set(by_variable)),
    ]
    runs = dict(iter(evidence.table("trajectories", _COLUMNS, filters).groupby(_COLUMNS[:4])))
    found = []
    for rows in by_variable.values():
        keys = {row: (row.method, row.particles, row.estimate, row.variable) for row in rows}
        kept = {row: runs[key] for row, key in keys.items() if key in runs}
        courses = []
        for row, course in kept.items():
            ahead = [
                c for r, c in kept.items() if r.estimate == "forecast" and r.label == row.label
            ]
            if row.estimate == "filtered" and ahead:
                course = pd.concat([course, max(ahead, key=len)])
            if row.estimate != "forecast":
                courses.append((owners[row], row, course))
        found += [courses] if courses else []
    return found


def _limits(courses: Courses) -> tuple[float, float]:
    return value_range(pd.concat([course for *_, course in courses]))


def _fold(
    lineup: Lineup, scenario: str, variables: list[Courses], most: int, is_open: bool
) -> Fold:
    description = lineup.evidence.about["scenarios"][scenario].get("description")
    parts: list[object] = [Text(description)] if description else []
    for courses in variables:
        shown = sorted(courses, key=lambda course: course[0].standing)[:most]
        limits = _limits(shown)
        for own in grouped((row for _, row, _ in shown), "view").values():
            sketches = [
                sketch(
                    f"{row.variable}: {entry.name}",
                    f"{row.view}, {row.label}",
                    course,
                    entry.mark.colour,
                    limits,
                )
                for entry, row, course in shown
                if row in own
            ]
            parts.append(Sketches(sketches))
    return Fold(scenario, parts, is_open)


def _headline(lineup: Lineup, found: dict[str, list[Courses]]) -> Iterator[Picture]:
    """The leaders, their nearest rivals and the baseline, each in a row.

    The columns are scenarios of the first group, which no score chooses.
    """
    for group in lineup.groups:
        if scenarios := [own[0] for own in found.values() if own[0][0][1].group == group]:
            break
    wanted = _featured(lineup, group)
    shown = [
        [c for entry, view in wanted for c in courses if (c[0], c[1].view) == (entry, view)]
        for courses in scenarios
    ]
    fullest = max(map(len, shown))
    able = [courses for courses in shown if len(courses) == fullest]
    columns = _spread(able)
    panels = [
        track(
            f"{entry.name}, {row.view}\n{row.scenario}",
            course[course.estimate != "forecast"],
            entry.mark.colour,
            _limits(courses),
        )
        for place in range(fullest)
        for courses in columns
        for entry, row, course in [courses[place]]
    ]
    across = len(columns) if len(columns) > 1 else charts.columns_for(panels)
    yield Picture("headline", "", "", panels, [TRUTH], across, (3.9, 2.0))


def _spread(able: list[Courses]) -> list[Courses]:
    """The first, the middle and the last, or the nearest to each with a kind not yet shown."""
    kinds = [[row.kind for _, row, _ in courses][:1] for courses in able]
    chosen: list[int] = []
    for place in (0, (len(able) - 1) // 2, len(able) - 1):
        shown = [kinds[k] for k in chosen]
        left = [(kinds[k] in shown, abs(k - place), k) for k in range(len(able)) if k not in chosen]
        chosen += [min(left)[-1]] if left else []
    return [able[k] for k in sorted(chosen)]


def _featured(lineup: Lineup, group: str) -> list[tuple[Entry, str]]:
    fields = lineup.fields(group)
    ahead = {own.view: [own.leader, *own.roles()] for own in contests(lineup, fields)}
    return [
        (entry, view)
        for view, field in fields.items()
        for entry in dict.fromkeys([*ahead.get(view, []), lineup.reference(field)])
    ]
