"""The workflow at scale: `python -m benchmarks.study_scale [plan] [tables]`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from pftvp.io.documents import dump_yaml
from pftvp.study.design.batching import Batch
from pftvp.study.design.config import load_study
from pftvp.study.design.plan import Plan
from pftvp.study.store.parquet import read_note, read_table, write_table

STUDY = [sys.executable, "-m", "pftvp", "study", "--quiet", "all"]


def measured(*command: str) -> str:
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{command} failed.")
    return f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss * 1024 / 1e6:.0f} MB"


@contextmanager
def million_runs(seeds: int = 10_000) -> Iterator[None]:
    drifts = np.geomspace(0.1, 10, 100).round(4).tolist()
    block = {"method": "pf-tvp", "drift": drifts}
    config = {"seeds": seeds, "scenarios": ["logistic_sinusoid"], "blocks": {"all": block}}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("big.yaml").write_text(dump_yaml(config))
        yield


def plan() -> None:
    with million_runs():
        print(
            "Dry run of a million runs:", measured(*STUDY, "--configfile", "big.yaml", "--dry-run")
        )


def tables() -> None:
    """Real runs of one seed stand in for all seeds, since only the assembly is measured."""
    with million_runs():
        measured(*STUDY, "--configfile", "big.yaml", "--config", "seeds=1", "--until", "tables")
        whole = Plan(load_study([Path("big.yaml")]))
        [real] = [batch.path for batch in whole.batches if batch.stored]
        for batch in whole.pending:
            write_table(batch.path, _copies(read_table(real), batch), read_note(real))
        whole.job_list().save()
        job = [sys.executable, "-m", "pftvp.study", "tables", "results/studies/big/tables/.stamp"]
        print("Tables of a million runs:", measured(*job))


def _copies(real: pa.Table, batch: Batch) -> pa.Table:
    row_of = {cell: row for row, cell in enumerate(real["cell"].to_pylist())}
    rows = [row_of[cell] for cell, seeds in batch.seeds.items() for _ in seeds]
    seeds = [seed for seeds in batch.seeds.values() for seed in seeds]
    for name in ("trajectories", "diagnostics", "drift_samples"):
        empty = pa.array([[]] * len(real), real[name].type)
        real = real.set_column(real.column_names.index(name), real.field(name), empty)
    copies = real.take(rows)
    return copies.set_column(
        copies.column_names.index("seed"),
        copies.field("seed"),
        pa.array(seeds, copies["seed"].type),
    )


if __name__ == "__main__":
    for part in (plan, tables):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
