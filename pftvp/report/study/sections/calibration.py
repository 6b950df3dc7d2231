"""Whether the bands hold the truth as often as they claim, for θ(t) and for constants."""

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pftvp.report.study import charts
from pftvp.report.study.entries import (
    Field,
    Lineup,
    Standing,
    absence,
    entries_of,
    finished,
    in_study_order,
    rows_of,
    scenarios_of,
)
from pftvp.report.study.estimates import Estimate
from pftvp.report.study.evidence import BELOW, PRIOR, Evidence, Row
from pftvp.report.study.parts import (
    Finding,
    Fold,
    HeatMap,
    Panel,
    Picture,
    Section,
    Square,
    Table,
    Text,
)
from pftvp.report.study.shared_scenarios import meetings
from pftvp.report.study.subsets import subsets
from pftvp.report.style import INK
from pftvp.report.wording import slug

_TOO_NARROW, _TOO_WIDE = 0.9, 0.985
_FINAL = "final_coverage95"
_SCORES = {
    "coverage95": "95% coverage",
    "coverage68": "68% coverage",
    "undercovered": "Runs covering under 75%",
    "log_rmse": "RMSE of the logarithm",
    "warned": "Warned",
    "silent_failure": "Failed silently",
}


def sections(lineup: Lineup) -> Iterator[Section]:
    evidence, findings = lineup.evidence, list[Finding]()
    parts: list[object] = [
        Text(
            "A 95% band should hold the truth at 95% of the times, and a 68% band at 68%. A right "
            "method does so exactly on prior draws, and can only come near on other truths. Of a "
            "constant, a user who does not smooth reads the filter's estimate at the last row."
        )
    ]
    for group in lineup.pooled_groups:
        if not (fields := lineup.fields(group)):
            continue
        constants = _of_constants(lineup, group)
        name = f"{slug(group)}-coverage"
        maps = [
            _coverage_map(evidence, f"{name}-{subject}", subject, own)
            for subject, own in (("θ", fields), ("constants", constants))
        ]
        fields |= constants
        finding = _finding(evidence, group, name, fields, is_first=not findings)
        findings += [finding] if finding else []
        own = [
            *([Text(finding.words)] if finding else []),
            *_pictures(evidence, name, fields),
            *maps,
            Table(
                f"{slug(group)}-calibration",
                "Coverage, silent failures and warnings",
                _records(lineup, fields),
            ),
        ]
        parts.append(Fold(f"On {group}", own, is_open=len(parts) == 1 or group.startswith(PRIOR)))
    if len(parts) > 1:
        yield Section("calibration", "Calibration", "Do the bands hold the truth?", parts, findings)


def _of_constants(lineup: Lineup, group: str) -> dict[str, Field]:
    """A constant's forecast only repeats its last estimate, and so has no field."""
    beside = lineup.fields(group, constants=True)
    # In a scenario without θ(t), the constants are what is scored.
    final: Field = {}
    for field in (beside.get("filter", {}), lineup.fields(group).get("filter", {})):
        for entry, rows in field.items():
            if own := [row.at_last_row() for row in rows if row.role == "constant"]:
                final.setdefault(entry, []).extend(own)
    fields = {
        "filter of constants": beside.get("filter"),
        "filter of constants, at the last row": final if _FINAL in lineup.evidence.columns else {},
        "smoother of constants": beside.get("smoother"),
    }
    return {view: field for view, field in fields.items() if field}


def coverage_square(evidence: Evidence, rows: list[Row]) -> Square:
    if not (coverage := evidence.mean(rows, "coverage95")):
        return Square(_without_coverage(rows), 0, "")
    sign, heat = miscalibration(coverage), min((0.95 - coverage.value) / 0.25, 1)
    return Square(f"{sign} {coverage.brief}", heat, str(coverage), bool(sign))


def _without_coverage(rows: list[Row]) -> str:
    return "no bands" if finished(rows) else absence(rows)


def miscalibration(coverage: Estimate) -> str:
    """A sign for a 95% band that is far off, beyond chance."""
    return "▼" if coverage.high < _TOO_NARROW else "▲" if coverage.low > _TOO_WIDE else ""


def _finding(
    evidence: Evidence, group: str, name: str, fields: dict[str, Field], is_first: bool
) -> Finding | None:
    found = {
        (entry, view): coverage
        for view, field in fields.items()
        for entry, rows in field.items()
        if "constants" not in view or group.startswith(PRIOR)
        if (coverage := evidence.mean(rows, "coverage95"))
    }
    if not found:
        return None
    standing = min(entry.standing for entry, _ in found)
    found = {key: coverage for key, coverage in found.items() if key[0].standing == standing}
    order = sorted(found, key=lambda key: found[key].value)
    least, most = (f"{found[k]} ({k[0].name}, {k[1]})" for k in (order[0], order[-1]))
    if len(found) == 1:
        words = f"The 95% band covers {least}."
    else:
        whose = "Untuned methods'" if standing == Standing.UNTUNED else "The"
        words = f"{whose} 95% bands cover from {least} to {most}."
    short = sum(coverage.high < 0.95 for coverage in found.values())
    if short and len(found) > 1:
        words += f" Of these {len(found)}, {short} clearly fall{'s' * (short == 1)} short of 95%."
    title = "some bands are too narrow" if short else "no band is clearly too narrow"
    if not any(coverage.freedom for coverage in found.values()):
        title = "one seed cannot judge the bands"
    is_far_off = any(coverage.high < _TOO_NARROW for coverage in found.values())
    rank = 0 if is_first else 1 if is_far_off else 3
    return Finding(f"On {group}, {title}", words, name, rank)


