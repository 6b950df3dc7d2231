"""How often `pftvp.screen` is right, on simulated records. docs/screen.md has the figures."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pftvp
from pftvp.io.documents import read_yaml

MODELS = "liver", "grazers", "outbreak"
# For each model, the records of each case.
CASES = {"steady": 18, "lingering": 18, "step": 10, "ramp": 10, "bump": 10, "least step": 8}
# What a clear change multiplies or divides by, and how errors linger from row to row.
_FACTOR, _CORRELATION = 2.0, 0.8


def screen_records(first_seed: int = 1, cases: dict[str, int] = CASES) -> pd.DataFrame:
    """A row for each record. No two share a seed."""
    records = [(model, case) for case, count in cases.items() for model in MODELS * count]
    work = (delayed(_screen)(*record, seed) for seed, record in enumerate(records, first_seed))
    return pd.DataFrame(Parallel(-1)(work))


def _screen(model: str, case: str, seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore", pftvp.PftvpWarning)
    document = read_yaml(Path(__file__).with_name(f"{model}.yaml"), pftvp.PftvpError)
    truth, rng = document.pop("truth"), np.random.default_rng(seed)
    parameters = pftvp.load_problem(document).parameters
    values = {p.name: float(p.prior.sample(rng, 1)[0]) for p in parameters}
    chosen, span = str(rng.choice(list(values))), truth["times"]["stop"]
    change, when = f"{rng.choice([-1, 1]) * np.log(_FACTOR)}", span * rng.uniform(0.3, 0.7)
    courses = {
        "step": f"exp({change}*(t > {when}))",
        "ramp": f"exp({change}*t/{span})",
        "bump": f"exp({change}*exp(-((t - {when})/{span / 8})^2))",
    }

    def screened(course: str) -> pftvp.Screening:
        true = truth | {"parameters": values | {chosen: f"{values[chosen]}*{course}"}}
        scenario = document | {"truth": true}
        if case == "lingering":
            scenario = _with_lingering_errors(scenario)
        return pftvp.screen(document, pftvp.simulate(scenario, seed).data, seed=seed, threads=1)

    row: dict[str, object] = {"model": model, "case": case, "seed": seed}
    began = time.process_time()
    try:
        result = screened(courses.get(case, "1"))
        if case == "least step":
            step = result.table.set_index("varies").least_step[chosen]
            result = screened(f"(1 + {step / values[chosen]}*(t > {span / 2}))")
    except pftvp.PftvpError as error:
        return row | {"outcome": "failed", "verdict": str(error), "is_named": False}
    return row | {
        "varies": "nothing" if case in ("steady", "lingering") else chosen,
        "outcome": result.outcome,
        "verdict": result.verdict,
        "something": 1 - result.table.set_index("varies").probability["nothing"],
        "is_named": chosen in result.named,
        "named": len(result.named),
        "largest_se": result.table.log_evidence_se.max(),
        "unconverged": int((~result.table.converged).sum()),
        "seconds": time.process_time() - began,
    }


def _with_lingering_errors(scenario: dict) -> dict:
    """Counts take no correlation, so a state makes their share wander by about 10%."""
    if "cases" not in scenario["observations"]:
        return scenario | {"truth": scenario["truth"] | {"correlation": _CORRELATION}}
    offset = {"rate": f"{np.log(_CORRELATION)}*offset", "prior": 0}
    return scenario | {
        "states": scenario["states"] | {"offset": offset},
        "observations": {"cases": scenario["observations"]["cases"] | {"factor": "exp(offset)"}},
        "truth": scenario["truth"] | {"noise": {"offset": 0.1 * (1 - _CORRELATION**2) ** 0.5}},
    }
