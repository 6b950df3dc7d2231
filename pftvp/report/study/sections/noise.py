"""Readings as instruments give them: correlated, rounded, or with a noise that changes."""

from collections.abc import Iterator
from typing import NamedTuple

from pftvp.report.study.contest import contests
from pftvp.report.study.entries import (
    Entry,
    Field,
    Lineup,
    Standing,
    absence,
    in_study_order,
    scenarios_of,
)
from pftvp.report.study.estimates import Estimate
from pftvp.report.study.evidence import NOISY, Evidence, Row, grouped
from pftvp.report.study.glossary import glossary
from pftvp.report.study.parts import Finding, HeatMap, Section, Square, Table, Text
from pftvp.report.study.ranking import heat_of, is_tie
from pftvp.report.study.sections.calibration import coverage_square
from pftvp.report.study.sweeps import as_text
from pftvp.report.wording import counted, listed

_CLEAN = "Clean readings"


class _Trial(NamedTuple):
    """An entry's rows on one variant of the noise. `error` is its RMSE over that of `unit`."""

    variant: str
    view: str
    entry: Entry
    rows: list[Row]
    unit: Entry
    error: Estimate | None


def sections(lineup: Lineup) -> Iterator[Section]:
    if not (fields := lineup.fields(NOISY)):
        return
    evidence, rows = lineup.evidence, [row for row, _ in in_study_order(fields)]
    trials = list(_trials(lineup, fields, rows))
    words = (
        f"In {counted(len(grouped(rows, 'scenario')), 'scenario')} the errors of the readings are "
        "not the white noise of one size that the scenario's file has. Each variant is "
        f"pooled over the models that have it ({listed(grouped(rows, 'model'))}), and never with "
        "clean readings."
    )
    if any(trial.variant == _CLEAN for trial in trials):
        words += " The first row has the same models and kinds of θ(t) with clean readings."
    finding = _finding(lineup, fields, trials)
    parts = [
        Text(words),
        *([Text(finding.words)] if finding else []),
        *_maps(evidence, fields, trials),
        glossary(fields),
        Table("noise-variants", "Each method on each variant", _records(lineup, fields, trials)),
    ]
    title = "When the noise is not white"
    yield Section("noise", "Noise", title, parts, [finding] if finding else [])


def _variant(row: Row) -> str:
    changes = (f"{k.removesuffix('_formula')}={as_text(v)}" for k, v in row.changed_truth.items())
    return " ".join(changes) or _CLEAN


def _yardstick(lineup: Lineup, field: Field) -> Entry:
    """What was tuned in hindsight, such as the best plain walk; else the usual reference."""
    tuned = {entry: rows for entry, rows in field.items() if entry.standing == Standing.HINDSIGHT}
    return lineup.reference(tuned or field)


def _trials(lineup: Lineup, fields: dict[str, Field], noisy: list[Row]) -> Iterator[_Trial]:
    evidence = lineup.evidence
    bases = grouped(noisy, "model", "kind")
    clean = [r for r in evidence.targets(evidence.rows) if not r.changed_truth]
    clean = [row for row in clean if (row.model, row.kind) in bases]
    variants: dict[str, set[Row]] = {}
    for row in (*clean, *noisy):
        variants.setdefault(_variant(row), set()).add(row)
    for variant, inside in variants.items():
        for view, field in fields.items():
            unit = _yardstick(lineup, field)
            for entry in field:
                if rows := [row for row in entry.rows if row in inside and row.view == view]:
                    yield _Trial(variant, view, entry, rows, unit, evidence.ratio(rows, unit.rows))


def _maps(evidence: Evidence, fields: dict[str, Field], trials: list[_Trial]) -> Iterator[HeatMap]:
    units = listed(dict.fromkeys(trial.unit.name for trial in trials))
    about = {
        "error": (
            "Error, variant by variant",
            f"RMSE relative to that of {units} on the same readings. A tie, ≈, has a paired 95% "
            "interval that holds 1. Orange is worse and blue is better; † marks failed runs, "
            "and * a figure on only some of the row's scenarios.",
        ),
        "coverage": ("Coverage of the 95% band", "Orange is under 95% and blue is over."),
        "warned": ("Runs that warned", "Where a band is too narrow, a warning is wanted."),
    }
    squares: dict[str, dict[str, dict[tuple[str, str], Square]]] = {name: {} for name in about}
    for trial in trials:
        own = len(scenarios_of(trial.rows))
        total = len(scenarios_of(r for t in trials if t.variant == trial.variant for r in t.rows))
        found = (
            _error_square(trial).on(trial.error.scenarios if trial.error else own, total),
            coverage_square(evidence, trial.rows).on(own, total),
            _warning_square(evidence, trial).on(own, total),
        )
        for name, square in zip(about, found, strict=True):
            squares[name].setdefault(trial.variant, {})[trial.view, trial.entry.name] = square
    columns = {view: [entry.mark for entry in field] for view, field in fields.items()}
    for name, (title, caption) in about.items():
        yield HeatMap(f"noise-{name}", title, caption, columns, squares[name])


