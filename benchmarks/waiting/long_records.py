"""Smoothed fits of long records: on ten times the rows, on two cores, and beside the release."""

import os
from pathlib import Path

import pandas as pd

import pftvp
from benchmarks.environments import python_of
from benchmarks.racing import OUT, answer_of
from pftvp.data.write import write_table
from pftvp.io.documents import dump_yaml
from pftvp.io.files import write_text

BUILDING = {
    "time": {"start": 0},
    "inputs": {"outside": "10 + 5*sin(2*pi*t/24) + 3*sin(t/100)"},
    "states": {
        "air": {"rate": "a*(wall - air) + gain", "prior": {"normal": [20, 1]}},
        "wall": {"rate": "b*(air - wall) + c*(outside - wall)", "prior": {"normal": [18, 1]}},
    },
    "parameters": {
        "gain": {"prior": {"normal": [1, 0.3]}},
        **{
            name: {"prior": {"lognormal": [median, 0.3]}, "drift": 0}
            for name, median in (("a", 0.3), ("b", 0.05), ("c", 0.02))
        },
    },
    "observations": {"y": {"mean": "air"}},
}
_TRUTH = {
    "initial": {"air": 20, "wall": 18},
    "parameters": {
        "gain": {"random": "matern", "mean": 1, "sd": 0.3, "span": 100},
        "a": 0.3,
        "b": 0.05,
        "c": 0.02,
    },
    "sd": 0.1,
}
_ROWS = {"weeks": 876, "year": 8760}
# The record, who fits it, on how many cores, and the seed. A year is dear, so it has one round.
_RUNS = [
    *(("weeks", "ours", cores, seed) for seed in range(1, 7) for cores in (1, 2)),
    *(("year", who, 2, 1) for who in ("ours", "release")),
]


def long_records() -> pd.DataFrame:
    """A building's hourly temperatures."""
    return pd.DataFrame([_timed(*run, _building_files(run[0], run[3])) for run in _RUNS])


def battery() -> pd.DataFrame:
    """Kollmeyer and Skells's pulses, which lie beside the folder of real records."""
    records = Path(os.environ.get("PFTVP_REAL_DATA", "")).parent / "cases" / "records"
    files = [records / "battery-pulses-slow" / name for name in ("problem.yaml", "data.csv")]
    if not all(file.exists() for file in files):
        print("The battery is left out: set PFTVP_REAL_DATA to the real records' folder.")
        return pd.DataFrame(columns=["record", "contender", "seconds"])
    return pd.DataFrame([_timed("battery", who, 2, 1, files) for who in ("ours", "release")])


def _building_files(record: str, seed: int) -> list[Path]:
    files = [OUT / "data" / name for name in ("building.yaml", f"building-{record}-{seed}.csv")]
    truth = _TRUTH | {"times": {"start": 1, "stop": _ROWS[record], "step": 1}}
    write_text(files[0], dump_yaml(BUILDING))
    write_table(pftvp.simulate(BUILDING | {"truth": truth}, seed).data[["time", "y"]], files[1])
    return files


def _timed(record: str, who: str, cores: int, seed: int, files: list[Path]) -> dict[str, object]:
    script = Path(__file__).with_name("run_smoothed.py")
    answer = answer_of([python_of(who), script, *files, cores, seed], cores)
    print(f"{record}, {who}, on {cores} core(s): {answer['seconds']:.1f} s", flush=True)
    return {"record": record, "contender": who, "threads": cores, "round": seed, **answer}
