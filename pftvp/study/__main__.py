"""One job of a study: `python -m pftvp.study JOB OUTPUT [THREADS]`, as Snakemake calls it."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pftvp.errors import PftvpError
from pftvp.io.files import atomic_path, write_text
from pftvp.io.process import spare_the_collector
from pftvp.study.store.fingerprint import check_unchanged
from pftvp.study.store.jobs import JobList
from pftvp.study.store.layout import RESULTS, STAMP_PREFIX, STUDIES


def simulate(name: str, output: Path) -> None:
    from pftvp.problem import load_problem
    from pftvp.study.store.datasets import draw_datasets
    from pftvp.study.store.parquet import write_table

    task = JobList.load().jobs[name].task
    with _as_planned(task["code"]):
        drawn = draw_datasets(task["scenario"], load_problem(task["document"]), task["first"])
    write_table(output, *drawn)


def compile_engine(name: str, output: Path) -> None:
    from pftvp.study.running import batch

    batch.compile_engine(JobList.load().jobs[name].task)
    write_text(output, "")


def compile_(name: str, output: Path) -> None:
    from pftvp.study.running.batch import compile_kernels

    compile_kernels(JobList.load().jobs[name].task)
    write_text(output, "")


def run(name: str, output: Path, threads: str) -> None:
    task = JobList.load().jobs[name].task
    with _as_planned(task["code"]):
        from pftvp.study.running.batch import run_batch
        from pftvp.study.store.parquet import write_table

        runs, note = run_batch(task, int(threads))
    write_table(output, runs, note)


def tables(name: str, stamp: Path) -> None:
    from pftvp.study.scoring.tables import write_tables

    with _remade(stamp):
        write_tables(stamp.parent, JobList.load().jobs[name].task)


def report(_: str, stamp: Path) -> None:
    from pftvp.report.study import build_report

    with _remade(stamp):
        build_report(stamp.parent.with_name("tables"), stamp.parent)


def publish(_: str, stamp: Path) -> None:
    """Copy a study's tables or report to where the last study's are kept."""
    part = stamp.parent.name
    if part == "tables":  # the report beside them is now another study's, or out of date
        _remove_stamped(RESULTS / "report")
    with _remade(stamp):
        source = STUDIES / JobList.load().study / part
        for name in _files(source):
            with atomic_path(stamp.parent / name) as draft:
                shutil.copyfile(source / name, draft)


@contextmanager
def _as_planned(code: dict[str, list[str]]) -> Iterator[None]:
    check_unchanged(code)
    yield
    check_unchanged(code)


@contextmanager
def _remade(stamp: Path) -> Iterator[None]:
    """Make a folder anew. It has a stamp only while it is whole, and the stamp lists its files."""
    folder = stamp.parent
    _remove_stamped(folder)
    before = _files(folder)
    yield
    made = [name for name, state in _files(folder).items() if before.get(name) != state]
    write_text(stamp, "".join(f"{name}\n" for name in made))


def _files(folder: Path) -> dict[Path, int]:
    files = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in files}


def _remove_stamped(folder: Path) -> None:
    """Remove what an earlier study made, and none of the user's own files."""
    for stamp in folder.glob(f"{STAMP_PREFIX}*"):
        names = stamp.read_text(encoding="utf-8").splitlines()
        stamp.unlink()
        for name in names:
            (folder / name).unlink(missing_ok=True)


JOBS = {
    "simulate": simulate,
    "compile_engine": compile_engine,
    "compile": compile_,
    "run": run,
    "tables": tables,
    "report": report,
    "publish": publish,
}


def main(name: str, output: str, *more: str) -> int:
    # Runs share a job's cores as processes; a library's own threads would only compete with them.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    spare_the_collector()
    started = time.perf_counter()
    try:
        JOBS[name.partition("/")[0]](name, Path(output), *more)  # type: ignore[operator]
    except PftvpError as error:
        print(f"Job {name} failed: {error}", file=sys.stderr)
        return 2
    print(f"Job {name} took {time.perf_counter() - started:.1f} s.")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
