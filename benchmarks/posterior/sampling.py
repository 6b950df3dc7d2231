"""Each sampler's runs on a model: a row for each seed, quantity and row of the data."""

import hashlib
import json
import time
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import pftvp
from benchmarks.environments import XLA_FLAGS, python_of
from benchmarks.racing import OUT, answer_of
from pftvp.data.write import write_table
from pftvp.io.files import write_text
from pftvp.methods.adaptive import members
from pftvp.methods.adaptive.prior import PRIOR, Trait
from pftvp.problem import Problem

MODELS = "gain", "epidemic", "predation", "season"
_WITH_SLOPES = {"season"}
_FITS, _CHAINS = 60, 4
# With their particles. Chains of thrice the length race NUTS too, which `season` does not.
_SAMPLERS = ("ours", None), ("ours, longer", 768)
_HERE = Path(__file__).parent


def sample_models(models: Sequence[str] = MODELS, store: Path | None = None) -> pd.DataFrame:
    """NUTS is not run again if the folder `store` has its answer to the same question."""
    return pd.concat([_sample_both(model, store) for model in models], ignore_index=True)


def _sample_both(model: str, store: Path | None) -> pd.DataFrame:
    problem = pftvp.load_problem(_HERE / f"{model}.yaml")
    data = OUT / "data" / f"posterior-{model}.csv"
    write_table(pftvp.simulate(problem, seed=1).data[["time", *problem.columns]], data)
    slopes = model in _WITH_SLOPES
    _fit(problem, data, slopes, 0)  # compiles
    ours = [
        _fit(problem, data, slopes, seed, particles).assign(sampler=sampler)
        for seed in range(1, _FITS + 1)
        for sampler, particles in (_SAMPLERS[:1] if slopes else _SAMPLERS)
    ]
    runs = pd.concat([*ours, _nuts(model, data, store)])
    print(f"The posterior of {model}: sampled by both", flush=True)
    return runs.assign(model=model)


def _fit(
    problem: Problem, data: Path, slopes: bool, seed: int, particles: int | None = None
) -> pd.DataFrame:
    began = time.perf_counter()
    # Jumps and reversion have no twin in the NUTS models: their cases are too many to sum.
    with patch.object(members, "PRIOR", PRIOR._replace(reversion=Trait(0.0, 1e-12, 1e-12))):
        result = pftvp.fit(
            problem, data, "adaptive", particles, seed, smooth=True, slopes=slopes, jumps=False
        )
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


def _nuts(model: str, data: Path, store: Path | None) -> pd.DataFrame:
    script = _HERE / "run_numpyro.py"
    levels = "drift", "slope", "bend", "damping", "period", "wild_share"
    prior = json.dumps({name: getattr(PRIOR, name) for name in levels})
    question = script.read_bytes() + data.read_bytes() + f"{_CHAINS} {prior}".encode()
    kept = store and store / f"{model}-{hashlib.sha256(question).hexdigest()[:12]}.json"
    if kept and kept.exists():
        return pd.DataFrame(json.loads(kept.read_text()))
    command = [python_of("numpyro"), script, model, data, _CHAINS, prior]
    answer = answer_of(command, XLA_FLAGS=XLA_FLAGS)
    if kept:
        write_text(kept, json.dumps(answer))
    return pd.DataFrame(answer)
