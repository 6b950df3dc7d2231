"""`data.by`: a fit for each group, which goes on when one of them fails."""

from collections.abc import Mapping
from dataclasses import replace

from pftvp.checks.alarms import alarm_of, failed_checks
from pftvp.data.read import read_groups
from pftvp.data.record import Record
from pftvp.data.selection import listed
from pftvp.data.sources import DataSource
from pftvp.errors import DataError, FitError, PftvpError
from pftvp.fitting.group_memory import allowance
from pftvp.fitting.grouped_result import GroupedResult
from pftvp.fitting.job import Job, check_settings, prepare, untold, warn
from pftvp.fitting.merging import merged
from pftvp.fitting.pool import outcomes
from pftvp.fitting.request import Request
from pftvp.fitting.result import Result
from pftvp.fitting.saved_filter import SavedGroups
from pftvp.problem import Problem


def fit_groups(
    problem: Problem, data: DataSource, request: Request, doubts: list[str],
    saved: SavedGroups | None = None,
) -> GroupedResult:  # fmt: skip
    """With `saved`, its groups go on, with or without new rows, and new groups begin."""
    _, stated = check_settings(problem, request.method, request.settings)
    filters, failed = (saved.filters, saved.failures) if saved else ({}, {})
    axes = dict.fromkeys(failed) | {name: own.record.axis for name, own in filters.items()}
    records, table = read_groups(
        data, problem.series, problem.time, problem.data, axes if saved else None
    )
    names = list(dict.fromkeys([*filters, *failed, *records]))
    # Laying out many groups takes long, so the sum is first checked on the table's rows alone.
    read = [record for record in records.values() if isinstance(record, Record)]
    allowance(stated, read, request)
    alone = replace(request, threads=1, progress=None)
    jobs: dict[str, Job] = {}
    errors: dict[str, PftvpError] = {}
    early: dict[str, list[str]] = {name: [] for name in names}
    for name in names:
        try:
            jobs[name] = _job(problem, name, records.get(name), alone, saved, early[name])
        except PftvpError as error:
            errors[name] = error
    warnings = [*doubts, *table.doubts, *by_group(early)]
    warn(warnings)

    room = allowance(stated, [job.record for job in jobs.values()], request)
    results: dict[str, Result] = {}
    for done, (name, outcome) in enumerate(outcomes(jobs, int(request.threads), room), 1):
        if isinstance(outcome, Result):
            results[name] = outcome
        else:
            errors[name] = outcome
        if request.progress:
            request.progress(done, len(jobs))
    errors = {name: errors[name] for name in names if name in errors}
    if not results:
        raise all_failed(errors)
    results = {name: results[name] for name in names if name in results}
    new = {name: untold(jobs[name], result) for name, result in results.items()}
    alarmed = (name for name, own in results.items() if alarm_of(failed_checks(own.track)))
    alarms = by_group({name: [new[name].pop(0)] for name in alarmed})
    late = about_failures(errors) + by_group(new)
    warn(alarms + late)
    failures = {name: str(error) for name, error in errors.items()}
    kept = {name: filters[name] for name in failures if name in filters}
    return GroupedResult(
        results, SavedGroups(problem, request.lasting, kept, failures),
        alarms + warnings + late, table.source, tuple(table.notes),
    )  # fmt: skip


def for_group(problem: Problem, name: str) -> Problem:
    """The problem that chooses this group with `data.where`."""
    by = problem.data.by
    assert by
    where = (*(test for test in problem.data.where if test[0] != by), (by, (name,)))
    section = {key: value for key, value in problem.document.get("data", {}).items() if key != "by"}
    section["where"] = {**section.get("where", {}), by: name}
    return replace(
        problem,
        data=problem.data.model_copy(update={"by": None, "where": where}),
        document={**problem.document, "data": section},
    )


def _job(
    problem: Problem, name: str, record: Record | DataError | None, request: Request,
    saved: SavedGroups | None, told: list[str],
) -> Job:  # fmt: skip
    old = saved.filters.get(name) if saved else None
    cause = saved.failures.get(name) if saved else None
    if isinstance(record, DataError):
        raise record
    doubts: list[str] = []
    if record is None:
        if old is None:
            raise FitError(cause)
        record = old.record
    elif old:
        record, doubts = merged(old.record, record)
    if cause:
        doubts.append(
            "It failed in the fit before, so the rows that were new then count only if this table "
            f"has them too. The cause was: {cause}"
        )
    request = request.keeping(old.settings) if old else request
    return prepare(for_group(problem, name), record, request, doubts, old, told.extend)


def by_group(doubts: Mapping[str, list[str]]) -> list[str]:
    """Each doubt once, after the groups that have it."""
    return [f"{_named(names)}: {doubt}" for doubt, names in _sharing(doubts).items()]


def about_failures(errors: Mapping[str, PftvpError]) -> list[str]:
    causes = _sharing({name: [str(error)] for name, error in errors.items()})
    return [f"{_named(names)} failed, and gave no result: {c}" for c, names in causes.items()]


def all_failed(errors: Mapping[str, PftvpError]) -> PftvpError:
    first = next(iter(errors.values()))
    causes = by_group({name: [str(error)] for name, error in errors.items()})
    more = [f"… and {len(causes) - 3:,} more."] * (len(causes) > 3)
    error = type(first)("\n  ".join(["Every group failed.", *causes[:3], *more]))
    error.__cause__ = first.__cause__
    return error


def _sharing(texts: Mapping[str, list[str]]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in own:
            names.setdefault(text, []).append(name)
    return names


def _named(names: list[str]) -> str:
    return f"Group{'s' * (len(names) > 1)} {listed(names)}"
