"""A study's tables, made from scores that a test chooses."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa

from pftvp.numerics.quantile_levels import STATISTICS
from pftvp.study.scoring.columns import METRICS, setting_table, table_schemas
from pftvp.study.scoring.tables import summarise


def cell(method, rmse, scenario="s", particles=100, scores=None, by_estimate=None, **columns):
    """`rmse` is by seed, and NaN for a run that fails. `columns` are settings or the truth's.

    `by_estimate` names the estimates that the method gives, each with scores of its own.
    """
    algorithm, *pairs = method.split()
    given = dict(pair.split("=", 1) for pair in pairs)
    numeric = given.get("drift", "x")[0].isdigit() and ".." not in given["drift"]
    settings = {"scenario": scenario, "method": method, "particles": particles}
    settings |= {"algorithm": algorithm, "changed": ",".join(given), "smooth": "smooth" in given}
    settings |= {"drift": float(given["drift"]) if numeric else None}
    settings |= {"forecast": float(given["forecast"]) if "forecast" in given else None}
    settings |= {"base_scenario": scenario.split()[0], "truth_kind": "fixed"} | columns
    usual = {"coverage95": 0.95, "coverage68": 0.68, "seconds": 1, "silent_failure": 0, "warned": 0}
    runs = pd.DataFrame(dict.fromkeys(METRICS, np.nan) | usual | {"rmse": rmse} | (scores or {}))
    runs = runs.assign(seed=runs.index + 1, variable="k", role="parameter", message="lost")
    runs["status"] = np.where(runs.rmse.isna(), "failed", "ok")
    asked = {"filtered": True, "smoothed": "smooth" in given, "forecast": "forecast" in given}
    by_estimate = by_estimate or {name: {} for name in asked if asked[name]}
    return settings, pd.concat(runs.assign(estimate=k, **own) for k, own in by_estimate.items())


def skipping(made):
    """A cell whose runs without an `rmse` were skipped."""
    settings, runs = made
    return settings, runs.assign(status=runs.status.replace("failed", "skipped"))


def with_constant(made, **scores):
    settings, runs = made
    return settings, pd.concat([runs, runs.assign(variable="c", role="constant", **scores)])


def _trajectories(runs):
    """For the first seed, a sine, and an estimate that is off by the run's RMSE."""
    first = runs.query("seed == 1 and status == 'ok' and estimate != 'forecast'")
    rows = first.merge(pd.DataFrame({"time": np.arange(20.0)}), how="cross")
    truth, sd = 3 * np.sin(rows.time / 3), rows.rmse.where(rows.coverage95.notna())
    mean = truth + rows.rmse * np.cos(rows.time)
    bands = {name: mean + z * sd for name, z in zip(STATISTICS[2:], range(-2, 3), strict=True)}
    return rows.assign(truth=truth, mean=mean, sd=sd, **bands)


def write_study(folder, cells, methods=None, **config):
    folder.mkdir(parents=True, exist_ok=True)
    settings = setting_table([columns for columns, _ in cells])
    runs = pd.concat((rows.assign(cell=k) for k, (_, rows) in enumerate(cells)), ignore_index=True)
    beside = settings.to_pandas().rename_axis("cell").reset_index()
    filled = {"runs": runs.merge(beside), "summary": summarise(runs).merge(beside)}
    if config.get("trajectories"):
        filled["trajectories"] = _trajectories(filled["runs"])
    for name, schema in table_schemas(settings.schema).items():
        rows = filled.get(name, pa.Table.from_batches([], schema).to_pandas())
        rows[schema.names].to_parquet(folder / f"{name}.parquet")
    once = runs.drop_duplicates(["cell", "seed"])
    about = {
        **{"name": "made-up", "config": {"first_seed": 1, **config}},
        "scenarios": {columns["scenario"]: {} for columns, _ in cells},
        **{"runs": len(once), "failures": int((once.status == "failed").sum())},
        "skipped": int((once.status == "skipped").sum()),
        **({"methods": methods} if methods else {}),
        **dict.fromkeys(("version", "commit", "processor", "finished"), "unknown"),
    }
    (folder / "study.json").write_text(json.dumps(about))
    return folder
