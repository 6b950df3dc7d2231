"""The figures of a fit."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pftvp.errors import SettingsError, suggest
from pftvp.report.fit.panels import BLUE, add_legend, draw_course, make_panels, mark_events, spread
from pftvp.report.fit.readings import plot_readings, readings_caption, shown_observations
from pftvp.report.fit.roles import Roles, roles_of
from pftvp.report.fit.tables import FitTables
from pftvp.report.style import theme

MAX_PANELS = 12
ALL_KINDS = ("smoothed", "filtered", "forecast")
_MEANINGS = {
    "filtered": "Filtered estimates use the rows up to their time.",
    "smoothed": "Smoothed estimates use all rows.",
    "forecast": "The forecast continues past the last row.",
}


class Exhibit(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    # Whether it tells of the method more than of the answer.
    is_aside: bool = False


def plot(result: FitTables, variables: str | Sequence[str] | None = None) -> Figure:
    """One panel for each variable."""
    names = chosen_variables(result.estimates, roles_of(result), variables, MAX_PANELS)
    return _plot_course(result, names)


def chosen_variables(
    estimates: pd.DataFrame, roles: Roles, variables: str | Sequence[str] | None, most: int
) -> list[str]:
    """By default the outputs, the parameters that move and then the states, up to `most`."""
    known = list(estimates["variable"].unique())
    if variables is None:
        variables = (roles.outputs + roles.moving + roles.states or known)[:most]
    names = [variables] if isinstance(variables, str) else list(variables)
    for name in names or [""]:
        if name not in known:
            raise SettingsError(f"variables: the fit has no {name!r}. {suggest(name, known)}")
    return names


def course_caption(result: FitTables) -> str:
    bands = "The bands hold 68% and 95%. " if result.settings["quantiles"] else ""
    return bands + " ".join(_MEANINGS[kind] for kind in result.estimates["estimate"].unique())


def exhibits(result: FitTables) -> Iterator[Exhibit]:
    """The report's figures, leaving out those that the method gives nothing for."""
    roles, kinds = roles_of(result), result.estimates["estimate"].unique()
    bands = "The bands hold 68% and 95%. " if result.settings["quantiles"] else ""
    meanings = course_caption(result)
    learning = bands + (
        "These do not change over time. What changes is what the rows so far say of them."
        if "filtered" in kinds
        else "These do not change over time."
    )
    first = "Parameters", roles.moving, _plot_course, meanings
    learned = roles.constants + roles.levels if "filtered" in kinds else []
    if not roles.moving:
        first = "Constants, row by row", roles.constants, _plot_learning, learning
        learned = roles.levels
    observations = shown_observations(result)
    for name, (title, names, draw, caption) in {
        "outputs": ("Outputs", roles.outputs, _plot_course, meanings),
        "parameters": first,
        "readings": ("Readings", observations, plot_readings, readings_caption(result)),
        "states": ("States", roles.states, _plot_course, meanings),
        "levels": ("What was learned, row by row", learned, _plot_learning, learning),
    }.items():
        if names:
            if len(names) > MAX_PANELS:
                caption += f" {MAX_PANELS} of {len(names)} are shown; the tables hold all."
            figure = partial(draw, result, [names[i] for i in spread(len(names), MAX_PANELS)])
            yield Exhibit(name, title, caption, figure, is_aside=draw is _plot_learning)
    if diagnostics := _diagnostics(result):
        yield diagnostics


def _plot_course(result: FitTables, names: Sequence[str]) -> Figure:
    return _plot_variables(result, names, ALL_KINDS)


def _plot_learning(result: FitTables, names: Sequence[str]) -> Figure:
    is_filtered = (result.estimates["estimate"] == "filtered").any()
    return _plot_variables(result, names, ("filtered" if is_filtered else "smoothed",))


def _plot_variables(result: FitTables, names: Sequence[str], kinds: Sequence[str]) -> Figure:
    with theme():
        figure, panels = make_panels(result, names)
        for name, axes in zip(names, panels, strict=True):
            draw_variable(axes, result, name, kinds)
        add_legend(figure)
    return figure


def draw_variable(
    axes: Axes, result: FitTables, name: str, kinds: Sequence[str], is_small: bool = False
) -> None:
    problem, read = result.problem, result.predictions
    own = result.estimates[result.estimates["variable"] == name]
    if own.empty:  # as in a group that did not learn this level
        return
    by_kind = {kind: rows for kind in kinds if len(rows := own[own["estimate"] == kind])}
    direct = [o for o in problem.observations if o.variable == name]
    is_level = name not in problem.outputs
    draw_course(
        axes,
        by_kind,
        read[read["observation"].isin([o.name for o in direct])],
        is_positive=next((v.log for v in problem.variables if v.name == name), is_level),
        is_count=any(o.law.is_count for o in direct),
        is_small=is_small,
    )
    if "forecast" in kinds:
        mark_events(axes, result)


def _diagnostics(result: FitTables) -> Exhibit | None:
    meanings = {
        "jump_probability": ("Probability of a jump", "peaks where a parameter changed abruptly"),
        "ess": ("Effective sample size", "near 1 means that one particle or member has all weight"),
        "retention": ("Retention", "is the share of particles that survive each resampling"),
    }
    table = result.diagnostics
    shown = [name for name in meanings if name in table and table[name].nunique() > 1]
    if not shown:
        return None
    caption = " ".join(f"{' '.join(meanings[name])}." for name in shown)
    draw = partial(_plot_diagnostics, result, {name: meanings[name][0] for name in shown})
    return Exhibit("diagnostics", "Diagnostics", caption, draw, is_aside=True)


def _plot_diagnostics(result: FitTables, titles: dict[str, str]) -> Figure:
    with theme():
        figure, panels = make_panels(result, list(titles.values()), height=1.5)
        for name, axes in zip(titles, panels, strict=True):
            rows = result.diagnostics.dropna(subset=name)
            axes.plot(rows["time"], rows[name], color=BLUE, linewidth=1)
            axes.set_ylim(0, None if name == "ess" else 1.02)
    return figure
