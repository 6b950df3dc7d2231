"""Ours beside the peers, interleaved on one pinned core: `python -m benchmarks.speed`."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pftvp
from benchmarks.environments import CHECKOUT, PEERS, python_of
from pftvp.files import atomic_path
from pftvp.report.style import save_figure, theme

OUT, SCENARIOS = CHECKOUT / "benchmarks" / "out", CHECKOUT / "config" / "scenarios"
CORE = {max(os.sched_getaffinity(0))}
# For each N, the rows of the record and the warm repeats. Large clouds get a shorter record.
SIZES = {100: (300, 10), 1000: (300, 10), 10_000: (300, 2), 100_000: (100, 1), 1_000_000: (10, 1)}


def timed(command: list[Any], threads: int = 1, **variables: str) -> tuple[float, str]:
    limits = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": str(threads)}
    began = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True,
        env=os.environ | limits | variables,
        preexec_fn=(lambda: os.sched_setaffinity(0, CORE)) if threads == 1 else None,
    )  # fmt: skip
    return time.perf_counter() - began, done.stdout


def measure(
    contender: str, particles: int, rows: int, repeats: int, threads: int = 1
) -> dict[str, Any]:
    ours = contender in ("bootstrap", "pf-tvp-plus", "adaptive")
    script = CHECKOUT / "benchmarks" / "peers" / f"run_{'pftvp' if ours else contender}.py"
    arguments = [OUT / f"data-{rows}.csv", particles, repeats, contender, threads]
    process, printed = timed([python_of(contender), script, *arguments], threads)
    found = json.loads(printed.splitlines()[-1]) | {"process": process}
    found["ns"] = found["warm"] / particles / rows * 1e9
    print(
        f"{contender}, N = {particles:,}, {rows} rows, {threads} thread(s): {found['ns']:.1f} ns",
        flush=True,
    )
    return found | {
        "contender": contender,
        "particles": particles,
        "rows": rows,
        "threads": threads,
    }


def write_data() -> None:
    simulation = pftvp.simulate(SCENARIOS / "logistic_sinusoid.yaml")
    table = simulation.truth[["time", "theta"]].assign(y=simulation.data.y)
    OUT.mkdir(exist_ok=True)
    for rows in (10, 100, 300, 3000):
        repeated = table.iloc[np.arange(rows) % len(table)].assign(
            time=0.5 * np.arange(1, rows + 1)
        )
        repeated.to_csv(OUT / f"data-{rows}.csv", index=False)


def against_peers() -> pd.DataFrame:
    everyone = ["bootstrap", *PEERS]
    table = pd.DataFrame(measure(c, n, *SIZES[n]) for n in SIZES for c in everyone)
    errors = table[table.particles >= 1000].groupby("particles").rmse
    if (errors.max() > 1.05 * errors.min()).any():
        raise SystemExit(f"The contenders do not reach the same RMSE:\n{table}")
    return table


def ratios(peers: pd.DataFrame) -> dict[str, float]:
    ns = peers.pivot(index="particles", columns="contender", values="ns")
    found = {}
    for n in (1000, 100_000):
        found[f"JAX ÷ bootstrap, N = {n:,}"] = ns.jax[n] / ns.bootstrap[n]
        found[f"fastest library ÷ bootstrap, N = {n:,}"] = (
            min(ns.pypomp[n], ns.particles[n]) / ns.bootstrap[n]
        )
    plain, plus = (measure(name, 5000, 300, 3) for name in ("numpy_plus", "pf-tvp-plus"))
    if abs(plain["rmse"] / plus["rmse"] - 1) > 0.05:
        raise SystemExit(f"The two PF-TVP+ do not reach the same RMSE: {plain}, {plus}")
    found["NumPy ÷ PF-TVP+ with bands, N = 5,000"] = plain["warm"] / plus["warm"]
    for name in ("bootstrap", "pf-tvp-plus"):
        measure(name, 100, 10, 0, threads=2)  # compiling can move the last digit
        one, two = (measure(name, 100_000, 100, 4, threads) for threads in (1, 2))
        if one["last_mean"] != two["last_mean"]:
            raise SystemExit("Two threads changed the result.")
        found[f"one thread ÷ two, {name}, N = 100,000"] = one["warm"] / two["warm"]
        found[f"peak MB, {name}, N = 1,000,000"] = measure(name, 10**6, 10, 0)["peak_mb"]
    for name, n in (("pf-tvp-plus", 1000), ("adaptive", 256)):
        short, long = (measure(name, n, rows, 2)["warm"] for rows in (300, 3000))
        found[f"3,000 rows ÷ 300, {name}"] = long / short
    return found


def starts() -> dict[str, float]:
    fit = [
        sys.executable,
        "-m",
        "pftvp",
        "fit",
        SCENARIOS / "logistic_sinusoid.yaml",
        OUT / "data-300.csv",
    ]
    fit += ["--no-figures", "--out", OUT / "fit"]
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (timed(fit, PFTVP_CACHE=cache)[0] for _ in range(4))
    cold = {f"cold start of {peer}, s": measure(peer, 1000, 300, 0)["process"] for peer in PEERS}
    return {
        "first `pftvp fit`, compiling, s": first,
        "later `pftvp fit`, whole process, s": min(later),
    } | cold


def larger_models() -> dict[str, float]:
    found = {}
    for name in ("stiff", "heat"):
        problem = pftvp.load_problem(SCENARIOS / f"{name}.yaml")
        data = pftvp.simulate(problem).data
        seconds = min(
            pftvp.fit(problem, data, "bootstrap", 10_000, drift=0.5, quantiles=False).seconds
            for _ in range(3)
        )
        found[f"bootstrap on {name}, ns per particle and row"] = seconds / 10_000 / len(data) * 1e9
    return found


def draw(peers: pd.DataFrame) -> None:
    with theme():
        figure = Figure(figsize=(9, 3.5))
        labels = {"ns": "ns per particle and row, warm", "peak_mb": "Peak memory, MB"}
        for axes, (column, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
            for name, rows in peers.groupby("contender"):
                axes.loglog(
                    rows.particles, rows[column], "o-", label=name.replace("bootstrap", "pftvp")
                )
            axes.set(xlabel="Particles, N", ylabel=label)
        axes.legend()
    save_figure(figure, OUT / "speed.png")


def main() -> None:
    warnings.simplefilter("ignore", pftvp.PftvpWarning)
    write_data()
    peers = against_peers()
    draw(peers)
    found = pd.Series(ratios(peers) | starts() | larger_models(), name="value")
    for name, table in (("peers", peers), ("ratios", found.rename_axis("what").reset_index())):
        with atomic_path(OUT / f"{name}.parquet") as draft:
            table.to_parquet(draft)
    print(
        peers.pivot(index="particles", columns="contender", values=["ns", "peak_mb"])
        .round()
        .to_string()
    )
    print(found.round(2).to_string())


if __name__ == "__main__":
    main()
