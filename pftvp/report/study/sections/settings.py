"""A curve for each setting that was swept, and for each change to the data."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from matplotlib.axes import Axes

from pftvp.report.study import charts
from pftvp.report.study.entries import (
    Lineup,
    entries_of,
    in_study_order,
    is_oracle,
    least_error,
    scenarios_of,
    spelled,
)
from pftvp.report.study.estimates import Estimate, Form
from pftvp.report.study.evidence import CHANGED, Row, grouped
from pftvp.report.study.glossary import glossary
from pftvp.report.study.parts import Fold, Mark, Panel, Picture, Section, Table, Text
from pftvp.report.study.ranking import error_map
from pftvp.report.study.sweeps import Line, as_text, first, in_order, keys_of, lines_along
from pftvp.report.wording import counted, heading

_SIZE = (3.1, 2.2)
_MOST_UNFOLDED = 12
_POOLED: dict[str, Form] = {"rmse": "log", "coverage95": "share"}

# By series, its estimate at each value of what was swept.
Curves = Mapping[Mark, Mapping[str, Estimate | None]]


def sections(lineup: Lineup) -> Iterator[Section]:
    yield from _settings(lineup)
    yield from _data(lineup)


def _settings(lineup: Lineup) -> Iterator[Section]:
    evidence = lineup.evidence
    methods = grouped(evidence.targets(evidence.rows), "algorithm")
    folds, records = [], []
    for number, algorithm in enumerate(lineup.colours, start=1):
        sweeps = [_Sweep(lineup, *found) for found in _sweeps(methods.get(algorithm, []))]
        if panels := [panel for sweep in sweeps for panel in sweep.panels()]:
            picture = Picture(f"settings-{number}", "", "", panels, columns=4, size=_SIZE)
            title = f"{spelled(algorithm)}: {', '.join(dict.fromkeys(s.key for s in sweeps))}"
            folds.append(Fold(title, [picture], is_open=len(panels) <= _MOST_UNFOLDED))
            records += [record for sweep in sweeps for record in sweep.records()]
    if folds:
        words = (
            "Each pair of panels varies one setting and holds the others. The bold line pools the "
            "scenarios that share those values, and each faint line is one of them. RMSE is a "
            "ratio to the baseline where that ran, and else to the best value. † marks failed runs."
        )
        table = Table("sweeps", "The numbers in these curves", records)
        yield Section(
            "settings", "Settings", "What each setting does", [Text(words), *folds, table]
        )


def _sweeps(rows: list[Row]) -> Iterator[tuple[str, list[Line]]]:
    """The lines along each key that can be pooled: one group, one estimate, the same values."""
    for key in (*keys_of(rows), "particles", "forecast"):
        alike = defaultdict(list)
        for line in lines_along(rows, key):
            row = first(line)
            alike[row.group, row.estimate if key == "forecast" else row.view, *line].append(line)
        yield from ((key, lines) for lines in alike.values())


class _Sweep:
    def __init__(self, lineup: Lineup, key: str, lines: list[Line]) -> None:
        self.key, self.lines, self.row = key, lines, first(lines[0])
        self.mark = lineup.mark(self.row.algorithm)
        self.rows = {value: [line[value] for line in lines] for value in lines[0]}
        baseline = {row.case: row for row in lineup.baseline.rows if scenarios_of([row])}
        if all(row.case in baseline for rows in self.rows.values() for row in rows):
            self.unit = lineup.baseline.name
            self.units = {v: [baseline[row.case] for row in rows] for v, rows in self.rows.items()}
        else:
            self.unit = "the best"
            self.units = dict.fromkeys(self.rows, least_error(self.rows.values()))
        evidence = lineup.evidence
        self.errors = {v: evidence.paired(rows, self.units[v]) for v, rows in self.rows.items()}
        self.coverage = {v: evidence.mean(rows, "coverage95") for v, rows in self.rows.items()}

    @property
    def where(self) -> str:
        scenarios = list(grouped(map(first, self.lines), "scenario"))
        shared = set.intersection(*(set(first(line).settings.items()) for line in self.lines))
        held = [f"{key}={value}" for key, value in sorted(shared) if key != self.key]
        if any(is_oracle(first(line)) for line in self.lines) and self.key != "sd":
            held.append("oracle")
        place = counted(len(scenarios), "scenario")
        if len(scenarios) <= 4:
            place = (f"{place}: " if len(scenarios) > 1 else "") + ", ".join(scenarios)
        view = "forecast" if self.key == "forecast" else self.row.view
        return "; ".join([view, *held, place])

    def panels(self) -> list[Panel]:
        failing = [v for v, rows in self.rows.items() if any(row.failures for row in rows)]
        remark = " († " + ", ".join(failing) + ")" if failing else ""
        remark += " (data is an oracle)" * (self.key == "sd" and "data" in self.rows)
        scale = charts.Scale(self.key + remark, list(self.rows))
        errors, coverage = (self._singly(scale, metric) for metric in ("rmse", "coverage95"))
        finish = partial(_ratio_axis, f"Ratio to {self.unit}", errors)
        return [
            Panel(
                f"RMSE by {self.key}\n{self.where}",
                partial(_draw, scale, {self.mark: self.errors}, errors, finish),
            ),
            Panel(
                f"Coverage by {self.key}\n{self.where}",
                partial(_draw, scale, {self.mark: self.coverage}, coverage, _coverage_axis),
            ),
        ]

    def _singly(self, scale: charts.Scale, metric: str) -> list[dict[float, float]]:
        lines: list[dict[float, float]] = [{} for _ in self.lines]
        for value, rows in self.rows.items():
            for line, row, unit in zip(lines, rows, self.units[value], strict=True):
                below = unit.columns.get(metric) if metric == "rmse" else 1
                if below and metric in row.columns:
                    line[scale.places[value]] = row.columns[metric] / below
        return lines

    def records(self) -> Iterator[dict[str, object]]:
        for value, rows in self.rows.items():
            yield {
                **{"Method": self.mark.label, "Setting": self.key, "Value": value},
                **{"Where": self.where, "Against": self.unit, "RMSE ratio": self.errors[value]},
                "95% coverage": self.coverage[value],
                "Failed runs": sum(own[0].failures for own in _by_run(rows)),
            }


def _by_run(rows: list[Row]) -> list[list[Row]]:
    return list(grouped(rows, "scenario", "method", "particles").values())


def _draw(
    scale: charts.Scale,
    curves: Curves,
    singly: list[dict[float, float]],
    finish: Callable[[Axes], None],
    axes: Axes,
) -> None:
    for mark, points in curves.items():
        charts.faint(axes, mark.colour, singly)
        placed = {x: points[value] for value, x in scale.places.items() if value in points}
        charts.curve(axes, mark, placed, linestyle=mark.line if scale.is_numeric else "")
    scale.apply(axes)
    finish(axes)


def _ratio_axis(label: str, singly: list[dict[float, float]], axes: Axes) -> None:
    values = sorted(value for line in singly for value in line.values())
    outliers = len(values) // 20
    charts.ratio_axis(axes, label, values[outliers : len(values) - outliers])


def _coverage_axis(axes: Axes) -> None:
    charts.share_axis(axes, "Of the 95% band", 0.95)


def _error_axis(axes: Axes) -> None:
    charts.log_scale(axes, "y")
    axes.set_ylabel("RMSE")


def _data(lineup: Lineup) -> Iterator[Section]:
    if not (fields := lineup.fields(CHANGED)):
        return
    evidence = lineup.evidence
    found: dict[tuple[str, str, str], dict[Mark, dict[str, list[Row]]]] = {}
    placed = in_study_order(fields)
    for row, entry in placed:
        for key, value in row.changed_truth.items():
            series = found.setdefault((row.model, key, row.view), {}).setdefault(entry.mark, {})
            series.setdefault(as_text(value), []).append(row)
    panels, records = [], []
    for (model, key, view), by_mark in found.items():
        scale = charts.Scale(f"True {key}", in_order(v for own in by_mark.values() for v in own))
        errors, coverage = (
            {
                mark: {value: evidence.mean(rows, metric, form) for value, rows in own.items()}
                for mark, own in by_mark.items()
            }
            for metric, form in _POOLED.items()
        )
        where = f"by true {key}\n{heading(view)} on {model}"
        panels.append(Panel(f"RMSE {where}", partial(_draw, scale, errors, [], _error_axis)))
        panels.append(
            Panel(f"Coverage {where}", partial(_draw, scale, coverage, [], _coverage_axis))
        )
        records += [
            {"Model": model, "Changed": key, "Value": value, "Estimate": view, "Method": mark.label}
            | {"RMSE": errors[mark][value], "95% coverage": coverage[mark][value]}
            | {"Warned": evidence.mean(rows, "warned")}
            | {"Silent failures": evidence.silent_failures(rows)}
            for mark, own in by_mark.items()
            for value, rows in own.items()
        ]
    scenarios = counted(len({row.scenario for row, _ in placed}), "scenario")
    words = (
        f"In {scenarios} the data differ from the scenario's file, while the model that the "
        "methods are given stays. These enter none of the pooled figures of error or coverage."
    )
    caption = "Where several things were changed together, a point pools over the others."
    legend = [entry.mark for entry in entries_of(fields.values())]
    parts = [
        Text(words),
        Picture("changed-data-curves", "", caption, panels, legend, columns=4, size=_SIZE),
        error_map(evidence, "changed-data", fields),
        glossary(fields),
        Table("changed-data", "The numbers in these curves", records),
    ]
    yield Section("changed-data", "Changed data", "When the data change", parts)