def _error_square(trial: _Trial) -> Square:
    if not (error := trial.error):
        return Square(absence(trial.rows), 0, "")
    text = "≈ " * (trial.entry is not trial.unit and is_tie(error)) + error.brief
    return Square(text + "†" * any(row.failures for row in trial.rows), heat_of(error), str(error))


def _warning_square(evidence: Evidence, trial: _Trial) -> Square:
    if not (warned := evidence.mean(trial.rows, "warned")):
        return Square(absence(trial.rows), 0, "")
    return Square(warned.brief, -warned.value, str(warned))


def _finding(lineup: Lineup, fields: dict[str, Field], trials: list[_Trial]) -> Finding | None:
    """The worst variant of the method that leads on clean data; its smoother, if it has one."""
    evidence = lineup.evidence
    clean = (lineup.fields(group) for group in lineup.pooled_groups)
    leading = {(c.view, c.leader) for c in contests(lineup, next(filter(None, clean), fields))}
    own = [t for t in trials if (t.view, t.entry) in leading and t.variant != _CLEAN]
    own = [t for t in own if t.view == "smoother"] or [t for t in own if t.view == "filter"]
    errors = [(t, t.error) for t in own if t.error and t.entry is not t.unit]
    covered = [(t, found) for t in own if (found := evidence.mean(t.rows, "coverage95"))]
    sentences, title = [], "Noise that is not white does no clear harm"
    if errors:
        trial, error = max(errors, key=lambda pair: pair[1].value)
        clean_error = next((t.error for t in trials if t[:3] == (_CLEAN, *trial[1:3])), None)
        sentences.append(
            f"At worst, with {trial.variant}, the {trial.view} of {trial.entry.name} has {error} "
            f"times the RMSE of {trial.unit.name}"
            + (f", against {clean_error} on clean readings." if clean_error else ".")
        )
    if covered:
        trial, coverage = min(covered, key=lambda pair: pair[1].value)
        whose = "Its" if errors else f"As a {trial.view}, {trial.entry.name}'s"
        words = f"{whose} 95% band covers least with {trial.variant}: {coverage}"
        warned = evidence.mean(trial.rows, "warned")
        sentences.append(words + (f", where {warned} of its runs warn." if warned else "."))
    if not sentences:
        return None
    if any(e.low > 1 for _, e in errors) or any(c.high < 0.95 for _, c in covered):
        title = f"Noise that is not white misleads {trial.entry.name}"
    elif not any(found.freedom for _, found in (*errors, *covered)):
        title = "One seed cannot judge noise that is not white"
    return Finding(title, " ".join(sentences), "noise-error")


def _records(
    lineup: Lineup, fields: dict[str, Field], trials: list[_Trial]
) -> Iterator[dict[str, object]]:
    """Each entry against the yardstick and, if untuned, against every other method."""
    evidence = lineup.evidence
    for variant, view, entry, rows, unit, _ in trials:
        is_untuned = entry.standing == Standing.UNTUNED
        peers = [e for e in fields[view] if is_untuned and e.standing == Standing.UNTUNED]
        scores = {
            "95% coverage": evidence.mean(rows, "coverage95"),
            "Warned": evidence.mean(rows, "warned"),
            "Silent runs": evidence.silent_failures(rows),
        }
        for other in dict.fromkeys([unit, *(peer for peer in peers if peer is not entry)]):
            error = evidence.ratio(rows, other.rows)
            yield {
                **{"Noise": variant, "Estimate": view, "Method": entry.name, "Against": other.name},
                **{"Scenarios": error and error.scenarios, "RMSE ratio": error, **scores},
            }