def _pictures(evidence: Evidence, name: str, fields: dict[str, Field]) -> Iterator[Picture]:
    met = meetings(fields)
    panels = [Panel(own.title, partial(_draw_coverage, evidence, own.field)) for own in met]
    caption = (
        "How often the 68% band (small marker) and the 95% band (large marker, and the number) "
        "hold the truth. Each should lie on its dotted line. All entries of a panel are on "
        "the same scenarios."
    )
    rows = max(len(own.field) for own in met)
    yield charts.rows_picture(name, "Coverage", caption, panels, rows)
    # Older tables, the last row alone, and a method without bands have no such shares.
    met = [own for own in met if evidence.mean(rows_of(own.field), "below_q50")]
    if met:
        panels = [Panel(own.title, partial(_draw_quantiles, evidence, own.field)) for own in met]
        caption = (
            "How often the truth lies below each quantile, less how often it should. Flat at zero "
            "is right. A falling line means bands that are too narrow, and a rising one "
            "too wide; one that stays on one side means a bias."
        )
        legend = [entry.mark for entry in entries_of(own.field for own in met)]
        title = "Where the truth falls among the quantiles"
        columns = charts.columns_for(panels)
        yield Picture(f"{name}-quantiles", title, caption, panels, legend, columns)


def _draw_coverage(evidence: Evidence, field: Field, axes: Axes) -> None:
    for k, (entry, rows) in enumerate(field.items()):
        inner, outer = (evidence.mean(rows, metric) for metric in ("coverage68", "coverage95"))
        if inner and outer:
            charts.dot(axes, entry.mark, inner, k, size=4)
            charts.dot(axes, entry.mark, outer, k)
        charts.note_row(axes, k, outer.brief if outer else _without_coverage(rows))
    for ideal in (0.68, 0.95):
        axes.axvline(ideal, color=INK, linewidth=0.8, linestyle=":", zorder=1)
    charts.name_rows(axes, [entry.name for entry in field])
    left = min(0.45, axes.dataLim.x0 - 0.05)
    axes.set_xticks([0, 0.25, 0.5, 0.68, 0.95])
    axes.set(xlim=(left, 1.02), xlabel="Coverage")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _draw_quantiles(evidence: Evidence, field: Field, axes: Axes) -> None:
    for place, (entry, rows) in enumerate(field.items()):
        aside = 0.06 * (place - (len(field) - 1) / 2)  # so that the intervals hide no other
        points = {
            k + aside: share._replace(
                centre=100 * (share.centre - ideal), error=100 * share.error, form="plain"
            )
            for k, (metric, ideal) in enumerate(BELOW.items())
            if (share := evidence.mean(rows, metric))
        }
        charts.curve(axes, entry.mark, points)
    axes.axhline(0, color=INK, linewidth=0.8, linestyle=":", zorder=1)
    reach = 1.25 * max([4, *(abs(end) for end in axes.dataLim.intervaly if abs(end) <= 100)])
    axes.set_xticks(range(len(BELOW)), [f"{100 * ideal:g}%" for ideal in BELOW.values()])
    axes.set(xlabel="Quantile", ylabel="Excess, in points", ylim=(-reach, reach))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], symmetric=True))


def _by_subset(fields: dict[str, Field]) -> Iterator[tuple[str, str, Field]]:
    """The name of each subset, with each view and the entries' rows in it."""
    for subset, rows in subsets([row for row, _ in in_study_order(fields)]).items():
        inside = set(rows)
        for view, field in fields.items():
            chosen = {entry: [row for row in own if row in inside] for entry, own in field.items()}
            yield subset, view, {entry: own for entry, own in chosen.items() if own}


def _coverage_map(evidence: Evidence, name: str, subject: str, fields: dict[str, Field]) -> HeatMap:
    squares: dict[str, dict[tuple[str, str], Square]] = {}
    for subset, view, field in _by_subset(fields):
        total = len(scenarios_of(rows_of(field)))
        for entry, rows in field.items():
            square = coverage_square(evidence, rows).on(len(scenarios_of(rows)), total)
            squares.setdefault(subset, {})[view, entry.name] = square
    caption = (
        f"Orange is under 95% and blue is over. ▼ is clearly under {_TOO_NARROW:.0%}, and ▲ "
        f"clearly over {_TOO_WIDE:.1%}. * is on only some of the row's scenarios. The table "
        "below has the errors."
    )
    columns = {view: [entry.mark for entry in field] for view, field in fields.items()}
    # One row would repeat the figure above.
    shown = squares if len(squares) > 1 else {}
    return HeatMap(
        name, f"Coverage of the 95% band of {subject}, in parts", caption, columns, shown
    )


def _records(lineup: Lineup, fields: dict[str, Field]) -> Iterator[dict[str, object]]:
    evidence = lineup.evidence
    for subset, view, field in _by_subset(fields):
        reference = lineup.reference(fields[view])
        for entry, rows in field.items():
            yield {
                **{"Truths": subset, "Estimate": view, "Method": entry.name},
                "Scenarios": len(scenarios_of(rows)),
                **{title: evidence.mean(rows, metric) for metric, title in _SCORES.items()},
                "Silent runs": evidence.silent_failures(rows),
                "RMSE ratio": evidence.ratio(rows, fields[view][reference]),
                "Against": reference.name,
                **{f"Below {100 * q:g}%": evidence.mean(rows, name) for name, q in BELOW.items()},
            }
