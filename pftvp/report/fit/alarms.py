"""What a summary or a page says first when a fit is not to be trusted."""

from typing import NamedTuple

from pftvp.checks.alarms import ALARMS, Alarm, alarm_of
from pftvp.report.fit.tables import FitTables, GroupTables, Tables

_MOST_NAMED = 20


class Notice(NamedTuple):
    title: str
    advice: str


def failed_names(result: Tables) -> list[str]:
    return list(dict.fromkeys(result.checks["check"][~result.checks["ok"]]))


def alarm_in(result: Tables) -> Alarm | None:
    return alarm_of(failed_names(result))


def notices(result: FitTables) -> list[Notice]:
    alarm = alarm_in(result)
    return [Notice(f"This fit {alarm.fault}.", alarm.advice)] if alarm else []


def group_notices(result: GroupTables) -> list[Notice]:
    """One for each alarm, which names the groups that raised it."""
    failed, found = result.checks[~result.checks["ok"]], []
    raised = {name: alarm_of(own) for name, own in failed.groupby("group", sort=False)["check"]}
    for alarm in ALARMS:
        if names := [repr(name) for name, own in raised.items() if own is alarm]:
            more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
            subject = f"Group{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"
            found.append(Notice(f"{subject} {alarm.fault}.", alarm.advice))
    return found


def with_caution(caption: str, result: FitTables) -> str:
    alarm = alarm_in(result)
    return f"{caption} (not to be trusted: {alarm.reason})" if alarm else caption
