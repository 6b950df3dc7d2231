"""The figures of a fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pftvp.errors import SettingsError, suggest
from pftvp.report.fit.tables import FitTables
from pftvp.report.style import GREY, INK, PALETTE, draw_band, figure_bytes, plain, theme

MAX_PANELS = 12
# More points than this in a curve cannot be seen, and only slow the drawing.
_MAX_POINTS = 5_000
_BLUE, _ORANGE, _GREEN = PALETTE[:3]
_BANDS = "The line is the mean; the bands hold 68% and 95%."


class FitFigure(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self)


class Exhibit(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


def plot(result: FitTables, variables: str | Sequence[str] | None = None) -> Figure:
    """One panel for each variable; by default the parameters, then the states."""
    known = list(result.estimates["variable"].unique())
    if variables is None:
        problem = result.problem
        own = [p.name for p in problem.parameters] + [state.name for state in problem.states]
        variables = [name for name in own if name in known][:MAX_PANELS]
    names = [variables] if isinstance(variables, str) else list(variables)
    for name in names or [""]:
        if name not in known:
            raise SettingsError(f"variables: the fit has no {name!r}. {suggest(name, known)}")
    with theme():
        figure, panels = _panels(result, names)
        for name, axes in zip(names, panels, strict=True):
            _draw_variable(axes, result, name)
        _add_legend(figure)
    return figure


def exhibits(result: FitTables) -> Iterator[Exhibit]:
    """The report's figures, leaving out those that the method gives nothing for."""
    problem = result.problem
    estimated = list(result.estimates["variable"].unique())
    own = {variable.name for variable in problem.variables}
    parameters = [p.name for p in problem.parameters if p.name in estimated]
    states = [state.name for state in problem.states]
    predicted = set(result.predictions.dropna(subset=["mean", "value"])["observation"])
    observations = [o.name for o in problem.observations if o.name in predicted]
    levels = [name for name in estimated if name not in own]
    for name, title, names, draw, caption in (
        ("parameters", "Parameters", parameters, plot, _meanings(result)),
        ("states", "States", states, plot, _BANDS),
        ("readings", "Readings and their predictions", observations, _plot_readings,
         "Each reading beside its prediction from the earlier rows, ± 1 and 1.96 sd. The residual "
         "is their difference in sd: runs, waves or many beyond ±2 say that the model misses "
         "something."),
        ("levels", "Learned drift and noise", levels, plot, _BANDS),
    ):  # fmt: skip
        if names:
            note = ""
            if len(names) > MAX_PANELS:
                note = f" {MAX_PANELS} of {len(names)} are shown; the tables hold all."
            figure = draw(result, [names[i] for i in _spread(len(names), MAX_PANELS)])
            yield Exhibit(name, title, caption + note, figure)
    if diagnostics := _plot_diagnostics(result):
        yield diagnostics


def _meanings(result: FitTables) -> str:
    meanings = {
        "filtered": "Filtered estimates use the rows up to their time.",
        "smoothed": "Smoothed estimates use all rows.",
        "forecast": "The forecast continues past the last row.",
    }
    return " ".join([_BANDS, *(meanings[kind] for kind in result.estimates["estimate"].unique())])


def _spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[_spread(len(rows), _MAX_POINTS)]


def _panels(
    result: FitTables, titles: Sequence[str], columns: int | None = None, height: float = 2.2
) -> tuple[Figure, list[Axes]]:
    columns = columns or (1 if len(titles) <= 4 else 2)
    rows = -(-len(titles) // columns)
    figure = FitFigure(figsize=(9, max(3.8 * height / 2.2, 0.8 + height * rows)))
    panels: list[Axes] = []
    for index, title in enumerate(titles):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=panels[0] if panels else None)
        axes.set_title(plain(title))
        axes.margins(x=0.01)
        axes.ticklabel_format(useOffset=False)
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
        if index < len(titles) - columns:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
        elif result.record.axis.origin is None:
            axes.set_xlabel(plain(result.problem.time.name))
        panels.append(axes)
    return figure, panels


