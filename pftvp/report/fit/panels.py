"""Panels over time, and the bands and readings in them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import blended_transform_factory as blend

from pftvp.report.fit.marks import draw_events, draw_readings
from pftvp.report.fit.scales import is_skewed, set_scale
from pftvp.report.fit.tables import FitTables
from pftvp.report.style import GREY, PALETTE, draw_band, figure_bytes, plain

# More points than this in a curve cannot be seen, and only slow the drawing.
_MAX_POINTS = 5_000
BLUE, _ORANGE, _GREEN = PALETTE[:3]


class FitFigure(Figure):
    """A figure that a notebook shows although pyplot does not know of it.

    Its margins are fixed, since a layout engine would double the time to draw it.
    """

    def __init__(self, height: float) -> None:
        with rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            super().__init__(figsize=(9, height))

    def _repr_png_(self) -> bytes:
        return figure_bytes(self)


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[spread(len(rows), _MAX_POINTS)]


def format_ticks(axes: Axes) -> None:
    """A factor such as 1e6 stands above the ticks' labels, clear of the title."""
    axes.ticklabel_format(useOffset=False)
    axes.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.018)


def make_panels(
    result: FitTables, titles: Sequence[str], columns: int | None = None, height: float = 2.2,
    ratios: Sequence[int] | None = None,
) -> tuple[Figure, list[Axes]]:  # fmt: skip
    columns = columns or (1 if len(titles) <= 4 else 2)
    rows = -(-len(titles) // columns)
    # In inches.
    whole, above, below, gap = max(3.8 * height / 2.2, 0.8 + height * rows), 0.62, 0.55, 0.45
    whole, each = (5.6, 2.0) if ratios else (whole, (whole - above - below + gap) / rows - gap)
    figure = FitFigure(whole)
    grid = figure.add_gridspec(
        rows, columns, left=0.09, right=0.98, top=1 - above / whole, bottom=below / whole,
        hspace=gap / each, wspace=0.24, height_ratios=ratios,
    )  # fmt: skip
    panels: list[Axes] = []
    for index, title in enumerate(titles):
        axes = figure.add_subplot(grid[index], sharex=panels[0] if panels else None)
        axes.set_title(plain(title), y=1)
        axes.margins(x=0.01)
        # Labels with a given place spare two more passes over the ticks.
        axes.xaxis.set_label_coords(0.5, 0.27 / whole, blend(axes.transAxes, figure.transFigure))
        axes.yaxis.set_label_coords(0, 0.5)
        format_ticks(axes)
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
        if index < len(titles) - columns:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
        elif result.record.axis.origin is None and index // columns == rows - 1:
            axes.set_xlabel(plain(result.problem.time.name))
        panels.append(axes)
    return figure, panels


def add_legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        columns = len(entries) if len(entries) <= 6 else -(-len(entries) // 2)
        figure.legend(entries.values(), entries, loc="upper right", ncols=columns)


def mark_events(axes: Axes, result: FitTables) -> None:
    stated = [event.name for event in result.problem.events if event.series or event.at]
    # A table may add its own, such as a reset.
    if stated:
        draw_events(axes, result.events, list(dict.fromkeys([*stated, *result.events["event"]])))


def draw_course(
    axes: Axes,
    kinds: dict[str, pd.DataFrame],
    readings: pd.DataFrame,
    is_positive: bool = False,
    is_count: bool = False,
    is_small: bool = False,
) -> None:
    """One quantity's estimates by kind, the main one first, and its rows of `predictions`."""
    main = next(iter(kinds))
    has_bands = kinds[main]["q50"].notna().any()
    use_median = has_bands and (is_positive or is_small or any(map(is_skewed, kinds.values())))
    lines = {
        kind: _thinned(rows.assign(mean=rows["q50"]) if use_median else rows)
        for kind, rows in kinds.items()
    }
    behind = np.empty(0)
    if main == "smoothed" and "filtered" in lines:
        # Two sets of bands would hide each other.
        time, behind = (lines["filtered"][column].to_numpy() for column in ("time", "mean"))
        axes.plot(time, behind, color=_ORANGE, linewidth=1, label="filtered")
    draw_band(axes, lines[main], BLUE, main)
    if "forecast" in lines:
        draw_band(axes, pd.concat([lines[main].tail(1), lines["forecast"]]), _GREEN, "forecast")
    draw_readings(axes, readings)
    points = readings["value"].to_numpy()
    notes = set_scale(
        axes, lines[main], lines.get("forecast"), behind, points, is_positive, is_count
    )
    if is_small:
        # Inside, since the title needs the room above.
        if axes.get_yscale() != "linear":
            axes.annotate(
                "log scale",
                (1, 0.98),
                xycoords="axes fraction",
                ha="right",
                va="top",
                color=GREY,
                size=7,
            )
        return
    note = ", ".join(["median" if use_median else "mean", *notes])
    axes.annotate(
        note, (1, 1), (0, 6), "axes fraction", "offset points", ha="right", color=GREY, size=8.5
    )
