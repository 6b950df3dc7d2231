"""Runs that failed, runs that warned, and runs that were wrong without a warning."""

from collections.abc import Iterator

from pftvp.report.study.entries import Lineup, Standing, spelled
from pftvp.report.study.estimates import Share
from pftvp.report.study.evidence import Evidence, Row, grouped
from pftvp.report.study.parts import Finding, Section, Table, Text
from pftvp.report.wording import counted, listed

_RUN = ("scenario", "method", "particles")
_CELL = ("scenario", "setting", "particles")
_SILENT = {
    "filtered": "Silent, filter",
    "smoothed": "Silent, smoother",
    "forecast": "Silent, forecast",
}


def sections(lineup: Lineup) -> Iterator[Section]:
    evidence, shares = lineup.evidence, _apportioned(lineup)
    records = [{"Method": name} | _counts(evidence, rows) for name, rows in shares.items()]
    words = (
        "Every run of the study counts once here, under the first name that uses it. The tables of "
        "calibration have warnings and silent failures by kind of truth. A failed run is left "
        "out of all means. A silent failure is worse: it gives no warning, and its 95% band holds "
        "under half of the truth."
    )
    if evidence.about.get("skipped"):
        words += " A method may skip a problem that is not for it, which is no failure."
    if "silent_failure" not in evidence.columns:
        words += " These tables are too old to record silent failures and the share that warned."
    parts = [
        Text(words),
        Table("failures", "Runs of each method", records, folded=False),
        Table("failed-runs", "Why runs failed", _causes(evidence, ("not in", ["ok", "skipped"]))),
        Table("skipped-runs", "Why runs were skipped", _causes(evidence, ("==", "skipped"))),
    ]
    title = "Failures, warnings and silent failures"
    yield Section("reliability", "Failures", title, parts, [_finding(lineup)])


def _apportioned(lineup: Lineup) -> dict[str, list[Row]]:
    """Each run under the first entry that uses its setting, or else under its algorithm."""
    left = grouped(lineup.evidence.all_rows, *_CELL)
    shares: dict[str, list[Row]] = {}
    for algorithm in lineup.colours:
        entries = [entry for entry in lineup.entries if entry.algorithm == algorithm]
        for entry in entries:
            keys, settings = grouped(entry.rows, *_CELL), grouped(entry.rows, "setting")
            skipped = [k for k, own in left.items() if k[1] in settings and not own[0].is_tried]
            shares[entry.name] = [row for key in (*keys, *skipped) for row in left.pop(key, [])]
        rest = [row for rows in left.values() for row in rows if row.algorithm == algorithm]
        shares[spelled(algorithm) + " (other settings)" * bool(entries)] = rest
    return {owner: rows for owner, rows in shares.items() if rows}


def _counts(evidence: Evidence, rows: list[Row]) -> dict[str, object]:
    cells = [own[0] for own in grouped(rows, *_RUN).values()]
    warned = sum(cell.columns.get("warned", 0) * cell.finished for cell in cells)
    counts = {
        "Runs": sum(cell.runs for cell in cells),
        "Failed": sum(cell.failures for cell in cells),
        "Skipped": sum(cell.skipped for cell in cells) if evidence.about.get("skipped") else None,
        "Warned": round(warned) if "warned" in evidence.columns else None,
    }
    by_estimate = grouped(evidence.targets(rows), "estimate")
    silent = {t: evidence.silent_failures(by_estimate.get(e, [])) for e, t in _SILENT.items()}
    return counts | silent


def _finding(lineup: Lineup) -> Finding:
    """Silent failures are counted in one group, where the methods met like scenarios."""
    evidence, group = lineup.evidence, lineup.groups[0]
    runs, failed = evidence.about["runs"], evidence.about["failures"]
    silent: dict[str, Share] = {}
    for entry in (entry for entry in lineup.entries if entry.standing == Standing.UNTUNED):
        rows = [row for row in entry.rows if row.group == group and row.estimate != "forecast"]
        if share := evidence.silent_failures(evidence.targets(rows)):
            silent[entry.name] = share
    words = f"{failed:,} of {counted(runs, 'run')} broke down." if failed else "Every run finished."
    if skipped := evidence.about.get("skipped"):
        words = f"Of {counted(runs, 'run')}, {failed:,} broke down; methods skipped {skipped:,}."
    title = "Some runs failed" if failed else "No run failed"
    if wrong := sorted((n for n in silent if silent[n].events), key=lambda n: -silent[n].value):
        counts = [f"{name} in {silent[name]}" for name in wrong[:4]]
        counts += [counted(len(wrong) - 4, "more method")] if wrong[4:] else []
        words += f" On {group}, the band missed most of the truth with no warning"
        words += f" for {listed(counts)}."
        title = "Some runs fail, and some silently" if failed else "Some runs fail silently"
    elif silent:
        words += f" On {group}, no untuned filter or smoother failed silently."
    return Finding(title, words, "failures")


def _causes(evidence: Evidence, of_status: tuple[str, object]) -> Iterator[dict[str, object]]:
    columns = [*_RUN, "status", "seed", "message"]
    failed = evidence.table("runs", columns, [("status", *of_status)]).drop_duplicates()
    for (scenario, method, particles, status), runs in failed.groupby(columns[:4], sort=False):
        about = {"Scenario": scenario, "Method": method, "Particles": int(particles) or None}
        first = {"First seed": int(runs.seed.iloc[0]), "Its message": runs.message.iloc[0]}
        yield about | {"Status": status, "Runs": len(runs)} | first
