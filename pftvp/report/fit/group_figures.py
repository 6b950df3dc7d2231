"""The figures of a fit by groups: for each variable, a small panel for each group."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pftvp.report.fit.figures import (
    ALL_KINDS,
    Exhibit,
    chosen_variables,
    course_caption,
    draw_variable,
)
from pftvp.report.fit.panels import FitFigure, add_legend, format_ticks, spread
from pftvp.report.fit.readings import draw_fit, fit_caption, shown_observations, title_of
from pftvp.report.fit.roles import roles_of_groups
from pftvp.report.fit.tables import MAX_GROUP_FIGURES, FitTables, GroupTables
from pftvp.report.style import plain, theme

MAX_GROUPS = 60
# Of a whole report, and of a notebook's figure. Each takes some hundredths of a second.
_MOST_PANELS, _MOST_PLOTTED = 300, 24

# A title, and what draws one group's panel.
Block = tuple[str, Callable[[Axes, FitTables], None]]


def plot_groups(result: GroupTables, variables: str | Sequence[str] | None = None) -> Figure:
    """By default the outputs and the parameters that move, then the states, as far as they fit."""
    count = min(len(result.groups), MAX_GROUPS)
    names = chosen_variables(
        result.estimates, roles_of_groups(result), variables, max(_MOST_PLOTTED // count, 1)
    )
    return _plot(result, [(name, partial(_draw_variable, name)) for name in names])


def group_exhibits(result: GroupTables) -> Iterator[Exhibit]:
    roles, groups = roles_of_groups(result), list(result.groups.values())
    of_course = course_caption(groups[0])

    def courses(kind: str, names: list[str]) -> list[tuple[Block, str]]:
        return [((f"{kind} {name}", partial(_draw_variable, name)), of_course) for name in names]

    read = {name for own in groups for name in shown_observations(own)}
    readings: list[tuple[Block, str]] = [
        ((f"Readings of {title_of(o)}", partial(_draw_readings, o.name)), fit_caption(groups[0]))
        for o in result.problem.observations
        if o.name in read
    ]
    # The first of each kind comes before the second of any, where not all can be shown.
    kinds = [
        courses("Output", roles.outputs), courses("Parameter", roles.moving), readings,
        courses("State", roles.states),
    ]  # fmt: skip
    places = [(k, n) for k, own in enumerate(kinds) for n in range(len(own))]
    most = min(MAX_GROUP_FIGURES, _MOST_PANELS // min(len(groups), MAX_GROUPS))
    shown = sorted(sorted(places, key=lambda place: place[1])[:most])
    for number, (k, n) in enumerate(shown, 1):
        (title, draw), caption = kinds[k][n]
        if result.settings["quantiles"]:
            caption += " Lines are medians. A wide band may be cut off at the edge."
        if len(groups) > MAX_GROUPS:
            caption += f" {MAX_GROUPS} of {len(groups):,} groups are shown; the tables hold all."
        if number == len(shown) < len(places):
            caption += f" {len(places) - number:,} more variables are in the tables alone."
        yield Exhibit(f"groups-{number}", title, caption, partial(_plot, result, [("", draw)]))


def _draw_variable(name: str, axes: Axes, result: FitTables) -> None:
    draw_variable(axes, result, name, ALL_KINDS, is_small=True)


def _draw_readings(name: str, axes: Axes, result: FitTables) -> None:
    if name in shown_observations(result):
        [observation] = (o for o in result.problem.observations if o.name == name)
        draw_fit(axes, result, observation, is_small=True)


def _plot(result: GroupTables, blocks: Sequence[Block]) -> Figure:
    every = list(result.groups.items())
    groups = [every[k] for k in spread(len(every), MAX_GROUPS)]
    count = len(groups)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4 + (count > 24)
    rows = -(-count // columns)
    # In inches.
    pitch, gap, margins = {1: 2.6, 2: 2.4, 3: 1.9}.get(columns, 1.5), 0.62, (0.75, 0.5)
    height = pitch * rows * len(blocks) - gap + sum(margins)
    with theme():
        figure = FitFigure(height)
        grid = figure.add_gridspec(
            rows * len(blocks), columns, left=0.075, right=0.985, top=1 - margins[0] / height,
            bottom=margins[1] / height, hspace=gap / (pitch - gap), wspace=0.075 * columns,
        )  # fmt: skip
        for b, (title, draw) in enumerate(blocks):
            panels = []
            for k, (name, own) in enumerate(groups):
                axes = figure.add_subplot(grid[b * rows + k // columns, k % columns])
                heading = plain(name, 76 // columns)
                axes.set_title(
                    f"{plain(title, 12)}: {heading}" if title else heading, size=9, pad=4, y=1
                )
                axes.margins(x=0.02)
                axes.tick_params(labelsize=8, pad=0)
                format_ticks(axes)
                axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
                draw(axes, own)
                _label_time(axes, own, columns, is_lowest=k >= count - columns)
                panels.append(axes)
            _share_scale(panels)
        add_legend(figure)
    return figure


def _label_time(axes: Axes, result: FitTables, columns: int, is_lowest: bool) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if not axes.lines:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "none", ha="center", size=8, transform=axes.transAxes)
    elif result.record.axis.origin is not None:
        locator = AutoDateLocator(minticks=2, maxticks=max(14 // columns, 5))
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.xaxis.get_offset_text().set_fontsize(7)
    elif is_lowest:
        axes.set_xlabel(plain(result.problem.time.name), size=8, labelpad=1)


def _share_scale(panels: Sequence[Axes]) -> None:
    """Groups are easiest to compare on one scale, unless it would flatten most of them."""
    drawn = [axes for axes in panels if axes.lines]
    if len({axes.get_yscale() for axes in drawn}) != 1:
        return
    limits = np.array([axes.get_ylim() for axes in drawn])
    heights = drawn[0].yaxis.get_transform().transform(limits.ravel()).reshape(-1, 2)
    if np.ptp(heights) <= 4 * np.median(np.ptp(heights, axis=1)):
        for axes in drawn:
            axes.set_ylim(limits.min(), limits.max())
