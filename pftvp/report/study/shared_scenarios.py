"""Entries that are set side by side, cut down to the scenarios on which they all finished."""

from collections.abc import Iterator
from typing import NamedTuple

from pftvp.report.study.entries import Entry, Field, finished, rows_of
from pftvp.report.study.evidence import Row, grouped
from pftvp.report.wording import heading, listed


class Meeting(NamedTuple):
    """`where` says in words which scenarios the `field` shares.

    The `failing` entries failed some runs there, or every run of another scenario.
    """

    view: str
    where: str
    field: Field
    failing: set[Entry]

    @property
    def title(self) -> str:
        return f"{heading(self.view)}\n{self.where}"


def meetings(fields: dict[str, Field]) -> list[Meeting]:
    """For each view, one for each set of scenarios that an entry finished, the largest first.

    Every entry that covers the set takes part. So one that ran on little meets the others on its
    own ground, and takes nothing from their comparison.
    """
    return [meeting for view, field in fields.items() for meeting in _meetings(view, field)]


def _meetings(view: str, field: Field) -> Iterator[Meeting]:
    cases = {entry: frozenset(row.case for row in finished(rows)) for entry, rows in field.items()}
    grounds = []
    for entry, own in cases.items():
        # Where no other entry covers all of its own, the most that one does.
        shared = (own & theirs for other, theirs in cases.items() if other is not entry)
        grounds += [max(shared, key=len, default=own) or own] if own else []
    lost = {entry: rows for entry, rows in field.items() if not cases[entry]}
    if not grounds:
        yield Meeting(view, "No run finished", lost, set(lost))
    for ground in sorted(dict.fromkeys(grounds), key=len, reverse=True):
        met = {
            entry: [row for row in rows if row.case in ground]
            for entry, rows in field.items()
            if ground <= cases[entry]
        }
        failing = {
            entry
            for entry, rows in field.items()
            if any(row.failures and (row.case in ground or not row.finished) for row in rows)
        }
        yield Meeting(view, where(rows_of(met), rows_of(field)), met | lost, failing)
        lost = {}


def where(inside: list[Row], every: list[Row]) -> str:
    """Which of `every` row's scenarios are `inside`, in the fewest words."""
    scenarios, total = grouped(inside, "scenario"), len(grouped(every, "scenario"))
    if len(scenarios) == total:
        return f"On all {total} scenarios" if total > 1 else f"On {every[0].scenario}"
    models, kinds = grouped(inside, "model"), grouped(inside, "kind")
    alike = [row for row in every if row.model in models and row.kind in kinds]
    named = (
        ("kind", "model") if grouped(alike, "scenario").keys() <= {*scenarios} else ("scenario",)
    )
    phrases = []
    for attribute in named:
        ours = grouped(inside, attribute)
        if others := [name for name in grouped(every, attribute) if name not in ours]:
            phrases.append(min(listed(ours), f"without {listed(others)}", key=len))
            every = [row for row in every if getattr(row, attribute) in ours]
    return f"On {len(scenarios)} of {total}: {'; '.join(phrases)}"
