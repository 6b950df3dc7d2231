"""Whether the bands hold the truth as often as they claim, for θ(t) and for constants."""

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pftvp.report.study import charts
from pftvp.report.study.entries import Entry, Field, Lineup, Standing, entries_of, scenarios_of
from pftvp.report.study.estimates import Estimate
from pftvp.report.study.evidence import BELOW, CHANGED, PRIOR, RANDOM, Evidence, Row, grouped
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
from pftvp.report.study.wording import heading, slug
from pftvp.report.style import INK

_TOO_NARROW, _TOO_WIDE = 0.9, 0.985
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
            "method does so exactly on prior draws, and can only come near on other truths."
        )
    ]
    for group in lineup.groups:
        fields, constants = lineup.fields(group), lineup.fields(group, constants=True)
        if group == CHANGED or not fields:
            continue
        name = f"{slug(group)}-coverage"
        # A constant's forecast only repeats its last estimate.
        constants = {f"{v} of constants": f for v, f in constants.items() if v[:8] != "forecast"}
        maps = [
            _coverage_map(evidence, group, f"{name}-{subject}", subject, own)
            for subject, own in (("θ", fields), ("constants", constants))
        ]
        fields |= constants
        finding = _finding(evidence, group, name, fields, rank=3 * bool(findings))
        findings += [finding] if finding else []
        own = [
            *([Text(finding.words)] if finding else []),
            *_pictures(evidence, name, fields),
            *maps,
            Table(
                f"{slug(group)}-calibration",
                "Coverage, silent failures and warnings",
                _records(evidence, group, fields),
            ),
        ]
        parts.append(Fold(f"On {group}", own, is_open=len(parts) == 1 or group == PRIOR))
    if len(parts) > 1:
        yield Section("calibration", "Calibration", "Do the bands hold the truth?", parts, findings)


def miscalibration(coverage: Estimate) -> str:
    """A sign for a 95% band that is far off, beyond chance."""
    return "▼" if coverage.high < _TOO_NARROW else "▲" if coverage.low > _TOO_WIDE else ""


def _finding(
    evidence: Evidence, group: str, name: str, fields: dict[str, Field], rank: int
) -> Finding | None:
    found = {
        (entry, view): coverage
        for view, field in fields.items()
        for entry, rows in field.items()
        if "constants" not in view or group == PRIOR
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
    return Finding(f"On {group}, {title}", words, name, rank)


def _pictures(evidence: Evidence, name: str, fields: dict[str, Field]) -> Iterator[Picture]:
    panels = [Panel(heading(v), partial(_draw_coverage, evidence, f)) for v, f in fields.items()]
    caption = (
        "How often the 68% band (small marker) and the 95% band (large marker, and the number) "
        "hold the truth. Each should lie on its dotted line."
    )
    rows = max(map(len, fields.values()))
    pictures = [charts.rows_picture(name, "Coverage", caption, panels, rows)]
    if BELOW.keys() <= evidence.columns:
        panels = [
            Panel(heading(v), partial(_draw_quantiles, evidence, f)) for v, f in fields.items()
        ]
        caption = (
            "How often the truth lies below each quantile, less how often it should. Flat at zero "
            "is right. A falling line means bands that are too narrow, and a rising one "
            "too wide; one that stays on one side means a bias."
        )
        legend = [entry.mark for entry in entries_of(fields)]
        title = "Where the truth falls among the quantiles"
        pictures.append(Picture(f"{name}-quantiles", title, caption, panels, legend))
    for picture in pictures:
        picture.columns = 2 if len(fields) == 4 else 3
        yield picture


def _draw_coverage(evidence: Evidence, field: Field, axes: Axes) -> None:
    for k, (entry, rows) in enumerate(field.items()):
        inner, outer = (evidence.mean(rows, metric) for metric in ("coverage68", "coverage95"))
        if inner and outer:
            charts.dot(axes, entry.mark, inner, k, size=4)
            charts.dot(axes, entry.mark, outer, k)
        charts.note_row(axes, k, outer.brief if outer else "failed")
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


def _subsets(group: str, rows: list[Row]) -> dict[str, list[Row]]:
    """All the rows, then those of each kind of truth and of each model."""
    subsets = {"All": rows}
    if group == RANDOM:
        subsets |= {f"Kind: {kind}": own for kind, own in grouped(rows, "kind").items()}
    return subsets | {f"Model: {model}": own for model, own in grouped(rows, "model").items()}


def _by_subset(
    group: str,
    fields: dict[str, Field],
) -> Iterator[tuple[str, str, Entry, list[Row]]]:
    every = [row for field in fields.values() for rows in field.values() for row in rows]
    for subset, rows in _subsets(group, sorted(every, key=lambda row: row.index)).items():
        inside = set(rows)
        if subset != "All" and len(inside) == len(set(every)):
            continue
        for view, field in fields.items():
            for entry, own in field.items():
                if chosen := [row for row in own if row in inside]:
                    yield subset, view, entry, chosen


def _coverage_map(
    evidence: Evidence, group: str, name: str, subject: str, fields: dict[str, Field]
) -> HeatMap:
    squares: dict[str, dict[tuple[str, str], Square]] = {}
    for subset, view, entry, rows in _by_subset(group, fields):
        square = Square("failed", 0, "")
        if coverage := evidence.mean(rows, "coverage95"):
            sign, heat = miscalibration(coverage), min((0.95 - coverage.value) / 0.25, 1)
            square = Square(f"{sign} {coverage.brief}", heat, str(coverage), bool(sign))
        squares.setdefault(subset, {})[view, entry.name] = square
    caption = (
        f"Orange is under 95% and blue is over. ▼ is clearly under {_TOO_NARROW:.0%}, and ▲ "
        f"clearly over {_TOO_WIDE:.1%}. The table below has the errors."
    )
    columns = {view: [entry.mark for entry in field] for view, field in fields.items()}
    # One row would repeat the figure above.
    shown = squares if len(squares) > 1 else {}
    return HeatMap(
        name, f"Coverage of the 95% band of {subject}, in parts", caption, columns, shown
    )


def _records(
    evidence: Evidence, group: str, fields: dict[str, Field]
) -> Iterator[dict[str, object]]:
    for subset, view, entry, rows in _by_subset(group, fields):
        about = {"Truths": subset, "Estimate": view, "Method": entry.name}
        scores = {title: evidence.mean(rows, metric) for metric, title in _SCORES.items()}
        silent = {"Silent runs": evidence.silent_failures(rows)}
        below = {f"Below {100 * q:g}%": evidence.mean(rows, metric) for metric, q in BELOW.items()}
        yield {**about, "Scenarios": len(scenarios_of(rows)), **scores, **silent, **below}
