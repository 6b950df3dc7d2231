"""Each sampler's runs on a model: a row for each seed, quantity and row of the data."""

import time
from pathlib import Path

import pandas as pd

import pftvp
from benchmarks.environments import XLA_FLAGS, python_of
from benchmarks.racing import OUT, answer_of
from pftvp.data.write import write_table
from pftvp.methods.adaptive.prior import PRIOR
from pftvp.problem import Problem

_MODELS = "gain", "epidemic", "predation"
_FITS, _CHAINS = 60, 4
_HERE = Path(__file__).parent


def sample_models() -> pd.DataFrame:
    return pd.concat(map(_sample_both, _MODELS), ignore_index=True)


def _sample_both(model: str) -> pd.DataFrame:
    problem = pftvp.load_problem(_HERE / f"{model}.yaml")
    data = OUT / "data" / f"posterior-{model}.csv"
    write_table(pftvp.simulate(problem, seed=1).data[["time", *problem.columns]], data)
    _fit(problem, data, 0)  # compiles
    ours = pd.concat(_fit(problem, data, seed) for seed in range(1, _FITS + 1))
    runs = pd.concat([ours.assign(sampler="ours"), _nuts(model, data)])
    print(f"The posterior of {model}: sampled by both", flush=True)
    return runs.assign(model=model)


def _fit(problem: Problem, data: Path, seed: int) -> pd.DataFrame:
    began = time.perf_counter()
    # Slopes, jumps and the wild readings that come with jumps have no twin in the NUTS models.
    result = pftvp.fit(problem, data, seed=seed, smooth=True, slopes=False, jumps=False)
    theta = result.estimates.query("variable == 'theta' and estimate == 'smoothed'")
    found = pd.concat([result.constants, theta], ignore_index=True)
    seconds = time.perf_counter() - began
    return pd.DataFrame(
        {
            "seed": seed,
            "quantity": found.variable,
            "row": found.groupby("variable").cumcount(),
            "mean": found["mean"],
            "median": found.q50,
            "width": found.q975 - found.q025,
            "seconds": seconds,
            "failed_checks": (~result.checks.ok).sum(),
        }
    )


def _nuts(model: str, data: Path) -> pd.DataFrame:
    command = [python_of("numpyro"), _HERE / "run_numpyro.py", model, data, _CHAINS]
    command += [PRIOR.drift.absent, PRIOR.drift.lean]
    return pd.DataFrame(answer_of(command, XLA_FLAGS=XLA_FLAGS))