def _add_legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper right", ncols=len(entries))


def _draw_variable(axes: Axes, result: FitTables, name: str) -> None:
    own = result.estimates[result.estimates["variable"] == name]
    kinds = {str(kind): _thinned(rows) for kind, rows in own.groupby("estimate", observed=True)}
    main = "smoothed" if "smoothed" in kinds else "filtered"
    if main == "smoothed" and "filtered" in kinds:
        # Two sets of bands would hide each other.
        behind = kinds["filtered"]
        axes.plot(behind["time"], behind["mean"], color=_ORANGE, linewidth=1, label="filtered mean")
    draw_band(axes, kinds[main], _BLUE, main)
    if "forecast" in kinds:
        draw_band(axes, pd.concat([kinds[main].tail(1), kinds["forecast"]]), _GREEN, "forecast")
    record = result.record
    for observation in result.problem.observations:
        if observation.variable == name:
            _draw_points(
                axes, record.axis.to_time(record.times), record.columns[observation.column]
            )


def _draw_points(axes: Axes, time: np.ndarray, values: np.ndarray) -> None:
    size = 4 if len(time) < 300 else 2
    axes.plot(
        time, values, ".", color=INK, markersize=size, alpha=0.7, label="readings", zorder=1.9
    )


def _plot_readings(result: FitTables, names: Sequence[str]) -> Figure:
    titles = [title for name in names for title in (name, f"residual of {name}")]
    with theme():
        figure, panels = _panels(result, titles, columns=1 if len(names) == 1 else 2)
        for name, upper, lower in zip(names, panels[::2], panels[1::2], strict=True):
            rows = result.predictions[result.predictions["observation"] == name]
            _draw_prediction(upper, rows.dropna(subset=["mean", "value"]))
            lower.axhspan(-1.96, 1.96, color=GREY, alpha=0.13, linewidth=0)
            residuals = result.diagnostics[f"residual:{name}"].to_numpy()
            _draw_points(lower, result.diagnostics["time"].to_numpy(), residuals)
        _add_legend(figure)
    return figure


def _draw_prediction(axes: Axes, rows: pd.DataFrame) -> None:
    _draw_points(axes, rows["time"].to_numpy(), rows["value"].to_numpy())
    shown = _thinned(rows)
    mean, sd = shown["mean"], shown["sd"]
    # The first predictions are as wide as the prior, and would flatten all the rest.
    room = 3 * sd.quantile(0.8) + 0.1 * np.ptp(rows["value"])
    bands = shown.assign(q025=mean - 1.96 * sd, q16=mean - sd, q84=mean + sd, q975=mean + 1.96 * sd)
    draw_band(axes, bands, _BLUE, "predicted")
    if 0 < room < np.inf:
        axes.set_ylim(rows["value"].min() - room, rows["value"].max() + room)


def _plot_diagnostics(result: FitTables) -> Exhibit | None:
    meanings = {
        "jump_probability": ("Probability of a jump", "peaks where a parameter changed abruptly"),
        "ess": ("Effective sample size", "near 1 means that one particle or member has all weight"),
        "retention": ("Retention", "is the share of particles that survive each resampling"),
    }
    table = result.diagnostics
    shown = [name for name in meanings if name in table and table[name].nunique() > 1]
    if not shown:
        return None
    with theme():
        figure, panels = _panels(result, [meanings[name][0] for name in shown], height=1.5)
        for name, axes in zip(shown, panels, strict=True):
            rows = table.dropna(subset=name)
            axes.plot(rows["time"], rows[name], color=_BLUE, linewidth=1)
            axes.set_ylim(0, None if name == "ess" else 1.02)
    caption = " ".join(f"{' '.join(meanings[name])}." for name in shown)
    return Exhibit("diagnostics", "Diagnostics", caption, figure)
