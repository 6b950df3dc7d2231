"""The parts of the benchmark. Each returns a table of its runs."""

import resource
import subprocess
import sys
import tempfile
import time

import pandas as pd

from benchmarks.environments import PEERS
from benchmarks.peers.models import MODELS
from benchmarks.posterior.sampling import sample_models
from benchmarks.racing import Entry, data_file, pinned, race, whole_process
from benchmarks.rivals import rivals
from benchmarks.screening import screen_records
from benchmarks.waiting.long_records import battery, long_records
from benchmarks.waiting.runs import first_fits, rods
from pftvp.io.documents import dump_yaml
from pftvp.io.files import write_text

PFTVP = [sys.executable, "-m", "pftvp"]
# The model, N, rows and warm rounds. The largest clouds get a shorter record.
RACES = [
    ("logistic", 100, 300, 40),
    ("logistic", 1000, 300, 40),
    ("logistic", 10_000, 300, 10),
    ("logistic", 100_000, 300, 5),
    ("logistic", 1_000_000, 30, 4),
    *(
        (model, size, rows, rounds)
        for model in ("stiff", "heat")
        for size, rows, rounds in (
            (100, 100, 20),
            (1000, 100, 20),
            (10_000, 100, 8),
            (100_000, 30, 4),
        )
    ),
]


def peers() -> pd.DataFrame:
    """The bootstrap filter, ours, the release's and theirs."""
    return pd.concat(
        race([Entry(name, *work) for name in ("bootstrap", "release", *PEERS)], rounds)
        for *work, rounds in RACES
    )


def methods() -> pd.DataFrame:
    """The methods that learn the drift, with bands: beside NumPy, on more rows, and at large N."""
    plus, adaptive = (
        Entry("pf-tvp-plus", "logistic", 5000, 300),
        Entry("adaptive", "logistic", 256, 300),
    )
    entries = [plus, plus._replace(contender="numpy_plus"), adaptive]
    entries += [plus._replace(rows=3000), adaptive._replace(rows=3000)]
    smoothed = [adaptive._replace(contender="smoothed", rows=rows) for rows in (300, 3000)]
    largest = plus._replace(particles=10**6, rows=30)
    return pd.concat([race(entries, 15), race(smoothed, 3), race([largest], 2)])


def banks() -> pd.DataFrame:
    """256 Gaussian filters without slopes or jumps, ours and dynamax's."""
    return pd.concat(
        race([Entry(name, model, 256, rows) for name in ("bank", "refined", "dynamax")], rounds)
        for model, rows, rounds in (("logistic", 300, 20), ("stiff", 100, 20), ("heat", 100, 5))
    )


def threads() -> pd.DataFrame:
    return pd.concat(
        race([Entry(method, "logistic", 100_000, 300, count) for count in (1, 2)], 12)
        for method in ("bootstrap", "pf-tvp-plus")
    )


def starts() -> pd.DataFrame:
    """Whole processes, at N = 1,000."""
    with tempfile.TemporaryDirectory() as folder:
        problem = f"{folder}/problem.yaml"
        write_text(problem, dump_yaml(MODELS["logistic"].problem()))
        fit = [*PFTVP, "fit", problem, data_file("logistic", 300), "--no-figures", "-o", folder]
        ours = {
            "bootstrap": [*fit, "--method", "bootstrap", "--no-quantiles"],
            "adaptive": [*fit, "--drift", "auto"],
        }
        commands = ours | {"help": [*PFTVP, "--help"]}
        commands |= {peer: Entry(peer, "logistic", 1000, 300).command() for peer in PEERS}
        # Round 0 compiles ours, each in an empty cache.
        runs = [
            (name, turn, whole_process(command, PFTVP_CACHE=f"{folder}/{name}"))
            for turn in range(9)
            for name, command in commands.items()
        ]
    return pd.DataFrame(runs, columns=["contender", "round", "seconds"])


def study() -> pd.DataFrame:
    """The default study up to its tables: with an empty kernel cache, and then with a full one."""
    runs = []
    for cores in (1, 2):
        with tempfile.TemporaryDirectory() as cache:
            runs += [{"cores": cores, "cached": c} | _study(cores, cache) for c in (False, True)]
    return pd.DataFrame(runs)


def posterior() -> pd.DataFrame:
    """The smoother of `adaptive` and NumPyro's NUTS, on four small models."""
    return sample_models()


def screening() -> pd.DataFrame:
    """How often `pftvp screen` is right."""
    return screen_records()


def _study(cores: int, cache: str) -> dict[str, float]:
    command = ["env", f"PFTVP_CACHE={cache}", *PFTVP, "study", "--cores", str(cores)]
    with tempfile.TemporaryDirectory() as folder:
        began, used = time.perf_counter(), _cpu_seconds_of_children()
        subprocess.run(
            [*command, "--until", "tables", "--quiet", "all"],
            cwd=folder, check=True, preexec_fn=pinned(cores),
        )  # fmt: skip
        seconds, cpu_seconds = time.perf_counter() - began, _cpu_seconds_of_children() - used
        jobs = pd.read_parquet(f"{folder}/results/studies/config/tables/jobs.parquet")
    print(f"The study on {cores} core(s): {seconds:.0f} s", flush=True)
    return {
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "filter_seconds": jobs.filter_seconds.sum(),
        "peak_mb": jobs.peak_mb.max(),
    }


def _cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


PARTS = {
    part.__name__: part
    for part in (
        first_fits, rods, long_records, battery, posterior, rivals, banks, peers, methods, threads,
        starts, study, screening,
    )
}  # fmt: skip
