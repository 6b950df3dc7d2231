"""The settings behind each entry's name."""

from pftvp.report.study.entries import Field, entries_of
from pftvp.report.study.evidence import Row, grouped
from pftvp.report.study.parts import Glossary
from pftvp.report.wording import counted

_MOST_LISTED = 12


def glossary(fields: dict[str, Field]) -> Glossary:
    meanings = {
        entry.mark: _meaning([row for field in fields.values() for row in field.get(entry, [])])
        for entry in entries_of(fields.values())
    }
    return Glossary("What ran under each name", meanings)


def _meaning(rows: list[Row]) -> str:
    labels = {label: len(grouped(own, "scenario")) for label, own in grouped(rows, "label").items()}
    if len(labels) == 1:
        return rows[0].label
    if len(labels) <= 3:
        return "; ".join(f"{label} on {counted(n, 'scenario')}" for label, n in labels.items())
    settings = sorted(grouped(rows, "setting"))
    shown = [name.removeprefix(rows[0].algorithm).strip() or "defaults" for name in settings]
    rest = " …" * (len(shown) > _MOST_LISTED)
    return f"By scenario, as under “All the numbers”: {'; '.join(shown[:_MOST_LISTED])}{rest}"
