"""`adaptive` beside the most accurate outside filter and smoother, on the study's random truths."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import pandas as pd

import pftvp
from benchmarks.environments import CHECKOUT
from pftvp.methods.programs.together import answered_together

_RIVALS = {"filter": "filterpy-ukf", "smoother": "casadi-gp"}
_MODELS, _ROUNDS = ("tank", "spring", "endemic"), 4


def rivals() -> pd.DataFrame:
    """Seconds inside each method, on one core. Round 0 takes the start of the rival's program."""
    runs = []
    for estimate, rival in _RIVALS.items():
        pftvp.register_program(CHECKOUT / "workflow" / "methods" / rival / "method.yaml")
        for model in _MODELS:
            problem = pftvp.load_problem(CHECKOUT / f"config/scenarios/random/{model}.yaml")
            records = [pftvp.simulate(problem, seed).data for seed in range(1, _ROUNDS + 2)]
            fit = partial(pftvp.fit, problem, smooth=estimate == "smoother", sd="auto")
            theirs = [partial(fit, data, rival) for data in records]
            with _on_one_core(), answered_together(rival, theirs):
                runs += [
                    (estimate, model, turn, fit(data).seconds, fit(data, rival).seconds)
                    for turn, data in enumerate(records)
                ]
            print(f"The {estimate}s on {model}: timed", flush=True)
    return pd.DataFrame(runs, columns=["estimate", "model", "round", "ours", "theirs"])


@contextmanager
def _on_one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [max(cores)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
