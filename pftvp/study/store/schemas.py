"""What a run records. A batch file has one row per run, with its longer parts as lists."""

import pyarrow as pa

from pftvp.numerics.quantile_levels import STATISTICS

# Every status but these two is a failure.
OK, SKIPPED = "ok", "skipped"
DIAGNOSTICS = ("time", "retention", "ess", "log_likelihood", "jump_probability")

BELOW = tuple(f"below_{quantile}" for quantile in STATISTICS[2:])
VARIABLE_METRICS = (
    *("rmse", "bias", "coverage68", "coverage95", "width68", "width95", "crps"),
    *("delay", "jumps_missed", "drift_mean", "drift_q025", "drift_q975"),
    *("interval_score", "log_rmse", "rmse_last_value", *BELOW, "undercovered", "silent_failure"),
    *("final_error", "final_coverage68", "final_coverage95"),
)
RUN_METRICS = (
    *("retention_mean", "retention_median", "retention_min"),
    *("log_likelihood", "warnings", "warned", "seconds"),
)
# For each table of single runs: what names a series, and the columns that run along it.
SERIES = {
    "trajectories": (("estimate", "variable"), ("time", *STATISTICS, "truth")),
    "diagnostics": ((), DIAGNOSTICS),
    "drift_samples": (("variable",), ("value", "weight")),
}


def fields(names: tuple[str, ...], kind: pa.DataType) -> list[pa.Field]:
    return [pa.field(name, kind) for name in names]


def _list_of(texts: tuple[str, ...], numbers: tuple[str, ...], kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.struct(fields(texts, pa.string()) + fields(numbers, kind)))


BATCH = pa.schema(
    [
        ("cell", pa.string()),
        ("seed", pa.int64()),
        ("kept", pa.bool_()),
        *fields(("status", "message"), pa.string()),
        *fields(RUN_METRICS, pa.float64()),
        ("scores", _list_of(("variable", "estimate"), VARIABLE_METRICS, pa.float64())),
        *((name, _list_of(*columns, pa.list_(pa.float64()))) for name, columns in SERIES.items()),
    ]
)
