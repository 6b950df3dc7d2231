"""A contest in words."""

from collections import defaultdict
from typing import NamedTuple

from pftvp.report.study.contest import Contest
from pftvp.report.study.entries import Entry, Standing, scenarios_of
from pftvp.report.study.evidence import Row, grouped
from pftvp.report.study.subsets import MOVING, subsets
from pftvp.report.wording import counted, listed

_MOST_LOSSES_IN_BRIEF = 3


class Verdict(NamedTuple):
    """Who has the least error. A finding has room for `losses`, and the section for `more`."""

    title: str
    words: str
    losses: str = ""
    more: str = ""
    is_contested: bool = True


def verdict(contest: Contest) -> Verdict:
    best, rows, ratios = contest.leader, contest.rows, contest.ratios
    if not ratios:
        score = f", with an RMSE of {rows[0].score('rmse')}" if len(rows) == 1 else ""
        words = f"The only {contest.view} to compare is {best.name}{score}."
        return Verdict(f"{best.name} has no rival", words, is_contested=False)
    roles = contest.roles()
    nearest = [
        entry
        for standing in Standing
        if (entry := contest.strongest_of(e for e in ratios if e.standing == standing))
    ]
    reference = contest.lineup.reference(contest.field)
    named = [*roles, *contest.specialists(), *([reference] if reference in ratios else [])]
    named = list(dict.fromkeys(named)) or nearest[:1]
    words = f"As a {contest.view}, {best.name} has {_against(contest, named, roles)}"
    if failures := _failures(rows):
        words += f", apart from {counted(failures, 'failed run')} of its own"
    if contest.tied:
        is_only = len(named) == 1 and contest.tied == named
        words += f", and ties with {'it' if is_only else listed(e.name for e in contest.tied)}"
    words += f".{_when_moving(contest, named)}"
    rest = [entry for entry in nearest if entry not in named]
    more = f" It has {_against(contest, rest, {})}." if rest else ""
    brief, in_full = _losses(contest)
    return Verdict(_title(contest), words, brief, more + in_full)


def _title(contest: Contest) -> str:
    best, ratios = contest.leader, contest.ratios
    which = "untuned " * any(e.standing > best.standing for e in ratios) + contest.view.split()[0]
    if any(entry.standing == best.standing and ratios[entry].value > 1 for entry in ratios):
        return f"no {which} is best throughout"  # the rival ran on less, or failed more
    return f"{best.name} is the best {which}" + ", but not clearly" * bool(contest.tied)


def _failures(rows: list[Row]) -> int:
    return sum(own[0].failures for own in grouped(rows, "scenario").values())


def _against(contest: Contest, rivals: list[Entry], roles: dict[Entry, str]) -> str:
    phrases: list[str] = []
    for entry in rivals:
        ratio = contest.ratios[entry]
        words = f"{ratio} times {'that' if phrases else 'the RMSE'} of {entry.name}"
        remarks = [roles[entry]] if entry in roles and len(contest.ratios) > 1 else []
        if failures := _failures(contest.field[entry]):
            remarks.append(f"which failed {counted(failures, 'run')}")
        words += f" ({', '.join(remarks)})" if remarks else ""
        if ratio.scenarios < len(scenarios_of(contest.rows)):
            words += f" on {counted(ratio.scenarios, 'scenario')}"
        phrases.append(words)
    return listed(phrases)


def _when_moving(contest: Contest, rivals: list[Entry]) -> str:
    """A method that can hold θ still wins by far where it is constant, which sways the pool."""
    rows = subsets(contest.rows).get(MOVING, [])
    found = [str(contest.against(entry, rows) or "unknown") for entry in rivals]
    return f" Without the constant θ, that is {listed(found)}." if rows else ""


def _losses(contest: Contest) -> tuple[str, str]:
    """In brief and in full, the worst first."""
    if not (losses := sorted(contest.losses(), key=lambda loss: -loss.ratio.value)):
        return "", ""
    by_winner = defaultdict(list)
    for loss in losses[:_MOST_LOSSES_IN_BRIEF]:
        by_winner[loss.winner].append(loss.name)
    brief = [f"to {winner.name} on {listed(names)}" for winner, names in by_winner.items()]
    brief += [f"on {len(rest)} more"] if (rest := losses[_MOST_LOSSES_IN_BRIEF:]) else []
    in_full = [
        f"on {name} to {winner.name}, at {ratio}"
        + f" on {ratio.scenarios} of {total} scenarios" * (ratio.scenarios < total)
        for name, winner, ratio, total in losses
    ]
    return f" It loses {', and '.join(brief)}.", f" It clearly loses {'; '.join(in_full)}."
