"""The figure of the race against the peers."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.verdicts import typical
from pftvp.report.style import save_figure, theme

_NAMES = {
    "bootstrap": "pftvp",
    "jax": "Hand-written JAX",
    "pypomp": "pypomp",
    "particles": "particles",
}
_MODELS = {"logistic": "Logistic", "stiff": "Stiff, 3 states", "heat": "Heat, 20 states"}


def draw(runs: pd.DataFrame, path: Path) -> None:
    warm, logistic = runs[runs["round"] > 0], runs[runs.model == "logistic"]
    with theme():
        figure = Figure(figsize=(10, 6.2))
        top, bottom = figure.subfigures(2)
        for axes, (model, title) in zip(top.subplots(1, 3), _MODELS.items(), strict=True):
            _panel(axes, warm[warm.model == model], "ns", title, "ns per particle and row, warm")
        cold, memory = bottom.subplots(1, 2)
        _panel(
            cold,
            logistic[logistic["round"] == 0],
            "seconds",
            "Logistic, from a cold start",
            "Seconds",
        )
        last = logistic.drop_duplicates(["contender", "particles"], keep="last")
        _panel(memory, last, "peak_mb", "Logistic, peak memory", "MB")
        memory.set(yscale="linear", ylim=(0, 1.1 * last.peak_mb.max()))
        cold.set_xlabel("Particles, N (a tenth of the rows at a million)")
        bottom.legend(*cold.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save_figure(figure, path)


def _panel(axes: Axes, runs: pd.DataFrame, column: str, title: str, label: str) -> None:
    for (name, shown), marker in zip(_NAMES.items(), "osD^", strict=True):
        own = runs[runs.contender == name].groupby("particles")[column].apply(typical)
        values, errors = np.nan_to_num(own.tolist()).T
        axes.errorbar(own.index, values, errors, marker=marker, label=shown)
    axes.set(xscale="log", yscale="log", title=title, xlabel="Particles, N", ylabel=label)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())
