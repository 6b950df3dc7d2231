"""Readings, limits and events, as marks in a panel."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pftvp.report.style import INK, PALETTE, plain

_LIMITS = {-1: ("v", "below a limit"), 1: ("^", "above a limit")}
_EVENT_COLOURS = (PALETTE[3], PALETTE[4], PALETTE[5])


def draw_points(axes: Axes, time: np.ndarray, values: np.ndarray) -> None:
    size = 4 if len(time) < 300 else 2
    axes.plot(
        time, values, ".", color=INK, markersize=size, alpha=0.7, label="readings", zorder=1.9
    )


def draw_readings(axes: Axes, readings: pd.DataFrame) -> None:
    """Rows of a result's `predictions`. A limit points to where the value lies."""
    time, values, sides = (readings[name].to_numpy() for name in ("time", "value", "censored"))
    if (sides == 0).any():
        draw_points(axes, time[sides == 0], values[sides == 0])
    for side, (marker, label) in _LIMITS.items():
        if (own := sides == side).any():
            axes.plot(
                time[own], values[own], marker, color=INK, markerfacecolor="none", markersize=4.5,
                markeredgecolor=INK, markeredgewidth=0.7, label=label, zorder=2.1,
            )  # fmt: skip


def draw_events(axes: Axes, events: pd.DataFrame, names: list[str]) -> None:
    """Along the time axis: a tick for each, and a bar while one is spread. `names` are all."""
    is_few = len(names) <= len(_EVENT_COLOURS)
    on_axis: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "zorder": 3}
    for k, name in enumerate(names):
        own, colour = events[events["event"] == name], _EVENT_COLOURS[k * is_few]
        if own.empty:
            continue
        axes.plot(
            own["time"].to_numpy(), np.zeros(len(own)), linestyle="none", marker=2, markersize=9,
            markeredgewidth=1.5, markeredgecolor=colour, clip_on=False, scaley=False,
            label=f"event: {plain(name, 20)}" if is_few else "events", **on_axis,
        )  # fmt: skip
        spread = own[own["until"] > own["time"]]
        if len(spread):
            ends = spread[["time", "until", "until"]].to_numpy().ravel()
            heights = np.tile([0.012, 0.012, np.nan], len(spread))
            axes.plot(
                ends, heights, color=colour, linewidth=3, solid_capstyle="butt", scaley=False,
                **on_axis,
            )  # fmt: skip
