"""The few kinds of chart that the sections share. Error bars are 95% intervals."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from pftvp.report.study.estimates import Estimate
from pftvp.report.study.parts import Mark, Panel, Picture
from pftvp.report.study.sweeps import as_number
from pftvp.report.style import GREY, INK, plain

Points = Mapping[float, Estimate | None]


def look(mark: Mark) -> dict[str, Any]:
    """What owes something to the truth has a broken line and a hollow marker."""
    return {
        "color": mark.colour,
        "linestyle": mark.line,
        "linewidth": 1.5,
        "marker": "D" if mark.line == "dotted" else mark.marker,
        "markersize": 4.5,
        "markerfacecolor": mark.colour if mark.line == "solid" else "white",
        "markeredgecolor": mark.colour,
    }


def drawable(estimate: Estimate | None) -> bool:
    return estimate is not None and abs(estimate.value) < 1e100


def curve(axes: Axes, mark: Mark, points: Points, joined: bool = True) -> None:
    found = {x: point for x, point in points.items() if point and drawable(point)}
    style = look(mark) | ({} if joined else {"linestyle": ""})
    axes.plot(list(found), [point.value for point in found.values()], zorder=3, **style)
    _strokes(axes, ([(x, p.low), (x, p.high)] for x, p in found.items()), mark.colour, 1.2)
    for x, point in found.items():
        axes.update_datalim([(x, end) for end in _ends_to_show(point)])


def dot(axes: Axes, mark: Mark, x: Estimate, y: float, size: float = 6.5) -> None:
    axes.plot([x.value], [y], zorder=3, **look(mark) | {"markersize": size, "linestyle": ""})
    _strokes(axes, [[(x.low, y), (x.high, y)]], mark.colour, 1.6)
    axes.update_datalim([(end, y) for end in _ends_to_show(x)])


def _ends_to_show(point: Estimate) -> np.ndarray:
    """An interval widens the axis only so far: with few seeds it would flatten all else."""
    least, most = sorted((point.value / 1.5, point.value * 1.5))
    return np.clip([point.low, point.high], least, most)


def faint(axes: Axes, colour: str, lines: Sequence[Mapping[float, float]]) -> None:
    """One thin line for each of the cases that a curve pools."""
    if len(lines) > 1:
        opacity = min(0.3, 1.2 / math.sqrt(len(lines)))
        _strokes(axes, (list(line.items()) for line in lines), colour, 0.6, opacity)


def _strokes(
    axes: Axes,
    lines: Iterable[list[tuple[float, float]]],
    colour: str,
    width: float,
    alpha: float = 1,
) -> None:
    finite = [np.clip(line, -1e100, 1e100) for line in lines if line]
    strokes = LineCollection(finite, colors=colour, linewidths=width, alpha=alpha, zorder=2)
    axes.add_collection(strokes, autolim=False)


def log_scale(axes: Axes, which: str, values: Iterable[float] = ()) -> None:
    """Span what was plotted and `values`, with a few plain numbers as ticks."""
    ends = [v for v in (*getattr(axes.dataLim, f"interval{which}"), *values) if 0 < v < 1e100]
    low, high = min(ends, default=1), max(ends, default=1)
    room = max((high / low) ** 0.1, 1.06)
    low, high = low / room, high * room
    axes.set(**{f"{which}lim": (low, high), f"{which}scale": "log"})
    axis: Axis = getattr(axes, f"{which}axis")
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high < 30 * low else (1, 3) if high < 200 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=7))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_locator(NullLocator())


def ratio_axis(axes: Axes, label: str, values: Iterable[float] = ()) -> None:
    axes.axhline(1, color=GREY, linewidth=0.8, zorder=1)
    log_scale(axes, "y", [0.95, 1.05, *values])
    axes.set_ylabel(plain(label, longest=22))


def share_axis(axes: Axes, label: str, ideal: float | None = None) -> None:
    if ideal:
        axes.axhline(ideal, color=INK, linewidth=0.8, linestyle=":", zorder=1)
    axes.set(ylim=(0, 1.04), yticks=[0, 0.5, 1], ylabel=label)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


class Scale:
    """A swept setting along the x axis: numbers by their size, and words one step apart."""

    def __init__(self, label: str, values: Sequence[str]) -> None:
        numbers = [as_number(value) for value in values]
        self.label = label
        self.is_numeric = None not in numbers
        places: Any = numbers if self.is_numeric else range(len(values))
        self.places: dict[str, float] = dict(zip(values, places, strict=True))

    def apply(self, axes: Axes) -> None:
        places = list(self.places.values())
        if self.is_numeric and 0 < 3 * places[0] <= places[-1]:
            log_scale(axes, "x", places)
            if len(places) <= 5:
                axes.xaxis.set_major_locator(FixedLocator(places))
        else:
            room = (places[-1] - places[0]) / (10 if self.is_numeric else len(places)) or 1
            axes.set_xlim(places[0] - room, places[-1] + room)
            if self.is_numeric:
                axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            else:
                longest = max(48 // len(places), 4)
                names = [plain(name, longest) for name in self.places]
                crowded = len(places) * max(map(len, names)) > 32
                axes.set_xticks(places, names, fontsize=6.5 if crowded else 8)
        axes.set_xlabel(plain(self.label, longest=40))


def name_rows(axes: Axes, names: Sequence[str], width: int = 28) -> None:
    """A long name takes a second line for its brackets."""
    split = (
        re.split(r" (?=\()", name, maxsplit=1) if len(name) > width else [name] for name in names
    )
    labels = ["\n".join(plain(line, width) for line in lines) for lines in split]
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)
    axes.spines["left"].set_visible(False)


def note_row(axes: Axes, row: int, text: str, remark: str = "") -> None:
    write = partial(axes.annotate, xy=(1.03, row), xycoords=axes.get_yaxis_transform(), va="center")
    write(text, xytext=(0, 4 * bool(remark)), textcoords="offset points", fontsize=8.5)
    write(remark, xytext=(0, -5), textcoords="offset points", fontsize=6.5, color=GREY)


def rows_picture(name: str, title: str, caption: str, panels: list[Panel], rows: int) -> Picture:
    """For panels that give each method a row."""
    return Picture(name, title, caption, panels, size=(4.1, 0.9 + 0.34 * rows), margins=(1.7, 0.5))
