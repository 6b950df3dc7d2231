"""A fit in words and small tables, for the terminal and the page alike."""

import math

import numpy as np

from pftvp.report.fit.tables import FitTables


def headline(result: FitTables) -> str:
    times, label = result.record.times, result.record.axis.label
    rows = "1 row" if len(times) == 1 else f"{len(times):,} rows"
    text = (
        f"Method {result.settings['method']}, {rows} from {label(times[0])} to {label(times[-1])}."
    )
    if result.log_likelihood is not None:
        text += f" Log-likelihood {result.log_likelihood:.2f}."
    return text


def latest_values(result: FitTables) -> tuple[str, list[list[str]]]:
    """A caption and a table, header first: every variable at the last row, parameters first."""
    estimates = result.estimates
    kind = "filtered" if (estimates["estimate"] == "filtered").any() else "smoothed"
    last = estimates[estimates["estimate"] == kind].drop_duplicates("variable", keep="last")
    is_parameter = last["variable"].isin(
        [parameter.name for parameter in result.problem.parameters]
    )
    last = last.iloc[np.argsort(~is_parameter.to_numpy(), kind="stable")]
    titles = {"mean": "mean", "sd": "sd"}
    if "q025" in last and last["q025"].notna().any():
        titles |= {"q025": "2.5%", "q975": "97.5%"}
    rows = [["variable", *titles.values()]]
    for row in last.to_dict("records"):
        rows.append([row["variable"], *(_rounded(row[column], row["sd"]) for column in titles)])
    return f"At the last row, {result.record.axis.label(result.record.times[-1])}", rows


def residual_table(result: FitTables) -> list[list[str]]:
    """A table, header first, of how well each reading was predicted. Empty without residuals."""
    rows = []
    for observation in result.problem.observations:
        residuals = np.asarray(result.diagnostics.get(f"residual:{observation.name}", []), float)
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


def _rounded(value: float, sd: float) -> str:
    """`value` to the place of its sd's second digit."""
    if not math.isfinite(value):
        return "–"
    if not 1e-9 * abs(value) < sd < math.inf:
        return f"{value:.6g}"
    places = 1 - math.floor(math.log10(sd))
    if places > 7 or abs(value) >= 1e9:
        return f"{value:.4g}"
    return f"{value:z.{max(places, 0)}f}"
