"""The readings with the fit through them, and their residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import gammaincinv, ndtri

from pftvp.problem.definition import Observation
from pftvp.report.fit.alarms import alarm_in
from pftvp.report.fit.marks import draw_points
from pftvp.report.fit.panels import add_legend, draw_course, make_panels, mark_events
from pftvp.report.fit.tables import FitTables
from pftvp.report.style import GREY, theme

_LEVELS = {"q025": 0.025, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q975": 0.975}


def shown_observations(result: FitTables) -> list[str]:
    """Those with readings that the method fitted or predicted."""
    read = result.predictions.dropna(subset="value")
    fitted = {*read.dropna(subset="mean")["observation"], *_smoothed(result)["observation"]}
    return [name for name in read["observation"].unique() if name in fitted]


def title_of(observation: Observation) -> str:
    return observation.name + ", as differences" * observation.is_cumulative


def fit_caption(result: FitTables) -> str:
    fit = (
        "The smoothed fit through the readings"
        if len(_smoothed(result))
        else "Each reading beside its prediction from the earlier rows"
    )
    return f"{fit}. The bands include the readings' noise, and should hold 68% and 95% of them."


def readings_caption(result: FitTables) -> str:
    caption = (
        f"{fit_caption(result)} A residual is a reading's distance, in sd, from its prediction "
        "from the earlier rows"
    )
    if alarm := alarm_in(result):
        caption += f", which says little here, since {alarm.reason}."
    else:
        caption += ": runs, waves or many beyond ±2 say that the model misses something."
    if result.predictions["censored"].any():
        caption += " A triangle stands at a limit; its residual is drawn from those beyond it."
    return caption


def plot_readings(result: FitTables, names: Sequence[str]) -> Figure:
    observations = {observation.name: observation for observation in result.problem.observations}
    titles = [
        title for name in names for title in (title_of(observations[name]), f"residual of {name}")
    ]
    with theme():
        columns, ratios = (1, [5, 2]) if len(names) == 1 else (2, None)
        figure, panels = make_panels(result, titles, columns, ratios=ratios)
        for name, upper, lower in zip(names, panels[::2], panels[1::2], strict=True):
            draw_fit(upper, result, observations[name])
            lower.axhspan(-1.96, 1.96, color=GREY, alpha=0.13, linewidth=0)
            read = result.predictions[result.predictions["observation"] == name]
            draw_points(lower, read["time"].to_numpy(), read["residual"].to_numpy())
        add_legend(figure)
    return figure


def _smoothed(result: FitTables) -> pd.DataFrame:
    return result.predictive[result.predictive["estimate"] == "smoothed"]


def draw_fit(
    axes: Axes, result: FitTables, observation: Observation, is_small: bool = False
) -> None:
    read = result.predictions[result.predictions["observation"] == observation.name]
    drawn = result.predictive[result.predictive["observation"] == observation.name]
    smoothed, forecast = (drawn[drawn["estimate"] == kind] for kind in ("smoothed", "forecast"))
    if len(smoothed):
        kinds = {"smoothed": smoothed}
    else:
        kinds = {"predicted": _with_bands(read.dropna(subset=["mean", "value"]), observation)}
    if len(forecast):
        kinds["forecast"] = forecast
    law = observation.law
    draw_course(axes, kinds, read, law.on_log_scale, law.is_count, is_small)
    mark_events(axes, result)


def _with_bands(rows: pd.DataFrame, observation: Observation) -> pd.DataFrame:
    """Quantiles with the predictions' mean and sd, and positive if the readings are."""
    mean, sd = (rows[column].to_numpy()[:, None] for column in ("mean", "sd"))
    law, levels = observation.law, np.array(list(_LEVELS.values()))
    with np.errstate(all="ignore"):
        if law.on_log_scale:
            variance = np.log1p((sd / mean) ** 2)
            bands = mean * np.exp(np.sqrt(variance) * ndtri(levels) - variance / 2)
        elif law.is_count:
            bands = np.where(mean > 0, gammaincinv((mean / sd) ** 2, levels) * sd**2 / mean, 0)
        else:
            bands = np.maximum(mean + sd * ndtri(levels), law.mean_range[0])
    return rows.assign(**dict(zip(_LEVELS, bands.T, strict=True)))
