"""Figures of means over seeds. Error bars are 95% Monte Carlo intervals."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from pftvp.report.study.evidence import Evidence
from pftvp.report.study.paired import ratios
from pftvp.report.style import GREY, PALETTE, plain

_MARKERS = "osD^vPX*"
_MOST_PANELS = 24
_TITLES = {
    "rmse": "RMSE of θ",
    "coverage95": "Coverage of the 95% band",
    "seconds": "Seconds per run",
    "particles": "Particles, N",
    "drift": "Fixed drift",
    "step": "Solver step",
}


def panels(count: int, width: int = 4, height: float = 2.3) -> tuple[Figure, list[Axes]]:
    width = min(width, count)
    rows = -(-count // width)
    figure = Figure(figsize=(min(11, 4.5 * width), height * rows + 0.5))
    return figure, [figure.add_subplot(rows, width, k + 1) for k in range(count)]


def legend(figure: Figure) -> Figure:
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        list(handles.values()),
        list(handles),
        loc="outside upper center",
        ncols=min(len(handles), 4) or 1,
    )
    return figure


def _logarithmic(axes: Axes, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    crowded = len(axes.figure.axes) > 1 and high > (8 if which == "x" else 40) * low
    axis.set_major_locator(LogLocator(subs=(1,) if crowded else (1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _cases(named: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """For each scenario and parameter of the first group, every group's rows."""
    cases = next(iter(named.values()))[["scenario", "variable"]].drop_duplicates()
    for scenario, variable in cases.values[:_MOST_PANELS]:
        title = plain(
            scenario if (cases.scenario == scenario).sum() == 1 else f"{scenario}: {variable}"
        )
        yield (
            title,
            {n: c[(c.scenario == scenario) & (c.variable == variable)] for n, c in named.items()},
        )


def curves(
    named: Mapping[str, pd.DataFrame], x: str, y: str, level: pd.DataFrame | None = None
) -> Figure | None:
    """`y` against `x`, with `level` (PF-TVP+) as a horizontal band."""
    named = {name: cells.dropna(subset=y) for name, cells in named.items()}
    if not (named := {name: cells for name, cells in named.items() if len(cells)}):
        return None
    cases = list(_cases(named | ({} if level is None else {"": level})))
    figure, grid = panels(len(cases))
    for axes, (title, groups) in zip(grid, cases, strict=True):
        for row in groups.pop("", pd.DataFrame()).itertuples():
            mean, reach = getattr(row, y), np.nan_to_num(1.96 * getattr(row, f"{y}_se"))
            axes.axhline(mean, color=PALETTE[1], label="PF-TVP+")
            axes.axhspan(mean - reach, mean + reach, color=PALETTE[1], alpha=0.25, linewidth=0)
        for k, (name, rows) in enumerate(groups.items()):
            rows = rows.sort_values(x)
            axes.errorbar(
                rows[x].to_numpy(float),
                rows[y].to_numpy(float),
                1.96 * rows[f"{y}_se"].fillna(0).to_numpy(float),
                marker=_MARKERS[k % 8],
                markersize=4,
                linewidth=1,
                color=PALETTE[k % 7],
                label=plain(name),
            )
        axes.set_title(title, fontsize=9)
        _logarithmic(axes, "x")
        low, high = axes.dataLim.intervaly
        if y == "coverage95":
            axes.axhline(0.95, color=GREY, linestyle=":")
            axes.set_ylim(0, 1.05)
        elif 0 < 5 * low < high:
            _logarithmic(axes, "y")
    figure.supxlabel(_TITLES[x])
    figure.supylabel(_TITLES[y])
    return legend(figure)


def forest(
    evidence: Evidence, named: Mapping[str, pd.DataFrame], base: pd.DataFrame, label: str
) -> Figure | None:
    """Paired ratios of RMSE to `base`, scenario by scenario."""
    theirs = evidence.runs(base)
    found = {
        name: own for name, cells in named.items() if (own := ratios(evidence.runs(cells), theirs))
    }
    scenarios = [name for name in evidence.scenarios if any(name in own for own in found.values())]
    if not scenarios:
        return None
    figure = Figure(figsize=(9, min(1.6 + len(scenarios) * (0.2 + 0.07 * len(found)), 30)))
    axes = figure.add_subplot()
    for k, (name, own) in enumerate(found.items()):
        low, middle, high = np.array([ratio.interval for ratio in own.values()]).T
        places = [scenarios.index(s) + 0.8 * ((k + 0.5) / len(found) - 0.5) for s in own]
        axes.errorbar(
            middle,
            places,
            xerr=np.nan_to_num([middle - low, high - middle]),
            linestyle="",
            marker=_MARKERS[k % 8],
            markersize=4,
            elinewidth=1,
            color=PALETTE[k % 7],
            label=plain(name),
        )
    axes.axvline(1, color=GREY)
    axes.set_yticks(range(len(scenarios)), map(plain, scenarios))
    axes.set(xlabel=f"RMSE ÷ that of {label}", ylim=(len(scenarios) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    for band in range(0, len(scenarios), 2):
        axes.axhspan(band - 0.5, band + 0.5, color=GREY, alpha=0.07, linewidth=0)
    if axes.get_xlim()[1] > 4:
        _logarithmic(axes, "x")
        # An interval may run off the axis, but no point.
        points = [ratio.interval[1] for own in found.values() for ratio in own.values()]
        left, right = (
            min(max(axes.dataLim.x0, 0.01), *points),
            max(min(axes.dataLim.x1, 50), *points),
        )
        axes.set_xlim(left / 1.1, right * 1.1)
    return legend(figure)


def split(cells: pd.DataFrame, by: str) -> dict[str, pd.DataFrame]:
    return {str(name): rows for name, rows in cells.groupby(by, sort=False)}
