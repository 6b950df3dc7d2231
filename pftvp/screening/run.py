"""`screen`: a smoothed fit for each candidate, and one in which nothing varies."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pftvp.checks.alarms import alarm_of, failed_checks
from pftvp.checks.doubts import LINGER_LONG
from pftvp.checks.misfit import DOES_NOT_FIT
from pftvp.data.read import read_record
from pftvp.data.record import Record
from pftvp.data.sources import DataSource
from pftvp.dynamics.doses import with_doses
from pftvp.dynamics.schedule import make_schedule
from pftvp.errors import PftvpError, SettingsError
from pftvp.fitting import Result
from pftvp.fitting.compiling import compiling
from pftvp.fitting.job import Job, prepare, untold, warn
from pftvp.fitting.pool import outcomes
from pftvp.fitting.request import Progress, Request
from pftvp.fitting.run import ProblemSource
from pftvp.io.cgroups import usable_cores
from pftvp.io.memory import explaining_memory, memory_at_hand
from pftvp.problem import Problem, load_problem
from pftvp.report.wording import listed
from pftvp.screening.hypotheses import NOTHING, Hypotheses
from pftvp.screening.least_steps import least_steps
from pftvp.screening.lingering import allow_correlations, with_offsets
from pftvp.screening.result import Screening
from pftvp.screening.verdict import Standing, best_of, judge

# Of the memory at hand, for the drawn paths of all the fits.
_SHARE_KEPT = 0.25


@explaining_memory()
def screen(
    problem: ProblemSource,
    data: DataSource,
    vary: str | Sequence[str] | None = None,
    *,
    keep: str | Sequence[str] = (),
    particles: int | None = None,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress | None = None,
    time_limit: float | None = None,
) -> Screening:
    """Say which of a problem's constants, if any, must vary over time to explain `data`.

    It frees each unknown constant in turn, or those named in `vary`, which may be known ones. A
    parameter that is free already is a candidate too, unless `keep` leaves it free in every fit.
    `threads` fits run at a time, by default one on each core. `time_limit` is for each fit.
    """
    loaded = load_problem(problem)
    if loaded.data.by:
        raise SettingsError(
            f"{loaded.source}: data.by: a screen takes one group. Choose it with `data.where`."
        )
    cores = usable_cores() if threads is None else threads
    request = Request(
        "adaptive", {}, particles, seed, True, None, True, cores, progress, time_limit
    )
    hypotheses = Hypotheses(loaded, None if vary is None else _names(vary), _names(keep))
    record = read_record(data, loaded.series, loaded.time, loaded.data)
    schedule = make_schedule(with_doses(loaded, record), record)
    uncorrelated = allow_correlations(hypotheses.document, loaded, schedule)

    fits = _Fits(record, request, 1 + len(hypotheses.candidates) + bool(uncorrelated))
    fits.run({name: hypotheses.problem_of(name) for name in (NOTHING, *hypotheses.candidates)})
    notes = hypotheses.notes
    if uncorrelated and best_of(fits.standings) != NOTHING:
        offsets = with_offsets(hypotheses.document, uncorrelated, fits.results[NOTHING])
        notes += fits.challenge(hypotheses.problem_of(NOTHING, offsets), listed(uncorrelated))
    fits.tell(fits.planned)
    name = best_of(fits.standings)
    best, job = fits.results[name], fits.jobs[name]
    steps = least_steps(job.stated, best, hypotheses.candidates) if best.track.draws else {}
    late = [f"The fit for {own} failed: {cause}" for own, cause in fits.failures.items()]
    late += [f"In the fit for {name}: {doubt}" for doubt in untold(job, best)]
    warn(late)
    return Screening(
        loaded, fits.results, fits.standings, judge(fits.standings, _misfit(best)), name, steps,
        notes, job.doubts + late,
    )  # fmt: skip


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


class _Fits:
    """Each of its tables goes by the name of what varies."""

    def __init__(self, record: Record, request: Request, planned: int) -> None:
        self._record, self._request, self.planned = record, request, planned
        self._room = _SHARE_KEPT * memory_at_hand() / planned
        self.jobs: dict[str, Job] = {}
        self.results: dict[str, Result] = {}
        self.failures: dict[str, PftvpError] = {}
        self.standings: dict[str, Standing] = {}

    def run(self, problems: dict[str, Problem]) -> None:
        self.jobs = {name: self._job(own, name == NOTHING) for name, own in problems.items()}
        found, first = {}, self.jobs[NOTHING]
        self.tell(0)
        with compiling(first.method, first.stated, smooth=True, for_workers=True):
            for name, outcome in outcomes(self.jobs, int(self._request.threads), self._room):
                found[name] = outcome
                self.tell(len(found))
        for name in problems:
            self._adopt(name, found[name])
        if NOTHING in self.failures:
            raise self.failures[NOTHING]

    def challenge(self, problem: Problem, observations: str) -> list[str]:
        """Another way for nothing to vary takes the place of the first, if it does better."""
        job = self._job(problem, tells=False)
        [(_, outcome)] = outcomes({NOTHING: job}, 1, self._room)
        if (own := _standing(outcome)).log > self.standings[NOTHING].log:
            self.jobs[NOTHING] = job
            self._adopt(NOTHING, outcome)
            return [f"Where nothing varies, an offset wanders in the readings of {observations}."]
        if not own.converged:
            return [f"A fit with lingering errors in {observations} did not converge."]
        return []

    def tell(self, done: int) -> None:
        if self._request.progress:
            self._request.progress(done, self.planned)

    def _job(self, problem: Problem, tells: bool) -> Job:
        alone = replace(self._request, threads=1, progress=None)
        return prepare(problem, self._record, alone, [], None, warn if tells else lambda _: None)

    def _adopt(self, name: str, outcome: Result | PftvpError) -> None:
        self.standings[name] = _standing(outcome)
        if isinstance(outcome, Result):
            # A saved filter holds the problem file, which says nothing of the other candidates.
            outcome.track.checkpoint = None
            self.results[name] = outcome
        else:
            self.failures[name] = outcome


def _standing(outcome: Result | PftvpError) -> Standing:
    if isinstance(outcome, PftvpError) or outcome.log_likelihood is None:
        return Standing(math.nan, math.nan, False)
    if (se := outcome.log_likelihood_se) is None:
        return Standing(outcome.log_likelihood, math.nan, False)
    return Standing(outcome.log_likelihood, se, not alarm_of(failed_checks(outcome.track)))


def _misfit(fit: Result) -> str:
    misses = any(name.startswith("smoothed_misfit:") for name in failed_checks(fit.track))
    if misses or any(doubt.startswith(DOES_NOT_FIT) for doubt in fit.warnings):
        return "does not fit"
    if any(LINGER_LONG in doubt for doubt in fit.warnings):
        return "may not fit, as its errors linger for very long"
    return ""
