"""A fit in words and small tables, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from pftvp.data.record import time_label
from pftvp.problem.indexing import family_of
from pftvp.problem.priors import Prior
from pftvp.problem.schema import ANY_CORRELATION, Range
from pftvp.report.fit.alarms import with_caution
from pftvp.report.fit.roles import main_estimate, roles_of
from pftvp.report.fit.rounding import rounded, rounded_band
from pftvp.report.fit.tables import FitTables, Tables
from pftvp.report.wording import counted


class Table(NamedTuple):
    """`rows` has the header first, and `file` holds the numbers in full."""

    caption: str
    rows: list[list[str]]
    file: str


def headline(result: FitTables) -> str:
    times, label = result.record.times, result.record.axis.label
    rows = counted(len(times), "row")
    text = (
        f"Method {result.settings['method']}, {rows} from {label(times[0])} to {label(times[-1])}."
    )
    if result.settings.get("particles_cut_from"):
        text += f" For so large a model, the bank has {result.settings['particles']} members."
    if modes := result.settings.get("modes"):
        text += f" The model's linear part is carried as {modes} modes."
    for key, period in result.settings.items():
        if key.startswith("period:"):
            text += f" {key.removeprefix('period:')} has a season, with a period near {period:.3g}."
    if result.log_likelihood is not None:
        text += f" Log-likelihood {log_likelihood_text(result)}."
    return text


def log_likelihood_text(result: Tables) -> str:
    """With its Monte Carlo error, unless that would show as 0."""
    total, se = result.log_likelihood, result.log_likelihood_se
    return "–" if total is None else f"{total:.2f}" + (f" ± {se:.2f}" if se and se > 0.005 else "")


def answers(result: FitTables) -> dict[str, Table]:
    """The tables that sum up a fit, leaving out those with no rows."""
    tables = {"latest": _latest(result), "constants": _constants(result)}
    if (result.estimates["estimate"] == "forecast").any():
        tables["forecast"] = _forecast(result)
    return {
        name: table._replace(caption=with_caution(table.caption, result))
        for name, table in tables.items()
        if len(table.rows) > 1
    }


def _latest(result: FitTables) -> Table:
    kind, time = main_estimate(result), result.record.axis.label(result.record.times[-1])
    caption = f"{kind.capitalize()}, at the last row, {time}"
    return Table(caption, _rows(result, _last_values(result, kind)), "estimates.csv")


def _forecast(result: FitTables) -> Table:
    readings = result.predictive.query("estimate == 'forecast'")
    last = result.estimates["time"].to_numpy().max()
    readings = readings[readings["time"] == last]
    records = _last_values(result, "forecast")
    roles = roles_of(result)
    place = len(roles.outputs + roles.moving)
    records[place:place] = [
        row | {"variable": f"{row['observation']} (reading)"} for row in readings.to_dict("records")
    ]
    return Table(f"Forecast for {time_label(last)}", _rows(result, records), "estimates.csv")


def _last_values(result: FitTables, kind: str) -> list[dict[Any, Any]]:
    """Of the outputs, the parameters that move, and then the states."""
    roles, estimates = roles_of(result), result.estimates
    last = estimates[estimates["estimate"] == kind].drop_duplicates("variable", keep="last")
    by_name = {row["variable"]: row for row in last.to_dict("records")}
    return [
        by_name[name] for name in roles.outputs + roles.moving + roles.states if name in by_name
    ]


def _rows(result: FitTables, records: list[dict[Any, Any]]) -> list[list[str]]:
    has_bands = result.settings["quantiles"]
    header = ["median", "2.5%", "97.5%"] if has_bands else ["mean", "sd"]
    return [["variable", *header], *([r["variable"], *_cells(r, has_bands)] for r in records)]


def _cells(row: Mapping[Any, float], has_bands: bool) -> list[str]:
    if has_bands:
        return rounded_band(row["q50"], row["q025"], row["q975"])
    return [rounded(row["mean"], row["sd"]), rounded(row["sd"], row["sd"])]


def _constants(result: FitTables) -> Table:
    has_bands = result.settings["quantiles"]
    form = "{} ({} to {})" if has_bands else "{} ± {}"
    priors = {parameter.name: parameter.prior for parameter in result.problem.parameters}
    rows = [["constant", "posterior", "prior"]]
    for row in result.constants.to_dict("records"):
        name = row["variable"]
        if name in priors:
            prior = form.format(*_cells(_statistics(priors[name]), has_bands))
        elif name in result.problem.outputs:
            prior = "–"
        else:
            prior = _range_of_level(result, name)
        rows.append([name, form.format(*_cells(row, has_bands)), prior])
    what = "median (95% band)" if has_bands else "mean ± sd"
    return Table(f"Constants, from all rows, as {what}", rows, "constants.csv")


def _statistics(prior: Prior) -> dict[str, float]:
    values = (*prior.moments(), *prior.quantiles(np.array([0.025, 0.5, 0.975])))
    return dict(zip(("mean", "sd", "q025", "q50", "q975"), values, strict=True))


def _range_of_level(result: FitTables, name: str) -> str:
    """A plain `drift` serves all parameters, and one `noise` all states of an indexed family."""
    kind, _, owner = name.partition(":")
    ranges = [
        level
        for own, level in result.settings.get(kind, {}).items()
        if isinstance(level, list) and owner in ("", own, family_of(own))
    ]
    if kind == "correlation":
        ranges = [
            [*cast(Range, o.correlation or ANY_CORRELATION)]
            for o in result.problem.observations
            if o.name == owner
        ]
    return f"within {np.min(ranges):.3g} to {np.max(ranges):.3g}" if ranges else "–"


def residual_table(result: FitTables) -> list[list[str]]:
    """A table, header first, of how well each reading was predicted. Empty without residuals."""
    rows, read = [], result.predictions
    for observation in result.problem.observations:
        residuals = read.loc[read["observation"] == observation.name, "residual"].to_numpy()
        residuals = residuals[np.isfinite(residuals)]
        if residuals.size:
            mean, rms = residuals.mean(), np.sqrt(np.mean(residuals**2))
            within = np.mean(np.abs(residuals) < 1.96)
            rows.append(
                [
                    observation.name,
                    f"{residuals.size:,}",
                    f"{mean:.2f}",
                    f"{rms:.2f}",
                    f"{within:.0%}",
                ]
            )
    return rows and [["observation", "readings", "mean", "root mean square", "within ±1.96"], *rows]
