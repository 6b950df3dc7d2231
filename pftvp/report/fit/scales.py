"""The vertical axis of a panel: its scale, and limits that no wide band can stretch."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

# A log axis is for a line that spans this ratio, or a band that usually does. A log walk,
# or a lognormal reading, is thought of in ratios and gets one sooner.
_LOG_RATIO, _LOG_RATIO_IF_POSITIVE = 100.0, 20.0
_MOST_DECADES = 9
# How far the axis follows a band, and a forecast's line, in heights of what the data cover.
_BAND_REACH, _LINE_REACH = 0.6, 3.0


def is_skewed(rows: pd.DataFrame) -> bool:
    """Whether the mean ever strays from the median, or the last row's 95% band is lopsided."""
    mean, low, median, high = rows[["mean", "q025", "q50", "q975"]].to_numpy().T
    shorter, longer = sorted([median[-1] - low[-1], high[-1] - median[-1]])
    return bool(longer > 2 * shorter or (np.abs(mean - median) > 0.1 * (high - low)).any())


def set_scale(
    axes: Axes,
    past: pd.DataFrame,
    forecast: pd.DataFrame | None,
    behind: np.ndarray,
    readings: np.ndarray,
    is_positive: bool,
    is_count: bool,
) -> list[str]:
    """Returns what a reader must be told of the axis.

    The column `mean` is the line. A second line, `behind`, gets as much room as a band.
    """
    whole = pd.concat([past, forecast])
    readings, notes = _finite(readings), []
    if _wants_log(past, whole, readings, is_positive, is_count):
        _set_log(axes, is_count)
        notes.append("log scale")
    transform = axes.yaxis.get_transform()

    def heights(*parts: pd.Series | np.ndarray) -> np.ndarray:
        values = _finite(np.concatenate(parts))
        return transform.transform(values[values > 0] if axes.get_yscale() == "log" else values)

    # The first rows' bands are as wide as the prior, so only the usual ones must fit.
    usual = np.array([past["q025"].quantile(0.1), past["q975"].quantile(0.9)])
    core = heights(past["mean"], readings, usual)
    if not core.size or np.ptp(core) <= 1e-9 * np.abs(core).max():
        return notes
    lines, bands = heights(whole["mean"]), heights(whole["q025"], whole["q975"], behind)
    low, high = _widened((core.min(), core.max()), lines, _LINE_REACH)
    low, high = _widened((low, high), bands, _BAND_REACH)
    if axes.get_yscale() == "log":
        low = max(low, min(core.max() - _MOST_DECADES, heights(readings).min(initial=np.inf)))
    margin = 0.04 * (high - low)
    low, high = low - margin, high + margin
    axes.set_ylim(*transform.inverted().transform(np.array([low, high])))
    if axes.get_yscale() == "log" and high - low < 3:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    if any(((part < low) | (part > high)).any() for part in (lines, bands)):
        notes.append("cut off at the edge")
    return notes


def _finite(values: np.ndarray | pd.Series) -> np.ndarray:
    array = np.asarray(values, float)
    return array[np.abs(array) < 1e150]


def _wants_log(
    past: pd.DataFrame, whole: pd.DataFrame, readings: np.ndarray, is_positive: bool, is_count: bool
) -> bool:
    line = _finite(whole["mean"])
    if is_count:
        line = np.maximum(line, 1)
    elif (readings <= 0).any() or not (is_positive or (past["q025"] > 0).all()):
        return False
    if not line.size or line.min() <= 0:
        return False
    has_wide_band = not is_count and (past["q975"] > _LOG_RATIO * past["q025"]).mean() > 0.5
    ratio = _LOG_RATIO_IF_POSITIVE if is_positive else _LOG_RATIO
    # A brief dip towards zero is no reason.
    return bool(has_wide_band or line.max() > ratio * np.quantile(line, 0.05))


def _set_log(axes: Axes, is_count: bool) -> None:
    if is_count:
        # Linear below 1, so that a zero has a place.
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    else:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.9g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def _widened(limits: tuple[float, float], values: np.ndarray, reach: float) -> tuple[float, float]:
    low, high = limits
    room = reach * (high - low)
    return max(values.min(initial=low), low - room), min(values.max(initial=high), high + room)
