"""The study's own question: what the fixed drift, learning it, and more particles are worth."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

from matplotlib.axes import Axes

from pftvp.report.study import charts
from pftvp.report.study.entries import Lineup, Standing, is_oracle, least_error, scenarios_of
from pftvp.report.study.estimates import Estimate
from pftvp.report.study.evidence import Evidence, Row, grouped
from pftvp.report.study.parts import Finding, Mark, Panel, Picture, Section, Table
from pftvp.report.study.ranking import is_tie
from pftvp.report.study.sweeps import Line, as_number, first, lines_along
from pftvp.report.wording import counted, listed

_FIXED, _LEARNING = "pf-tvp", "pf-tvp-plus"
_MULTIPLES = {0.1: "1/10", 1 / 3: "1/3", 1: "best", 3: "×3", 10: "×10"}
_MEASURES = {
    "rmse": "RMSE",
    "coverage95": "Coverage",
    "retention_mean": "Retention",
}


class Series(NamedTuple):
    """The rows at each x, and those to whose RMSE theirs is a ratio."""

    mark: Mark
    points: dict[float, list[Row]]
    unit: list[Row]

    def at(self, evidence: Evidence, metric: str) -> dict[float, Estimate | None]:
        return {x: _measure(evidence, rows, metric, self.unit) for x, rows in self.points.items()}


def _measure(evidence: Evidence, rows: list[Row], metric: str, unit: list[Row]) -> Estimate | None:
    if metric in ("rmse", "runtime"):
        return evidence.ratio(rows, unit, "rmse" if metric == "rmse" else "seconds")
    return evidence.mean(rows, metric, "log" if metric == "seconds" else None)


def sections(lineup: Lineup) -> Iterator[Section]:
    evidence = lineup.evidence
    rows = [
        r for r in evidence.targets(evidence.rows) if r.view == "filter" and not r.changed_truth
    ]
    methods = grouped(
        (row for row in rows if "rmse" in row.columns and not is_oracle(row)), "algorithm"
    )
    drifts = _by_drift(lineup, methods.get(_FIXED, []))
    learned = _learned(lineup, drifts.unit) if drifts else None
    sizes = [own for a in (_LEARNING, _FIXED) if (own := _by_size(lineup, methods.get(a, [])))]
    panels, captions = [], []
    findings: list[Finding] = []
    records: list[Mapping[str, object]] = []
    if drifts:
        # The scenarios differ from point to point, so only a paired runtime says anything.
        for metric, title in (_MEASURES | {"runtime": "Runtime"}).items():
            draw = partial(_draw_drifts, evidence, metric, drifts, learned)
            panels.append(Panel(f"{title} by fixed drift", draw))
        findings += _drift_findings(evidence, drifts, learned)
        captions.append(
            f"Drift: PF-TVP on {counted(len(scenarios_of(drifts.unit)), 'scenario')}, at "
            "multiples of each one's best drift, which only hindsight knows; a multiple "
            "pools the scenarios that swept it. PF-TVP+ learns its drift."
        )
        records += _records(evidence, drifts, "Drift ÷ the best")
        records += _records(evidence, learned, "") if learned else []
    if sizes:
        for metric, title in (_MEASURES | {"seconds": "Runtime"}).items():
            draw = partial(_draw_sizes, evidence, metric, sizes)
            panels.append(Panel(f"{title} by particles", draw))
        findings.append(_size_finding(evidence, sizes[0]))
        captions.append(f"Particles: {listed(map(_what_ran, sizes))}.")
        records += [record for own in sizes for record in _records(evidence, own, "Particles")]
    if panels:
        captions.append("Retention is the share of particles that survive resampling.")
        legend = list(dict.fromkeys(s.mark for s in (drifts, learned, *sizes) if s))
        picture = Picture(
            "question", "", " ".join(captions), panels, legend, columns=4, size=(3.1, 1.85)
        )
        table = Table("drift-and-particles", "The numbers in these panels", records)
        title = "What the drift and the particles are worth"
        yield Section("drift", "Drift and particles", title, [picture, table], findings)


def _what_ran(series: Series) -> str:
    settings = " or ".join(grouped(series.unit, "setting"))
    return f"{settings} on {counted(len(scenarios_of(series.unit)), 'scenario')}"


def _plainest(lineup: Lineup, lines: list[Line]) -> list[Line]:
    """For each case, the line with the fewest settings changed, nearest the usual size."""

    def distance(line: Line) -> tuple[int, int]:
        row = first(line)
        return len(row.settings), abs(row.particles - lineup.usual_particles[row.algorithm])

    return list({first(line).case: line for line in sorted(lines, key=distance)[::-1]}.values())


def _by_drift(lineup: Lineup, rows: list[Row]) -> Series | None:
    numeric = [row for row in rows if (as_number(row.settings.get("drift", "")) or 0) > 0]
    swept = [r for line in _plainest(lineup, lines_along(numeric, "drift")) for r in line.values()]
    points: dict[float, list[Row]] = defaultdict(list)
    exact = defaultdict(list)
    for own in grouped(swept, "scenario").values():
        by_drift = {alike[0].columns["drift"]: alike for alike in grouped(own, "setting").values()}
        best = least_error(by_drift.values())[0].columns["drift"]
        for drift, alike in by_drift.items():
            # Each is the other's nearest, so that no drift counts twice.
            multiple = _nearest(drift / best, [0.03, *_MULTIPLES, 30])
            if multiple in _MULTIPLES and drift == _nearest(multiple * best, list(by_drift)):
                points[multiple] += alike
                exact[multiple].append(drift / best)
    placed = {geometric_mean(exact[multiple]): points[multiple] for multiple in sorted(points)}
    return Series(lineup.mark(_FIXED), placed, points[1]) if points else None


def _nearest(value: float, among: list[float]) -> float:
    return min(among, key=lambda other: abs(math.log(other / value)))


def _learned(lineup: Lineup, best: list[Row]) -> Series | None:
    cases = {row.case for row in best}
    for entry in lineup.entries:
        rows = [row for row in entry.rows if row.case in cases]
        if (entry.algorithm, entry.standing) == (_LEARNING, Standing.UNTUNED) and rows:
            return Series(entry.mark, {1: rows}, best)
    return None


def _by_size(lineup: Lineup, rows: list[Row]) -> Series | None:
    """On the grid of sizes that most cases share."""
    grids = defaultdict(list)
    for line in _plainest(lineup, lines_along(rows, "particles")):
        grids[tuple(line)].append(line)
    if not grids:
        return None
    lines = max(grids.values(), key=len)
    points: dict[float, list[Row]] = {int(n): [line[n] for line in lines] for n in lines[0]}
    return Series(lineup.mark(rows[0].algorithm), points, points[min(points)])


def _draw_drifts(
    evidence: Evidence, metric: str, fixed: Series, learned: Series | None, axes: Axes
) -> None:
    charts.curve(axes, fixed.mark, fixed.at(evidence, metric))
    if learned and (level := learned.at(evidence, metric)[1]):
        axes.axhline(level.value, color=learned.mark.colour, linewidth=1.5)
        if math.isfinite(level.error):
            axes.axhspan(level.low, level.high, color=learned.mark.colour, alpha=0.2, linewidth=0)
        axes.update_datalim([(1, level.value)])
    charts.log_scale(axes, "x", _MULTIPLES)
    axes.set_xticks(list(_MULTIPLES), _MULTIPLES.values())
    axes.set_xlabel(r"Fixed drift $\sigma_E$")
    _finish(axes, metric, "Ratio to best")


def _draw_sizes(evidence: Evidence, metric: str, sizes: list[Series], axes: Axes) -> None:
    for series in sizes:
        charts.curve(axes, series.mark, series.at(evidence, metric))
    counts = sorted({count for series in sizes for count in series.points})
    charts.Scale("Particles", list(map(str, counts))).apply(axes)
    _finish(axes, metric, "Ratio to fewest")


def _finish(axes: Axes, metric: str, unit: str) -> None:
    if metric == "rmse":
        charts.ratio_axis(axes, unit)
    elif metric == "runtime":
        charts.ratio_axis(axes, unit, [0.6, 1.6])  # noise must not look like a trend
    elif metric == "seconds":
        charts.log_scale(axes, "y")
        axes.set_ylabel("Seconds a run")
    elif metric == "coverage95":
        charts.share_axis(axes, "Of the 95% band", 0.95)
    else:
        charts.share_axis(axes, "Mean over time")


def _drift_findings(evidence: Evidence, fixed: Series, learned: Series | None) -> Iterator[Finding]:
    errors, coverage = fixed.at(evidence, "rmse"), fixed.at(evidence, "coverage95")
    ends = [x for x in dict.fromkeys((min(errors), max(errors))) if x != 1]
    found = {x: error for x in ends if (error := errors[x])}
    if found:
        (x, error), *other = found.items()
        words = (
            f"With a drift {_how_far(x)}, PF-TVP has {error} times its best RMSE, and its 95% "
            f"band covers {coverage[x]}."
        )
        words += "".join(f" At {_how_far(x)}, it has {e} times." for x, e in other)
        matters = any(error.low > 1 for error in found.values())
        title = "The fixed drift matters" if matters else "No clear cost of a wrong fixed drift"
        yield Finding(title, words, "question")
    if learned and (error := learned.at(evidence, "rmse")[1]):
        title = "Learning the drift ties with the best fixed one"
        if not is_tie(error):
            title = (
                f"Learning the drift {'trails' if error.low > 1 else 'beats'} the best fixed one"
            )
        words = (
            f"PF-TVP+ has {error} times the RMSE of PF-TVP at its best drift in hindsight. Its 95% "
            f"band covers {learned.at(evidence, 'coverage95')[1]}, against {coverage[1]}."
        )
        yield Finding(title, words, "question")


def _how_far(multiple: float) -> str:
    return f"{max(multiple, 1 / multiple):.0f} times too {'low' if multiple < 1 else 'high'}"


def _size_finding(evidence: Evidence, series: Series) -> Finding:
    fewest, most = min(series.points), max(series.points)
    error, time = (evidence.ratio(series.points[most], series.unit, m) for m in ("rmse", "seconds"))
    title = "More particles bring no clear gain"
    if error and error.high < 1:
        title = f"More particles cut the error by {1 - error.value:.0%}"
    words = (
        f"With {most:,} in place of {fewest:,}, {series.mark.label} has {error or 'unknown'} times "
        f"the RMSE" + (f", and takes {time} times as long." if time else ".")
    )
    return Finding(title, words, "question", rank=1)


def _records(evidence: Evidence, series: Series, along: str) -> Iterator[Mapping[str, object]]:
    names = ("RMSE ratio", "95% coverage", "Mean retention", "Least retention", "Seconds")
    metrics = ("rmse", "coverage95", "retention_mean", "retention_min", "seconds")
    for x, rows in series.points.items():
        place = dict.fromkeys(("Drift ÷ the best", "Particles")) | ({along: x} if along else {})
        scores = (_measure(evidence, rows, metric, series.unit) for metric in metrics)
        about = {"Method": series.mark.label, **place, "Scenarios": len(scenarios_of(rows))}
        yield about | dict(zip(names, scores, strict=True))
