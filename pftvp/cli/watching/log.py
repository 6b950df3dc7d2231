"""Of Snakemake's log, what a user must know. The whole of it still goes to .snakemake/log/."""

import logging
import re
from collections.abc import Callable
from pathlib import Path
from threading import Event
from typing import Any, Self

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from pftvp.cli.terminal import complain
from pftvp.study.running.tally import without_tally
from pftvp.study.session import Session

_LINES_OF_A_LOG = 15
# The starts of Snakemake's notices that are passed on, and our words for them.
_NOTICES = {
    "Nothing to be done": "Nothing to be done.",
    "Trying to restart job": "The job is tried again.",
    "Will exit after finishing": "The study stops once its running jobs have finished.",
}
# These follow on a failure that has been shown.
_ECHOES = re.compile("Exiting because a job execution failed|At least one job did not complete")
_EXIT_STATUS = re.compile(r"Command '.* -m pftvp\.study .*non-zero exit status (\d+)", re.DOTALL)


class BriefLog(logging.Filter):
    """Takes over once Snakemake executes. --dag, --lint and the like keep their own output."""

    def __init__(self, on_first_job: Callable[[], None], interrupted: Event, quiet: bool) -> None:
        super().__init__()
        self._on_first_job, self._interrupted, self._quiet = on_first_job, interrupted, quiet
        self._told: set[str] = set()
        self.executing = False

    def __enter__(self) -> Self:
        logger.addFilter(self)
        return self

    def __exit__(self, *_: object) -> None:
        logger.removeFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        """Snakemake removes other handlers than its own, but leaves a filter in place."""
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED:
            self.executing = True
            for handler in logger.handlers:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(lambda _: False)
        if self.executing:
            self._tell(event, record)
        return not record.getMessage().startswith("Assuming unrestricted shared filesystem")

    def _tell(self, event: LogEvent | None, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if event == LogEvent.RUN_INFO and hasattr(record, "stats"):
            self._begin(record.stats)
        elif self._interrupted.is_set() and record.levelno >= logging.ERROR and _is_a_jobs(record):
            return  # Ctrl-C ends the jobs too
        elif event == LogEvent.JOB_ERROR:
            _show_failure(vars(record))
        elif ended := _EXIT_STATUS.search(message):
            if (number := int(ended[1]) - 128) > 0:
                complain(f"A job was ended by signal {number}. It may have run out of memory.")
        elif record.levelno >= logging.WARNING:
            if not _ECHOES.search(message):
                complain(message)
        elif not self._quiet:
            for start, words in _NOTICES.items():
                if message.startswith(start):
                    self._once(words, message)

    def _begin(self, counts: dict[str, int]) -> None:
        if not Session.current.workflow.dryrun:
            self._on_first_job()
            return
        jobs = [f"{rule} ({n:,})" for rule, n in counts.items() if rule not in ("all", "total")]
        self._once(f"A dry run. The jobs would be: {', '.join(jobs)}.", "dry run")

    def _once(self, words: str, occasion: str) -> None:
        if occasion not in self._told:
            self._told.add(occasion)
            complain(words)


def _is_a_jobs(record: logging.LogRecord) -> bool:
    return hasattr(record, "jobid") or "CalledProcessError" in record.getMessage()


def _show_failure(job: dict[str, Any]) -> None:
    workflow = Session.current.workflow
    # A job on this machine has printed its own error.
    if not workflow.is_local(workflow.get_rule(job["rule_name"])):
        for line in next(filter(None, map(_last_lines, job["log"])), []):
            complain(line)
    if job["rule_msg"]:
        complain(job["rule_msg"].strip())
    complain(f"Error: a job of rule {job['rule_name']} failed. Log: {', '.join(job['log'])}")


def _last_lines(log: str) -> list[str]:
    try:
        text = Path(log).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    return without_tally(text).splitlines()[-_LINES_OF_A_LOG:]
